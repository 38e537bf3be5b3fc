"""Yun (2009), Table 4.1: the NGARCH models."""

from reproduce.harness import print_table, run

# Each estimate with its standard error. The thesis calls them lambda, beta_0, beta_2, beta_1 and theta.
PRINTED = {
    "ngarch0": {
        "premium": (0.0704, 0.0162),
        "omega": (1.8e-6, 4.6e-7),
        "alpha": (0.1017, 0.0120),
        "beta": (0.8884, 0.0141),
    },
    "ngarch": {
        "premium": (0.0302, 0.0161),
        "omega": (2.3e-6, 5.1e-7),
        "alpha": (0.0883, 0.0112),
        "beta": (0.8455, 0.0181),
        "gamma": (0.7562, 0.0751),
    },
}
LOGLIK = {"ngarch0": 11633.7, "ngarch": 11682.7}


def main() -> None:
    fitted = run("yun_ngarch")
    estimates = fitted.frame("estimates").set_index(["model", "parameter"])
    models = fitted.frame("models").set_index("model")
    rows = []
    for model, printed in PRINTED.items():
        for name, (value, error) in printed.items():
            found = estimates.loc[model, name]
            rows.append((f"`{model}`", name, value, f"{found.estimate:.4g}", error, f"{found.std_error:.3g}"))
        loglik = f"{models.loglik_decimal[model]:.2f}"
        rows.append((f"`{model}`", "log-likelihood", LOGLIK[model], loglik, None, None))
    header = ("Model", "Parameter", "Printed", "Computed", "Standard error, printed", "computed")
    print_table(f"Yun (2009), Table 4.1, on {models.n.iloc[0]:,} returns", header, rows)
