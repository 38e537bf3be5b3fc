"""Chernov, Gallant, Ghysels and Tauchen (2002): Tables 1 to 5 with bounded and with raw scores.

The paper's t-ratios have the sign of the negative log density's derivative, so ours are negated.
"""

import math

from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.estimation.emm.generator import ScoredSeries, score_generator, with_bounded_influence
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
            f"{row.chi2_fresh:.1f}" + ("" if row.converged else ", not converged"),
            f"{row.length:,.0f}",
            f"{theirs[name]:.4f} / {row.p_value:.4f}" if name in theirs else f"{row.p_value:.4f}",
            f"{their_order.index(name) + 1} / {our_order.index(name) + 1}" if name in theirs else "",
        )
        for name, row in models.iterrows()
    ]
    header = ("Model", "df", "Chi-square, printed", "computed", "fresh", "Days", "p-value", "Rank by p-value")
    print_table("Table 1", header, rows)
    print_nesting(theirs, -models["chi2"], 1e-6)


def printed_estimates() -> None:
    """How the paper's own estimates fare on a long simulation."""
    y = raysv.read_returns(data_file("djia.csv"), start="1953-01-05", end="1999-07-16")
    data, sample = Observations(y.to_numpy()), ScoredSeries(y.to_numpy(), "")
    raw = run_here(score_generator(sample, Orders()))
    generators = {"Bounded scores": run_here(with_bounded_influence(sample, raw)), "Raw scores": raw}
    rows = {title: [] for title in generators}
    for names, table in ((printed.AFFINE, printed.TABLE_3), (printed.LOGARITHMIC, printed.TABLE_4)):
        for column, name in enumerate(names):
            theirs = {parameter: values[column] for parameter, values in table.items()}
            for title, generator in generators.items():
                problem = problem_for(model_class(name), data, "emm")
                objective = EmmObjective(problem, generator, {}, 750_000, 24, "fresh")
                [r] = objective.residuals([objective.space.point(theirs)])
                rows[title].append(f"{r @ r:.0f}")
    header = ("", *(f"`{name}`" for name in (*printed.AFFINE, *printed.LOGARITHMIC)))
    print_table(
        "The printed estimates on 750,000 days", header, ([title, *row] for title, row in rows.items())
    )


def two_minima(fitted) -> None:
    minima = fitted.frame("minima").query("model == 'aff1v homogeneous'")
    # The paper tells the two apart by the speed of mean reversion: a half-life of days, or of months.
    kinds = minima[minima["a33"] < -30], minima[minima["a33"] >= -30]
    if any(kind.empty for kind in kinds):
        print(f"\nTable 2: the minima have a33 of {minima['a33'].round(1).tolist()}, not one of each kind.")
        return
    found = [kind.iloc[0] for kind in kinds]
    rows = [
        (f"`{name}`", *(f"{value:.3g} / {ours[name]:.3g}" for value, ours in zip(pair, found, strict=True)))
        for name, pair in printed.TWO_MINIMA.items()
    ]
    print_table("Table 2", ("", "Fast reversion", "Slow reversion"), rows)
    scores = fitted.frame("minima_scores").query("model == 'aff1v homogeneous'")
    ratios = [scores[scores["chi2"] == each["chi2"]].set_index("score")["t_ratio"] for each in found]
    if any(each.empty for each in ratios):
        return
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
        "Recovery", ("Scores", "Parameter", "True", "Bias (Monte Carlo error)", "RMSE", "Coverage"), rows
    )
    rows = [
        (row.model, f"{row.level:g}", f"{row.rejection_rate:.2f} ({row.mc_se:.2f})", row.replications)
        for row in study.frame("fit_tests").itertuples()
    ]
    print_table("Size of the chi-square test", ("Scores", "Level", "Rejection rate", "Replications"), rows)


def tables(fitted) -> None:
    chi_squares(fitted)
    profiles(fitted)
    two_minima(fitted)
    estimates(fitted, "Table 3", printed.AFFINE, printed.TABLE_3)
    estimates(fitted, "Table 4", printed.LOGARITHMIC, printed.TABLE_4)
    t_ratios(fitted)


def main() -> None:
    for title, name in (("Bounded scores", "chernov"), ("Raw scores", "chernov_raw")):
        print(f"\n## {title}")
        tables(run(name))
    printed_estimates()
    recovery(run("chernov_recovery"))
