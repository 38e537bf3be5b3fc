"""Durham (2012): Tables 2 and 3, the cost of rare jumps, and forecasts from 2007 to 2023."""

import warnings

import numpy as np
import pandas as pd

import raysv
from raysv.errors import RaysvWarning
from raysv.estimation.arguments import observations_for
from raysv.models.registry import model_class, specification
from raysv.models.vix.closes import closes_of
from raysv.models.vix.density import log_density, standardise
from raysv.models.vix.state_map import POINTS
from reproduce.durham_tables import ESTIMATES, LOGLIK, SUFFIXES
from reproduce.harness import data_file, print_nesting, print_table, run, timed_run

CUBIC_GRIDS = ((0.002, 0.025), (0.003, 0.025), (0.004, 0.025))  # ranges of daily volatility
CRISES = {"2008-09 to 2009-03": ("2008-09", "2009-03"), "2020-02 to 2020-06": ("2020-02", "2020-06")}


def _plain(name: str) -> str:
    return name.partition("_j")[0]


def maxima(fitted) -> None:
    models, notes = fitted.frame("models").set_index("model"), fitted.frame("notes")
    loglik = models["loglik_decimal"]
    at_floor = set(notes.loc[notes["note"].str.contains("no maximum"), "model"])
    rows = [
        (
            f"`{name}`",
            f"{printed:.1f}",
            f"{loglik[name]:.1f}",
            f"{printed - LOGLIK[_plain(name)]:.0f}",
            f"{loglik[name] - loglik[_plain(name)]:.0f}",
            "no" if not models["converged"][name] else "at the floor" if name in at_floor else "yes",
        )
        for name, printed in LOGLIK.items()
    ]
    header = ("Model", "Log-likelihood, printed", "computed", "Gain, printed", "computed", "Converged")
    print_table(f"Maxima over {models['n'].iloc[0]:,} days", header, rows)
    print_nesting(LOGLIK, loglik)


def estimates(fitted) -> None:
    found = fitted.frame("estimates").set_index(["model", "parameter"])["estimate"]
    for title, family in (("Table 2", "vix_log"), ("Table 3", "vix_aff")):
        names = [family + suffix for suffix in SUFFIXES]
        used = [p.name for p in model_class(family).parameters if any(p.name in ESTIMATES[n] for n in names)]
        rows = [
            [
                f"`{p}`",
                *(f"{ESTIMATES[n][p]:.3g} / {found[n, p]:.3g}" if p in ESTIMATES[n] else "" for n in names),
            ]
            for p in used
        ]
        print_table(f"{title}: printed / computed", ["", *(f"`{name}`" for name in names)], rows)


def cubic_map() -> None:
    """The likelihood at the printed estimates when, as in the paper, a cubic stands for the inverse map."""
    returns = raysv.read_returns(data_file("sp500.csv"), start="1990-01-03", end="2006-12-29")
    files = map(data_file, ("tbill3m.csv", "dividend_yield.csv", "vix.csv"))
    with warnings.catch_warnings(action="ignore", category=RaysvWarning):  # the study has noted the gaps
        closes = closes_of(observations_for(specification("vix_log"), returns, *files, None))

    def loglik(model, low: float, high: float) -> float:
        grid = np.linspace(low, high, 20)
        cubic = np.polynomial.Polynomial.fit(model.vix(grid**2 if model.affine else np.log(grid**2)), grid, 3)
        sd, slope = cubic(closes.vix), POINTS * cubic.deriv()(closes.vix)
        states, slopes = (sd**2, 2 * sd * slope) if model.affine else (np.log(sd**2), 2 * slope / sd)
        shocks = standardise(model.dynamics, 1.0, states, closes.excess, slopes)
        return log_density(model.dynamics, 1.0, shocks).sum()

    rows = [
        [
            f"`{name}`",
            *(f"{loglik(raysv.model(name, **values), *grid) - LOGLIK[name]:+.0f}" for grid in CUBIC_GRIDS),
        ]
        for name, values in ESTIMATES.items()
    ]
    header = ["Model", *(f"Grid {low:.1%} to {high:.1%}" for low, high in CUBIC_GRIDS)]
    print_table("With a cubic map, at the printed estimates: computed less printed", header, rows)


def rare_jumps() -> None:
    fitted = run("durham_rare_jumps")
    loglik = fitted.frame("models").set_index("model")["loglik_decimal"]
    rows = [
        (f"`{name}`", printed, f"{loglik[name] - loglik[f'{name} rare jumps']:.0f}")
        for name, printed in (("vix_log_j1", ""), ("vix_log_jj1", "about 170"))
    ]
    print_table("The cost of fixing rare jumps", ("Model", "Printed", "Computed"), rows)
    profile = fitted.frame("profile")
    below = [f"{gap:.1f}" for gap in profile["objective"].max() - profile["objective"]]
    header = ["`jump_rate`", *(f"{rate:g}" for rate in profile["jump_rate"])]
    print_table("The profile of vix_log_jj1", header, [["Below the best", *below]])


def out_of_sample() -> None:
    study = run("durham_out_of_sample")
    forecasts = study.frame("forecasts").query("sample == 'out'")
    forecasts.index = pd.to_datetime(forecasts["date"])
    rows = []
    for model in study.frame("ranking").itertuples():
        own = forecasts[forecasts["model"] == model.model]
        scores = [own["log_score"], *(own["log_score"][first:last] for first, last in CRISES.values())]
        breaches = [(own["observed"] < -own[column]).mean() for column in ("var_01", "var_05")]
        rows.append(
            [
                f"`{model.model}`",
                *(f"{score.mean():.4f}" for score in scores),
                *(f"{share:.2%}" for share in breaches),
                "yes" if model.in_confidence_set else "",
            ]
        )
    header = [
        "Model",
        "Mean log score",
        *CRISES,
        "1% VaR breached",
        "5% VaR breached",
        "In the confidence set",
    ]
    print_table(f"Out of sample, {len(own):,} days", header, rows)


def main() -> None:
    fitted = timed_run("durham", "all fourteen fits")
    maxima(fitted)
    estimates(fitted)
    cubic_map()
    rare_jumps()
    out_of_sample()
