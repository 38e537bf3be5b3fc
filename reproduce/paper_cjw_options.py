"""Christoffersen, Jacobs and Wang (2005), Tables 1 and 3 to 10: dollar calibrations, on other quotes."""

import numpy as np

import raysv
from raysv.data.observations import Observations
from reproduce import cjw_tables as printed
from reproduce.harness import formatted_row, print_table, run

MODELS = (*printed.MODELS, "ad_hoc", "ad_hoc, dollars")
MARGINS = [*(("all", days) for days in printed.MATURITIES), *((each, "all") for each in printed.MONEYNESS)]
MARGINS += [("all", "all")]
MARGIN_NAMES = (*(f"{days} days" for days in printed.MATURITIES), *printed.MONEYNESS, "All")


def margins(rows, column: str) -> list[float | None]:
    values = rows.set_index(["moneyness", "maturity"])[column]
    return [values.get(each) for each in MARGINS]


def shown(values, form: str) -> list[str | None]:
    return [None if value is None else format(value, form) for value in values]


def quotes(real) -> None:
    rows, forms = real.frame("quotes").query("sample == 'all'"), (",", ".2f", ".3f")
    print_table(
        "Christoffersen, Jacobs and Wang (2005), Table 1: the quotes, by days to expiry and by S/K",
        ("Column", "Quotes", *MARGIN_NAMES),
        (
            [f"`{column}`", name, *shown(values, form)]
            for (column, theirs), form in zip(printed.QUOTES.items(), forms, strict=True)
            for name, values in (("Printed", theirs), ("2018", margins(rows, column)))
        ),
    )
    days = real.frame("quote_days")
    print_table(
        "Figure 6: each day's implied volatility against VIX",
        ("Column", "Mean", "Correlation with VIX"),
        (
            [f"`{column}`", f"{scale * days[column].mean():.1f}", f"{days[column].corr(days['vix']):.2f}"]
            for column, scale in (("mean_iv", 100), ("at_the_money_iv", 100), ("vix", 1))
        ),
    )


def pricing_errors(real, simulated) -> None:
    def rmse(finished):
        return [
            finished.frame("models").set_index("model")[f"rmse_{each}"][list(MODELS)]
            for each in ("in", "out")
        ]

    studies = {"2018": rmse(real)}
    for table, finished in simulated.items():
        studies |= {
            f"Table {table}, printed": printed.RMSE[table],
            f"Table {table}, simulated": rmse(finished),
        }
    rows = []
    for name, samples in studies.items():
        for sample, (first, *others) in zip(("in", "out"), samples, strict=True):
            ratios = [f"{value:.3f} ({value / first:.2f})" for value in others]
            rows.append([name, sample, f"{first:.3f}", *ratios, *[None] * (len(MODELS) - 1 - len(ratios))])
    header = ("Quotes", "Sample", *(f"`{model}`" for model in MODELS))
    print_table("Tables 3 to 6: RMSE in dollars (and as a ratio)", header, rows)
    print_table(
        "The 2018 calibrations",
        ("Model", "Converged", "Floor on the variance"),
        real.frame("models")[["model", "converged", "variance_floor"]].fillna("").to_numpy(),
    )


def squared_errors(table: int, sample: str, studies) -> None:
    rows = []
    for at, model in enumerate((*printed.MODELS, MODELS[-1])):
        column, what = ("mse_ratio", "ratio") if at else ("mse", "MSE")
        found = {"Printed": printed.SQUARED_ERRORS[table][at]} if model in printed.MODELS else {}
        for name, finished in studies.items():
            errors = finished.frame("errors")
            found[name] = margins(errors[(errors["model"] == model) & (errors["sample"] == sample)], column)
        rows += [[f"`{model}`, {what}", name, *shown(values, ".2f")] for name, values in found.items()]
    print_table(f"Table {table}: squared errors, sample {sample}", ("Model", "Quotes", *MARGIN_NAMES), rows)


def properties() -> None:
    """They follow from the printed estimates alone, whatever the premium and the returns."""
    returns, rows = Observations(np.tile([1.0, -1.0], 5)), []
    for table, estimates in printed.ESTIMATES.items():
        for model, values, theirs in zip(printed.MODELS, estimates, printed.PROPERTIES[table], strict=True):
            at_printed = raysv.model(
                model, premium=0.0, **dict(zip(printed.PARAMETERS[model], values, strict=True))
            )
            found = at_printed.describe(returns)["properties"]
            ours = dict(zip(found["property"], found["value"], strict=True))
            pairs = zip(printed.PROPERTY_NAMES, theirs, strict=True)
            rows.append(
                [table, f"`{model}`", *(value and f"{value:.4g} / {ours[name]:.4g}" for name, value in pairs)]
            )
    header = ("Table", "Model", *(f"`{name}`" for name in printed.PROPERTY_NAMES))
    print_table("Tables 3 to 6: properties, printed / computed at the printed estimates", header, rows)


def recovery(simulated) -> None:
    forms = ("{true:.4g}", "{estimate:.4g} ({std_error:.2g})")
    print_table(
        "The component model, whose printed values generate the simulated quotes",
        ("Parameter", "Table 3", "Simulated", "Table 5", "Simulated"),
        (
            [
                name,
                *(
                    formatted_row(
                        simulated[table].table("estimates"), form, model="component_garch", parameter=name
                    )
                    for table in (3, 5)
                    for form in forms
                ),
            ]
            for name in ("omega", "rho", "phi", "gamma2", "alpha", "beta", "gamma1")
        ),
    )


def main() -> None:
    real, simulated = run("cjw_options"), {}
    for table, name in ((3, "cjw_options_simulated"), (5, "cjw_options_simulated_1995")):
        simulated[table] = run(name)
        simulated[table + 1] = run(f"{name}_long", f"papers/{name}.toml", {"quotes.min_days": 80})
    quotes(real)
    pricing_errors(real, simulated)
    properties()
    for table, sample in ((7, "in"), (8, "out")):
        squared_errors(table, sample, {"Simulated": simulated[3], "2018": real})
    for table, sample in ((9, "in"), (10, "out")):
        squared_errors(table, sample, {"Simulated": simulated[5]})
    recovery(simulated)
