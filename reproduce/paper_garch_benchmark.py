"""Fiorentini, Calzolari and Panattoni (1996): GARCH(1,1) on the DEM/GBP rate."""

from reproduce.harness import print_table, run

PUBLISHED = {
    "mu": (-0.00619041, 0.00846212),
    "omega": (0.0107613, 0.00285271),
    "alpha": (0.153134, 0.0265228),
    "beta": (0.805974, 0.0335527),
}
LOGLIK = "-1106.607881"


def main() -> None:
    fitted = run("garch_benchmark")
    found = fitted.frame("estimates").set_index("parameter")
    rows: list[tuple] = [
        (name, value, found.estimate[name], error, found.std_error[name])
        for name, (value, error) in PUBLISHED.items()
    ]
    rows.append(("log-likelihood", LOGLIK, f"{fitted.frame('models').loglik[0]:.6f}", None, None))
    header = ("Parameter", "Benchmark", "Computed", "Hessian standard error, benchmark", "computed")
    print_table("The GARCH(1,1) benchmark", header, rows)
