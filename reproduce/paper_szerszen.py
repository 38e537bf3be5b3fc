"""Szerszen (2009): Tables II to VI, Figures 4, 8 and 9, the auxiliary filter, and forecasts of 2008."""

import math
import warnings

import numpy as np

import raysv
from raysv.errors import RaysvWarning
from raysv.evaluation.portmanteau import ljung_box_by_lag
from raysv.evaluation.residuals import normal_residuals
from reproduce.harness import data_file, print_description, print_table, run, timed_run
from reproduce.szerszen_tables import FORECASTS, MEANS, POSTERIORS, SHOCKS, TABLE_II

PARTICLES = 20_000
LEVELS = ("01", "05", "10")
STATISTICS = ("mean", "sd", "skewness", "kurtosis", "autocorrelation")


def _pairs(printed, computed, digits: int = 3) -> list[str]:
    return [f"{a:.{digits}f} / {b:.{digits}f}" for a, b in zip(printed, computed, strict=True)]


def posteriors(fitted) -> None:
    found = fitted.frame("estimates").set_index(["model", "parameter"])
    rows = [
        (
            f"`{name}`" if key == "mu" else "",
            f"`{key}`",
            f"{mean:.4g} ({sd:.2g})",
            f"{found['estimate'][name, key]:.4g} ({found['std_error'][name, key]:.2g})",
            f"{(found['estimate'][name, key] - mean) / sd:+.1f}",
        )
        for name, printed in POSTERIORS.items()
        for key, (mean, sd) in printed.items()
    ]
    print_table("Table III", ("Model", "Parameter", "Printed", "Computed", "Gap, in printed sds"), rows)
    rows = [
        (
            f"`{row.model}`",
            f"{row.draws:,.0f}",
            f"{row.acceptance:.2f}",
            f"{found['ess'][row.model].min():.0f}",
            f"{found['r_hat'][row.model].max():.3f}",
            f"{row.loglik_decimal:.1f}",
        )
        for row in fitted.frame("models").itertuples()
    ]
    header = ("Model", "Draws", "Acceptance", "Least ESS", "Largest R-hat", "Log-likelihood at the mean")
    print_table("The chains", header, rows)


def shocks(fitted) -> None:
    medians = fitted.frame("shocks").set_index(["model", "equation", "statistic"])["median"]
    rows = [
        (f"`{name}`", equation, *_pairs(printed, [medians[name, equation, key] for key in STATISTICS]))
        for (name, equation), printed in SHOCKS.items()
    ]
    print_table("Table IV, medians: printed / computed", ("Model", "Equation", *STATISTICS), rows)
    tests = fitted.frame("jump_tests").set_index(["model", "jumps", "lag"])["p_value"].sort_index()
    lags = (10, 50, 100, 250, 500, 1000, 2000, 3000)
    rows = [
        (f"`{name}`", *(f"{tests[name, 'descaled_jump', lag]:.2g}" for lag in lags))
        for name in ("levy_sj", "levy_diffsjsv")
    ]
    print_table("Figure 4: Ljung-Box p-values of descaled jumps, by lag", ("Model", *map(str, lags)), rows)


def forecasts(at_printed) -> None:
    summary = at_printed.frame("residual_summary").set_index("model")
    normality = at_printed.frame("tests").query("test == 'jarque_bera'").set_index("model")["statistic"]
    rows = [
        (
            f"`{name}`",
            *_pairs(printed[:4], summary.loc[name, list(STATISTICS[:4])]),
            *_pairs(printed[4:5], [normality[name]], 1),
            *_pairs(printed[5:], [summary.loc[name, f"coverage_{level}"] for level in LEVELS], 4),
        )
        for name, printed in FORECASTS.items()
    ]
    header = ("Model", *STATISTICS[:4], "Jarque-Bera", "1%", "5%", "10%")
    print_table("Tables V and VI, at Table III's values: printed / computed", header, rows)


def _spans(lags: np.ndarray, gap: int = 50) -> str:
    """Such as "3 to 410, 1,200". Lags less than `gap` apart share a span."""
    runs = np.split(lags, np.flatnonzero(np.diff(lags) >= gap) + 1) if len(lags) else []
    return ", ".join(" to ".join(dict.fromkeys([f"{run[0]}", f"{run[-1]}"])) for run in runs) or "none"


