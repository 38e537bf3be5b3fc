"""Yun (2009): Tables 3.1 to 3.8, Table 4.2, and the rows of Table 4.6 that need no options."""

import math

import raysv
from reproduce import yun_single_move
from reproduce import yun_tables as printed
from reproduce.harness import print_description, print_table, run

LAGS, LEVELS, SAMPLES = (5, 10, 20), (0.01, 0.05), ("in", "out")
PERIODS = {"2001-07": (2001, 2007), "2001-03": (2001, 2003), "2004-07": (2004, 2007)}
RULES = {"Cut": (False, False), "Reflected": (True, False), "Reflected, stationary start": (True, True)}


def estimates_of(fitted) -> dict[tuple[str, str], tuple[float, float]]:
    """With the two parameters that the thesis defines differently."""
    found = {
        (row.model, row.parameter): (row.estimate, row.std_error)
        for row in fitted.frame("estimates").itertuples()
    }
    if ("egarch", "omega") in found:
        found["egarch", "a0"] = (
            found["egarch", "omega"][0] - found["egarch", "alpha"][0] * math.sqrt(2 / math.pi),
            math.nan,
        )
    for model, draws in fitted.frame("draws").groupby("model"):
        alpha = draws["kappa"] * draws["theta"]
        found[model, "alpha"] = alpha.mean(), alpha.std()
    return found


def _with_error(pair: tuple[float, float]) -> str:
    return f"{pair[0]:.4f}" + ("" if math.isnan(pair[1]) else f" ({pair[1]:.4f})")


def estimates(title: str, table: dict, found: dict) -> None:
    names = dict.fromkeys(name for model in table.values() for name in model)
    rows = [
        [
            f"`{name}`",
            *(
                _with_error(pair) if name in table[model] else ""
                for model in table
                for pair in (table[model].get(name), found.get((model, name)))
            ),
        ]
        for name in names
    ]
    print_table(title, ["", *(cell for model in table for cell in (f"`{model}`, printed", "computed"))], rows)


def statistics(fitted, title: str, test: str, table: dict, settings: tuple, factor: float = 1.0) -> None:
    found = fitted.frame("tests").set_index(["model", "test", "sample", "setting"])["statistic"]
    columns = [(sample, setting) for sample in SAMPLES for setting in settings]
    rows = [
        [
            f"`{model}`",
            *(
                f"{factor * v:.1f} / {found[model, test, *c]:.1f}"
                for v, c in zip(values, columns, strict=True)
            ),
        ]
        for model, values in table.items()
    ]
    print_table(f"{title}: printed / computed", ["Model", *(f"{a}, {b:g}" for a, b in columns)], rows)


def likelihoods(fitted, title: str) -> None:
    w = (
        fitted.frame("tests")
        .query("test == 'hong_li_w' and setting == 5")
        .set_index(["model", "sample"])["statistic"]
    )
    worst = fitted.frame("estimates").groupby("model").agg({"ess": "min", "r_hat": "max"})
    rows = [
        (
            f"`{model}`",
            printed.LOGLIK.get(model) and f"{printed.LOGLIK[model]:.1f}",
            f"{loglik:.1f}",
            *(f"{w[model, sample]:.1f}" for sample in SAMPLES),
            *(
                f"{worst[key][model]:.{digits}f}".replace("nan", "")
                for key, digits in (("ess", 0), ("r_hat", 3))
            ),
        )
        for model, loglik in fitted.frame("models")[["model", "loglik"]].to_numpy()
    ]
    header = (
        "Model",
        "Log-likelihood, printed",
        "computed",
        "W(5) in",
        "W(5) out",
        "Least ESS",
        "Largest R-hat",
    )
    print_table(title, header, rows)


def stochvol(thesis: dict, own: dict) -> None:
    rows = [
        (
            f"`{model}` `{name}`",
            *(
                f"{m:.3f} ({sd:.3f})"
                for m, sd in (pair, own[f"{model}, stochvol's priors", name], thesis[model, name])
            ),
        )
        for model, table in printed.STOCHVOL.items()
        for name, pair in table.items()
    ]
    print_table(
        "Against stochvol", ("", "stochvol", "raysv, stochvol's priors", "raysv, the thesis's priors"), rows
    )


def steps_below_zero(title: str, fitted, table: dict) -> None:
    """The thesis's sampler for `sv` under each rule, between the printed posterior and raysv's."""
    y = fitted.frame("observations").query("sample == 'in'")["observed"].to_numpy()
    ours, names = estimates_of(fitted), yun_single_move.NAMES
    posteriors = {"Printed": table["sv"]}
    for rule, settings in RULES.items():
        draws = yun_single_move.draws(y, *settings)
        posteriors[rule] = {key: (draws[key].mean(), draws[key].std()) for key in names}
    posteriors["raysv"] = {key: ours["sv", key] for key in names}
    rows = []
    for source, posterior in posteriors.items():
        steps = yun_single_move.steps_below_zero({key: posterior[key][0] for key in names}, len(y))
        rows.append([source, *(_with_error(posterior[key]) for key in names), f"{steps.mean():.1f}"])
    print_table(f"{title}, `sv`", ["", *(f"`{key}`" for key in names), "Steps below zero"], rows)


def table_4_6(fitted) -> None:
    forecasts = fitted.frame("forecasts")
    years, rows = forecasts["date"].astype("datetime64[s]").dt.year, []
    for model, values in printed.TABLE_4_6.items():
        pits = [
            forecasts["pit"][(forecasts["model"] == model) & years.between(*span)]
            for span in PERIODS.values()
        ]
        found = [test.w(lag) for test in map(raysv.hong_li, pits) for lag in LAGS]
        rows.append([f"`{model}`", *(f"{a:.1f} / {b:.1f}" for a, b in zip(values, found, strict=True))])
    header = ["Model", *(f"{period}, {lag}" for period in PERIODS for lag in LAGS)]
    print_table("Table 4.6, W by period and lag: printed / computed", header, rows)


def main() -> None:
    fitted, checks, from_1987 = run("yun_returns"), run("yun_returns_checks"), run("yun_returns_1987")
    found = estimates_of(fitted)
    print_description("Table 3.1", fitted, printed.TABLE_3_1)
    for title, table in printed.ESTIMATES.items():
        estimates(title, table, found)
    likelihoods(fitted, "Likelihoods and convergence")
    statistics(fitted, "Table 3.6, W by sample and lag", "hong_li_w", printed.HONG_LI, LAGS)
    statistics(
        fitted,
        "Table 3.7 times ln 10, Kupiec by sample and level",
        "kupiec",
        printed.KUPIEC,
        LEVELS,
        math.log(10),
    )
    statistics(fitted, "Table 3.8, DQ by sample and level", "dq", printed.DQ, LEVELS)
    likelihoods(checks, "Other estimates and filters")
    stochvol(found, estimates_of(checks))
    estimates("Table 4.2", printed.TABLE_4_2, estimates_of(from_1987))
    table_4_6(from_1987)
    steps_below_zero("Table 4.2", from_1987, printed.TABLE_4_2)
    steps_below_zero("Table 3.5", fitted, printed.ESTIMATES["Table 3.5"])
