"""Christoffersen, Jacobs and Wang (2005), section 5.3: dollar calibrations, on other quotes."""

from typing import Any

from reproduce.harness import formatted_row, print_table, run

MODELS = ("heston_nandi", "component_garch", "persistent_garch")
ALL_MATURITIES = ((1.038, 0.931, 0.991), (1.284, 0.983, 1.247))  # Table 3: RMSE in, and out
LONG_MATURITIES = ((1.133, 1.013, 1.112), (1.452, 1.048, 1.553))  # Table 4
MATURITIES = ("<20", "20-80", "80-180", ">=180", "all")
MSE_RATIOS = {  # Table 8, the rows "All"
    "component_garch": (0.989, 0.685, 0.606, 0.425, 0.586),
    "persistent_garch": (1.010, 0.690, 0.990, 1.139, 0.934),
}


def rmse(finished: Any) -> list[list[float]]:
    return [finished.table("models")[f"rmse_{sample}"].to_pylist() for sample in ("in", "out")]


def main() -> None:
    real, simulated = run("cjw_options"), run("cjw_options_simulated")
    long = run("cjw_options_simulated_long", "papers/cjw_options_simulated.toml", {"quotes.min_days": 80})
    studies = {
        "Printed, 7 to 365 days": ALL_MATURITIES,
        "2018, 7 to 29 days": rmse(real),
        "Simulated, 7 to 365 days": rmse(simulated),
        "Printed, 80 to 365 days": LONG_MATURITIES,
        "Simulated, 80 to 365 days": rmse(long),
    }
    print_table(
        "Christoffersen, Jacobs and Wang (2005), Tables 3 and 4: RMSE in dollars (and as a ratio)",
        ("Quotes", "Sample", *(f"`{model}`" for model in MODELS)),
        (
            [
                name,
                sample,
                f"{values[0]:.3f}",
                *(f"{value:.3f} ({value / values[0]:.2f})" for value in values[1:]),
            ]
            for name, samples in studies.items()
            for sample, values in zip(("in", "out"), samples, strict=True)
        ),
    )
    print_table(
        "The 2018 calibrations",
        ("Model", "Converged", "Floor on the variance"),
        real.frame("models")[["model", "converged", "variance_floor"]].fillna("").to_numpy(),
    )
    errors = simulated.table("errors").to_pandas().query("sample == 'out' and moneyness == 'all'")
    mse = errors.set_index(["model", "maturity"])["rmse"] ** 2
    print_table(
        "Table 8: MSE out of sample over that of `heston_nandi`, by days to expiry",
        ("Model", "Quotes", *MATURITIES),
        (
            [f"`{model}`", name, *(f"{ratio:.2f}" for ratio in ratios)]
            for model, printed in MSE_RATIOS.items()
            for name, ratios in (
                ("Printed", printed),
                ("Simulated", [mse[model, days] / mse["heston_nandi", days] for days in MATURITIES]),
            )
        ),
    )
    estimates, form = simulated.table("estimates"), "{estimate:.4g} ({std_error:.2g})"
    print_table(
        "Table 3: the component model, whose printed values generate the simulated quotes",
        ("Parameter", "Printed", "Simulated"),
        (
            [
                name,
                *(
                    formatted_row(estimates, each, model="component_garch", parameter=name)
                    for each in ("{true:.4g}", form)
                ),
            ]
            for name in ("omega", "rho", "phi", "gamma2", "alpha", "beta", "gamma1")
        ),
    )
