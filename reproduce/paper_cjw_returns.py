"""Christoffersen, Jacobs and Wang (2005), Table 2: estimates from returns, and what they imply."""

import pandas as pd

from reproduce.harness import print_table, run

LOGLIK = {"heston_nandi": 33955, "component_garch": 34102, "persistent_garch": 34055}
# The printed estimates themselves are in the experiment, as models with method "fixed".
ERRORS = {
    "heston_nandi": (1.123, 1.120e-7, 1.380e-7, 4.678e-3, 8.347),
    "component_garch": (0.7729, 1.860e-7, 1.950e-3, 1.200e-7, 7.279, 1.200e-7, 0.1892, 315.6),
    "persistent_garch": (5.410, 7.280e-9, 3.500e-8, 8.202, 1.230e-7, 5.963e-3, 11.21),
}
PROPERTIES = {
    "persistence": (0.9552, 0.9963, 1.0),
    "annual_volatility": (13.66, 14.13, None),
    "sd_of_variance": (8.652e-6, 1.557e-5, None),
    "leverage_per_variance": (-8.455e-4, -1.626e-3, -1.505e-3),
}


def _short(value: float, digits: int = 4) -> str | None:
    return None if pd.isna(value) else f"{value:.{digits}g}"


def main() -> None:
    fitted = run("cjw_returns")
    models = fitted.frame("models").set_index("model")
    loglik = models.loglik_decimal.map("{:.1f}".format)
    print_table(
        f"Christoffersen, Jacobs and Wang (2005), Table 2: log-likelihoods of {models.n.iloc[0]:,} returns",
        ("Model", "Printed", "Computed at the printed estimates", "Computed maximum"),
        [
            (f"`{name}`", printed, loglik[f"{name}, printed"], loglik[name])
            for name, printed in LOGLIK.items()
        ],
    )

    estimates = dict(list(fitted.frame("estimates").groupby("model")))
    rows = [
        (f"`{name}`", ours.parameter, printed, _short(ours.estimate), error, _short(ours.std_error, 3))
        for name, errors in ERRORS.items()
        for ours, printed, error in zip(
            estimates[name].itertuples(), estimates[f"{name}, printed"].estimate, errors, strict=True
        )
    ]
    header = ("Model", "Parameter", "Printed", "Computed", "Standard error, printed", "computed")
    print_table("Estimates", header, rows)

    implied = fitted.frame("properties").set_index(["model", "property"]).value
    rows = [
        (f"`{name}`", what, printed, _short(implied[f"{name}, printed", what]), _short(implied[name, what]))
        for position, name in enumerate(LOGLIK)
        for what, values in PROPERTIES.items()
        if (printed := values[position]) is not None
    ]
    print_table(
        "Properties", ("Model", "Property", "Printed", "At the printed estimates", "At the maximum"), rows
    )
