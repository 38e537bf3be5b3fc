"""Yun (2009), section 2.4. The paper gives its rates only as figures, so the comparison is with the
rates of an independent implementation, in Monte Carlo standard errors of the difference.
"""

import math

from reproduce.harness import print_table, run

# Rejection rates of Q(1) with the exact transform at 5% and at 10%, and their replications.
INDEPENDENT = {
    "vasicek_low": (0.047, 0.077, 4000),
    "vasicek_high": (0.046, 0.077, 4000),
    "cir": (0.194, 0.262, 4000),
    "ahn_gao": (0.405, 0.463, 2000),
    "ckls": (0.381, 0.433, 2000),
    "nonlinear_drift": (0.416, 0.471, 2000),
}


def main() -> None:
    first_lag = run("power", "power.toml").frame("summary").query("statistic == 'Q' and lag == 1")
    rows = []
    for dgp, (*rates, replications) in INDEPENDENT.items():
        for level, rate in zip((0.05, 0.10), rates, strict=True):
            cell = first_lag[(first_lag.dgp == dgp) & (first_lag.level == level)].set_index("pit")
            exact, simulated = cell.loc["exact"], cell.rejection_rate.drop("exact")
            error = math.sqrt(rate * (1 - rate) * (1 / replications + 1 / exact.replications))
            gap = (exact.rejection_rate - rate) / error
            spread = f"{simulated.min():.3f} to {simulated.max():.3f}"
            rows.append(
                (
                    f"`{dgp}`",
                    f"{level:.0%}",
                    f"{rate:.3f}",
                    f"{exact.rejection_rate:.3f}",
                    f"{gap:+.1f}",
                    spread,
                )
            )
    header = ("Data from", "Level", "Independent", "Exact transform", "Gap in errors", "Nine simulated")
    print_table("Rejection rates of Q(1), Vasicek null", header, rows)
