"""The summary tables of one series of a `fit` or `rolling` run."""

import math
from collections.abc import Iterator

import pandas as pd

from raysv.filtering.forecast import risk_column
from raysv.report.content import TextTable
from raysv.report.kinds.fit import generator
from raysv.report.kinds.fit.results import FitResults, loss_name
from raysv.report.p_values import KINDS, kinds_note, with_best_p_value
from raysv.report.simulation_error import outlook_remark
from raysv.report.words import fixed, is_missing, label, level_name, number, p_value, sentences, with_error

MOST_MODELS = 8  # whose estimates are shown
_KEY_TESTS = {"hong_li_w": "Hong-Li W", "kupiec": "Kupiec", "dq": "DQ", "ljung_box_squares": "Squares"}
_PORTMANTEAU_LAG = 5
_MOST_RANKINGS = 4


def grids(fitted: FitResults) -> Iterator[TextTable]:
    models = fitted.frame("models").set_index("model", drop=False).reindex(fitted.models).dropna(subset="n")
    if len(fitted.ranking) > 1:
        yield from (_ranking(fitted, view) for view in fitted.views[:_MOST_RANKINGS])
    yield _outlook(fitted)
    yield _tests(fitted)
    yield from _likelihoods(fitted, models)
    if "chi2" in models:
        yield _chi_squares(fitted, models.dropna(subset="chi2"))
    yield _estimates(fitted, list(models["model"]))
    yield _likelihood_ratios(fitted)
    yield from generator.grids(fitted)


def is_joint(models: pd.DataFrame) -> pd.Series:
    """Whether the likelihood is of VIX too."""
    return models.reindex(columns=["likelihood_of"])["likelihood_of"] == "returns_and_vix"


def _ranking(fitted: FitResults, view: tuple[int, str]) -> TextTable:
    ranking = fitted.frame("ranking", view=view).reindex(columns=fitted.ranking.columns)
    loss, level = ranking[["loss", "setting"]].iloc[0] if len(ranking) else ("log_score", 0.0)
    by_score = loss == "log_score"
    body = [
        [
            label(row.model),
            number(row.rank) or "-",
            fixed(row.mean_log_score if by_score else row.mean_loss, 4),
            "" if row.rank == 1 else p_value(row.dm_p_value),
            "" if is_missing(row.rank) else "yes" if row.in_confidence_set else "no",
        ]
        for row in ranking.itertuples()
    ]
    position = f", {fitted.horizon_name(view[0])} {view[1]}" if fitted.views != [(1, "long")] else ""
    return TextTable(
        f"Ranking of {fitted.sample_name} forecasts{position}{fitted.suffix}",
        [
            "Model",
            "Rank",
            "Mean log score" if by_score else "Mean loss",
            "p against best",
            "In confidence set",
        ],
        body,
        sentences(
            "The log score is the log of the forecast density at what happened: higher is better."
            if by_score
            else f"By the {loss_name(loss)}{f' at {level_name(level)}' if level else ''}: lower is better.",
            "The 90% confidence set keeps the models that cannot be told from the best."
            * (view == fitted.views[0]),
            "In sample, these tests ignore that parameters were fitted." if fitted.sample == "in" else "",
            'A forecaster without a density has no log score: loss = "fz" ranks them all.'
            if by_score and fitted.frame("models")["method"].isna().any()
            else "",
        ),
    )


def _likelihoods(fitted: FitResults, models: pd.DataFrame) -> Iterator[TextTable]:
    models = models.dropna(subset="loglik")
    window = (
        f" in the first window{fitted.window(models) * ('window' in models)}" if fitted.is_rolling else ""
    )
    for joint, rows in models.groupby(is_joint(models)):
        body = [
            [
                label(row.model),
                row.method,
                f"{int(row.n):,}",
                *(fixed(value, 1) for value in (row.loglik, row.aic, row.bic)),
                "yes" if row.converged else "NO",
            ]
            for row in rows.itertuples()
        ]
        yield TextTable(
            f"{'Joint likelihood of returns and VIX' if joint else 'Likelihood'}{window}{fitted.suffix}",
            ["Model", "Method", "Days", "Log-lik.", "AIC", "BIC", "Converged"],
            body,
            sentences(
                "AIC and BIC charge for parameters: lower is better.",
                "These do not compare with a likelihood of returns alone." if joint else "",
                "Only rows with the same days compare." if rows["n"].nunique() > 1 else "",
            ),
            labels=2,
        )


