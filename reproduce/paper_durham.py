"""Durham (2012): Tables 2 and 3 under both maps, other premia, rare jumps, and later forecasts."""

import warnings

import pandas as pd

import raysv
from raysv.errors import RaysvWarning
from raysv.models.registry import model_class
from raysv.models.vix.cubic import GRIDS
from reproduce.durham_tables import ESTIMATES, LOGLIK, SUFFIXES
from reproduce.harness import data_file, print_nesting, print_table, run, timed_run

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


def estimates(fitted, under: str) -> None:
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
        print_table(
            f"{title}: printed / computed under {under}", ["", *(f"`{name}`" for name in names)], rows
        )


def cubic_map(exact, cubic) -> None:
    """The maxima under either map, and the likelihood at the printed estimates under each grid."""
    returns = raysv.read_returns(data_file("sp500.csv"), start="1990-01-03", end="2006-12-29")
    files = {"rate": "tbill3m.csv", "dividend": "dividend_yield.csv", "vix": "vix.csv"}
    beside = {key: data_file(name) for key, name in files.items()}

    def at_printed(name: str, grid: str) -> float:
        with warnings.catch_warnings(action="ignore", category=RaysvWarning):  # the study has noted the gaps
            fit = raysv.fit(
                name, returns, method="fixed", params=ESTIMATES[name], gaps="one_day", map=grid, **beside
            )
        return fit.statistics["loglik_decimal"]

    maxima = [each.frame("models").set_index("model") for each in (exact, cubic)]
    warned = set(cubic.frame("notes").query("code == 'variance_near_zero'")["model"])
    rows = [
        [
            f"`{name}`",
            f"{printed:.1f}",
            *(f"{models['loglik_decimal'][name] - printed:+.0f}" for models in maxima),
            "yes" if maxima[1]["converged"][name] else "no",
            "yes" * (name in warned),
            *(f"{at_printed(name, grid) - printed:+.0f}" for grid in GRIDS),
        ]
        for name, printed in LOGLIK.items()
    ]
    header = ["Model", "Printed", "Maximum, exact", "Maximum, cubic", "Converged", "Variance near zero"]
    header += [f"At the printed estimates, grid from {grid.low:.1%}" for grid in GRIDS.values()]
    print_table("With the paper's cubic: log-likelihoods less the printed ones", header, rows)


def premia() -> None:
    fitted = run("durham_premia")
    models = fitted.frame("models").set_index("model")
    found = fitted.frame("estimates").set_index(["model", "parameter"])["estimate"]
    rows = []
    for label, model in models.iterrows():
        usual = label.partition("_eta")[0]
        values = (found.get((label, name)) for name in ("eta0", "eta1", "eta2", "kappa", "sigma"))
        gain = model["loglik_decimal"] - models["loglik_decimal"][usual]
        cells = (None if value is None else f"{value:.3g}" for value in values)
        rows.append([f"`{usual}`", *cells, f"{gain:+z.1f}", "yes" if model["converged"] else "no"])
    header = (
        "Model",
        "`eta0`",
        "`eta1`",
        "`eta2`",
        "`kappa`",
        "`sigma`",
        "Against the paper's choice",
        "Converged",
    )
    print_table("Sections 4.3 and 4.4: other risk premia", header, rows)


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
    estimates(fitted, "the exact map")
    cubic_map(fitted, cubic := run("durham_cubic"))
    estimates(cubic, "the cubic")
    premia()
    rare_jumps()
    out_of_sample()