def ljung_box(at_printed) -> None:
    """The numbers behind the report's figure `ljung-box`."""
    lags = (1, 10, 100, 500, 1000, 1500, 3000, 6811)
    for title, power in (("Figure 8, residuals", 1), ("Figure 9, squared residuals", 2)):
        rows = []
        for name, days in at_printed.frame("forecasts").groupby("model", sort=False):
            lag, _, p = ljung_box_by_lag(normal_residuals(days["pit"], days["upper_tail"]) ** power)
            cells = ("<0.001" if p[at - 1] < 0.001 else f"{p[at - 1]:.3f}" for at in lags)
            rows.append([f"`{name}`", *cells, _spans(lag[p < 0.01])])
        print_table(
            f"{title}: Ljung-Box p-values by lag", ("Model", *map(str, lags), "Under 1% at lags"), rows
        )


def particles() -> None:
    y = raysv.read_returns(data_file("sp500.csv"), start="1981-01-05", end="2007-12-31")

    def row(name: str) -> list[str]:
        model = raysv.model(name, **MEANS[name])
        with warnings.catch_warnings(action="ignore", category=RaysvWarning):  # few particles on a few days
            grid, auxiliary = (
                raysv.forecast(model, y, method=method, particles=PARTICLES, var_levels=())[
                    "log_score"
                ].to_numpy()
                for method in ("grid", "auxiliary")
            )
        gaps = auxiliary - grid
        decimal = grid.sum() + len(y) * math.log(100)
        return [f"`{name}`", f"{decimal:.1f}", f"{gaps.sum():+.2f}", f"{gaps[y.to_numpy().argmin()]:+.2f}"]

    header = ("Model", "Grid", f"{PARTICLES:,} particles, less the grid", "Of which 19 October 1987")
    print_table("Decimal log-likelihoods at Table III's values", header, map(row, MEANS))


def out_of_sample(study, title: str) -> None:
    days = study.frame("forecasts").query("sample == 'out'")
    rows = []
    for model in study.frame("ranking").itertuples():
        own = days[days["model"] == model.model]
        breaches = [int((own["observed"] < -own[f"var_{level}"]).sum()) for level in LEVELS]
        rows.append(
            [
                f"`{model.model}`",
                f"{model.mean_log_score:.4f}",
                *breaches,
                "yes" if model.in_confidence_set else "",
            ]
        )
    expected = (f"Breaches at {int(level)}% ({len(own) * int(level) / 100:.1f} due)" for level in LEVELS)
    print_table(title, ("Model", "Mean log score", *expected, "In the confidence set"), rows)


def maxima(rolled) -> None:
    first = rolled.frame("estimates").groupby(["model", "parameter"])["estimate"].first()
    summary = rolled.frame("residual_summary").query("sample == 'in'").set_index("model")
    rows = [
        (
            f"`{row.model}`",
            f"{row.loglik_decimal:.1f}",
            f"{summary['sd'][row.model]:.3f}",
            *(
                f"{first[row.model, key]:.3g}" if (row.model, key) in first else ""
                for key in ("diffusion_scale", "rho", "stable_alpha")
            ),
        )
        for row in rolled.frame("models").itertuples()
    ]
    header = (
        "Model",
        "Log-likelihood",
        "Sd of forecast residuals",
        "`diffusion_scale`",
        "`rho`",
        "`stable_alpha`",
    )
    print_table("Maximum likelihood, 1981 to 2007", header, rows)


def main() -> None:
    fitted = timed_run("szerszen", "all six posteriors")
    posteriors(fitted)
    shocks(fitted)
    at_printed = run("szerszen_printed")
    print_description("Table II", at_printed, TABLE_II)
    forecasts(at_printed)
    ljung_box(at_printed)
    particles()
    rolled = run("szerszen_2008")
    maxima(rolled)
    out_of_sample(fitted, "2008, at the posterior means of 1981 to 2007")
    out_of_sample(rolled, "2008, by maximum likelihood every quarter")