def _chi_squares(fitted: FitResults, models: pd.DataFrame) -> TextTable:
    columns = {
        "chi2": ("Chi-square", lambda value: fixed(value, 2), "A small p rejects the model."),
        "chi2_fresh": (
            "Fresh",
            lambda value: fixed(value, 2),
            "Fresh is the chi-square on new random numbers.",
        ),
        "df": ("Degrees of freedom", number, ""),
        "p_value": ("p", p_value, ""),
        "p_value_corrected": (
            "p, corrected",
            p_value,
            "The corrected p allows for the noise of the simulation.",
        ),
        "p_value_bootstrap": ("p, bootstrap", p_value, "The bootstrap's p is the best guide."),
    }
    shown = {name: column for name, column in columns.items() if name in models}
    return TextTable(
        f"EMM's test of each model{fitted.window(models)}{fitted.suffix}",
        ["Model", *(title for title, _, _ in shown.values())],
        [
            [label(row["model"]), *(form(row[name]) for name, (_, form, _) in shown.items())]
            for _, row in models.iterrows()
        ],
        sentences(*(note for _, _, note in shown.values())),
    )


def _estimates(fitted: FitResults, models: list[str]) -> TextTable:
    shown = models[:MOST_MODELS]
    rows = fitted.frame("estimates", shown).drop_duplicates(["model", "parameter"], keep="last")
    last = f" in the last window{fitted.window(rows) * ('window' in rows)}" if fitted.is_rolling else ""
    rows = rows.reindex(columns=["model", "parameter", "estimate", "std_error", "status", "r_hat", "ess"])
    cells = {}
    for row in rows.itertuples():
        remark = "" if is_missing(row.status) else label(row.status)
        remarks = ", ".join(filter(None, [number(row.std_error, 2), remark]))
        cells[row.model, row.parameter] = with_error(number(row.estimate), remarks)
    parameters = dict.fromkeys(name for model in shown for owner, name in cells if owner == model)
    body = [[label(name), *(cells.get((model, name), "") for model in shown)] for name in parameters]
    if rows["r_hat"].notna().any():
        chains = rows.groupby("model").agg({"r_hat": "max", "ess": "min"}).reindex(shown)
        body.append(["Largest R-hat", *(fixed(r_hat, 3) for r_hat in chains["r_hat"])])
        body.append(["Smallest ESS", *(fixed(ess, 0) for ess in chains["ess"])])
    return TextTable(
        f"Estimates{last}{fitted.suffix}",
        ["Parameter", *map(label, shown)],
        body,
        sentences(
            "In parentheses: the standard error, and any remark on the estimate.",
            "Weak: the data say little about it." if rows["status"].eq("weak").any() else "",
            "MCMC is sound with R-hat under 1.01 and an effective sample size (ESS) over 400."
            if rows["r_hat"].notna().any()
            else "",
            "`raysv models NAME` gives meanings and units.",
            f"The best {MOST_MODELS} of {len(models):,} models." if len(models) > MOST_MODELS else "",
        ),
    )


def key_tests(tests: pd.DataFrame, sample: str) -> pd.DataFrame:
    """One setting of each key test. `p` is its best p-value, and `p_kind` names that."""
    tests = tests.reindex(columns=["model", "sample", "test", "setting", *KINDS])
    tests = tests[(tests["sample"] == sample) & tests["test"].isin(_KEY_TESTS)]
    tests = tests[(tests["test"] != "hong_li_w") | (tests["setting"] <= _PORTMANTEAU_LAG)]
    settings = tests.groupby("test")["setting"]
    chosen = settings.transform("max").where(tests["test"] == "hong_li_w", settings.transform("min"))
    return with_best_p_value(tests[tests["setting"] == chosen])


