"""Chernov, Gallant, Ghysels and Tauchen (2002): Tables 1 to 5, and the real size of their test.

The paper's t-ratios have the sign of the negative log density's derivative, so ours are negated.
"""

import math

from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.estimation.emm.generator import ScoredSeries, score_generator
from raysv.estimation.emm.objective import EmmObjective
from raysv.estimation.methods import problem_for
from raysv.models.registry import model_class
from raysv.models.snp.orders import Orders
from raysv.work import run_here
from reproduce import chernov_tables as printed
from reproduce.harness import data_file, print_nesting, print_table, run


def chi_squares(fitted) -> None:
    models = fitted.frame("models").set_index("model")
    theirs = {name: stats.chi2.sf(*pair) for name, pair in printed.CHI2.items()}
    their_order = sorted(theirs, key=theirs.get, reverse=True)
    our_order = models.loc[list(theirs), "p_value"].sort_values(ascending=False).index.tolist()
    rows = [
        (
            f"`{name}`",
            int(row.df),
            f"{printed.CHI2[name][0]:.1f}" if name in theirs else "",
            f"{row.chi2:.1f}",
            f"{row.chi2_corrected:.1f}",
            f"{theirs[name]:.4f} / {row.p_value:.4f}" if name in theirs else f"{row.p_value:.4f}",
            f"{their_order.index(name) + 1} / {our_order.index(name) + 1}" if name in theirs else "",
        )
        for name, row in models.iterrows()
    ]
    header = ("Model", "df", "Chi-square, printed", "computed", "corrected", "p-value", "Rank by p-value")
    print_table("Table 1", header, rows)
    print_nesting(theirs, -models["chi2"], 1e-6)


def on_fresh_numbers(fitted) -> None:
    """How much of each minimum is owed to the one simulation that was searched."""
    y = raysv.read_returns(data_file("djia.csv"), start="1953-01-05", end="1999-07-16")
    data = Observations(y.to_numpy())
    generator = run_here(score_generator(ScoredSeries(data.values, ""), Orders()))
    ours = fitted.frame("estimates").set_index(["model", "parameter"])["estimate"]
    rows = {"Printed estimates": [], "Computed estimates": []}
    for names, table in ((printed.AFFINE, printed.TABLE_3), (printed.LOGARITHMIC, printed.TABLE_4)):
        for column, name in enumerate(names):
            objective = EmmObjective(
                problem_for(model_class(name), data, "emm"), generator, {}, 750_000, 24, "fresh"
            )
            theirs = {parameter: values[column] for parameter, values in table.items()}
            residuals = objective.residuals([objective.space.point(each) for each in (theirs, ours[name])])
            for row, r in zip(rows.values(), residuals, strict=True):
                row.append(f"{r @ r:.0f}")
    header = ("", *(f"`{name}`" for name in (*printed.AFFINE, *printed.LOGARITHMIC)))
    print_table("Chi-square on 750,000 fresh days", header, ([title, *row] for title, row in rows.items()))


def two_minima(fitted) -> None:
    minima = fitted.frame("minima").query("model == 'aff1v homogeneous'")
    # The paper tells the two apart by the speed of mean reversion: a half-life of days, or of months.
    found = [minima[minima["a33"] < -30].iloc[0], minima[minima["a33"] >= -30].iloc[0]]
    rows = [
        (f"`{name}`", *(f"{value:.3g} / {ours[name]:.3g}" for value, ours in zip(pair, found, strict=True)))
        for name, pair in printed.TWO_MINIMA.items()
    ]
    print_table("Table 2", ("", "Fast reversion", "Slow reversion"), rows)
    scores = fitted.frame("minima_scores").query("model == 'aff1v homogeneous'")
    ratios = [scores[scores["chi2"] == each["chi2"]].set_index("score")["t_ratio"] for each in found]
    rows = [
        (f"`{name}`", *(f"{value:.1f} / {-ours[name]:.1f}" for value, ours in zip(pair, ratios, strict=True)))
        for name, pair in printed.TWO_MINIMA_T_RATIOS.items()
    ]
    print_table("Table 2, t-ratios", ("Score", "Fast reversion", "Slow reversion"), rows)


def estimates(fitted, title, names, table) -> None:
    found = fitted.frame("estimates").set_index(["model", "parameter"])

    def cell(name, parameter, value):
        if value is None:
            return ""
        ours = found.loc[name, parameter]
        error = "" if math.isnan(ours["std_error"]) else f" ({ours['std_error']:.2g})"
        return f"{value:.3g} / {ours['estimate']:.3g}{error}"

    rows = [
        (f"`{parameter}`", *(cell(name, parameter, value) for name, value in zip(names, values, strict=True)))
        for parameter, values in table.items()
    ]
    print_table(title, ("", *(f"`{name}`" for name in names)), rows)


def t_ratios(fitted) -> None:
    found = fitted.frame("scores").set_index(["model", "score"])["t_ratio"]
    names = (*printed.LOGARITHMIC, *printed.AFFINE)
    rows = [
        (
            f"`{score}`",
            *(f"{t:.1f} / {-found[name, score]:.1f}" for name, t in zip(names, values, strict=True)),
        )
        for score, values in printed.TABLE_5.items()
    ]
    print_table("Table 5", ("Score", *(f"`{name}`" for name in names)), rows)


def profiles(fitted) -> None:
    table = fitted.frame("profile").pivot(index="model", columns="jump_rate", values="objective")
    rows = [(f"`{name}`", *(f"{value:.1f}" for value in table.loc[name])) for name in printed.AFFINE[2:]]
    print_table("Chi-square by jumps a year", ("Model", *(f"{rate:g}" for rate in table.columns)), rows)


def recovery(study) -> None:
    rows = [
        (
            row.model,
            f"`{row.parameter}`",
            f"{row.true:.3g}",
            f"{row.bias:.2g} ({row.bias_mc_se:.1g})",
            f"{row.rmse:.2g}",
            f"{row.coverage:.2f}",
        )
        for row in study.frame("summary").itertuples()
    ]
    print_table(
        "Recovery", ("Generator", "Parameter", "True", "Bias (Monte Carlo error)", "RMSE", "Coverage"), rows
    )
    rows = [
        (row.model, f"{row.level:g}", f"{row.rejection_rate:.2f} ({row.mc_se:.2f})", row.replications)
        for row in study.frame("fit_tests").itertuples()
    ]
    print_table("Size of the chi-square test", ("Generator", "Level", "Rejection rate", "Replications"), rows)


def main() -> None:
    fitted = run("chernov")
    chi_squares(fitted)
    on_fresh_numbers(fitted)
    profiles(fitted)
    two_minima(fitted)
    estimates(fitted, "Table 3", printed.AFFINE, printed.TABLE_3)
    estimates(fitted, "Table 4", printed.LOGARITHMIC, printed.TABLE_4)
    t_ratios(fitted)
    recovery(run("chernov_recovery"))