def _tests(fitted: FitResults) -> TextTable:
    tests = key_tests(fitted.frame("tests"), fitted.sample)
    settings = dict(zip(tests["test"], tests["setting"], strict=True))
    p_values = dict(zip(zip(tests["model"], tests["test"], strict=True), tests["p"], strict=True))
    names = [name for name in _KEY_TESTS if name in settings]
    horizon, side = fitted.views[0]
    position = f", {fitted.horizon_name(horizon)} {side}" if fitted.views != [(1, "long")] else ""
    header = [
        f"{_KEY_TESTS[name]}({level_name(settings[name]) if settings[name] < 1 else int(settings[name])})"
        for name in names
    ]
    body = [
        [label(model), *(p_value(p_values.get((model, name))) or "-" for name in names)]
        for model in fitted.models
        if any((model, name) in p_values for name in names)
    ]
    return TextTable(
        f"Tests of {fitted.sample_name} forecasts, p-values{position}{fitted.suffix}",
        ["Model", *header],
        body,
        "A small p rejects. Hong-Li tests the whole forecast distribution, Kupiec how often VaR is violated, "
        "DQ whether violations can be predicted, and Squares whether volatility clustering is left over. "
        + kinds_note(tests),
    )


def _likelihood_ratios(fitted: FitResults) -> TextTable:
    tests = fitted.frame("tests")
    ratios = tests[tests["test"] == "likelihood_ratio"]
    body = [
        [label(row.model), label(row.note, 100), fixed(row.statistic, 2) or "-", p_value(row.p_value) or "-"]
        for row in ratios.itertuples()
    ]
    return TextTable(
        f"Likelihood-ratio tests{fitted.suffix}", ["Model", "Test", "Ratio", "p"], body, labels=2
    )


def _outlook(fitted: FitResults) -> TextTable:
    """Beyond the next step, which opens the summary."""
    rows = fitted.frame("outlook")
    levels = sorted(fitted.results.experiment["var_levels"])[:1]
    asked = [horizon for horizon, _ in fitted.views if horizon > 1]
    horizons = sorted({*asked[-1:], *rows["horizon"].agg(["min", "max"])}) if len(rows) else []
    risks = {risk_column(key.lower(), level): key for level in levels for key in ("VaR", "ES")}
    remark = outlook_remark(rows[rows["horizon"].isin(horizons)], ["variance", *risks])
    found = {(row["model"], row["side"], row["horizon"]): row for row in rows.to_dict("records")}
    sides = list(dict.fromkeys(side for _, side in fitted.views))

    def cells(model: str, side: str, horizon: int) -> list[str]:
        row = found.get((model, side, horizon), {})
        spread = number(row.get("variance", math.nan) ** 0.5, 3).replace("inf", "infinite") or "-"
        return [spread, *(fitted.loss_text(row.get(column, math.nan), side) for column in risks)]

    named = sides != ["long"]
    body = [
        [
            label(model),
            *[side] * named,
            *(cell for horizon in horizons for cell in cells(model, side, horizon)),
        ]
        for model in fitted.models
        for side in sides
        if (model, side, 1) in found
    ]
    header = [
        f"{fitted.horizon_name(horizon)} {name}" for horizon in horizons for name in ("SD", *risks.values())
    ]
    return TextTable(
        f"Outlook after the data end, in {fitted.loss_unit}{fitted.suffix}",
        ["Model", *["Side"] * named, *header],
        body,
        sentences(
            f"SD: standard deviation{' of the log return, in percent' * fitted.in_logs}.",
            *(
                f"VaR: the loss exceeded with probability {level_name(level)}. ES: the mean loss beyond it."
                for level in levels
            ),
            remark,
        ),
        1 + named,
    )
