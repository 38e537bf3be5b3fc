"""Which of a test's p-values a summary quotes, what it is called, and what it leaves out."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from raysv.report.results import Results
from raysv.report.words import is_missing, listed

# The best first. Only the bootstrap allows for the error in estimated parameters.
KINDS = {"p_value_bootstrap": "bootstrap", "p_value_simulated": "finite-sample", "p_value": "asymptotic"}
_MEANINGS = {
    "bootstrap": "allow for the estimation of parameters",
    "finite-sample": "are exact for forecasts in which nothing was estimated",
    "asymptotic": "hold in long samples, if nothing was estimated",
}
# Days forecast by one fit over the days that it saw, beyond which tests reject too often: docs/levels.md.
_LONG_FORECAST = 0.1
_MANY_WINDOWS = 0.5  # days forecast over a moving window's, beyond which they reject too rarely
_SHORT_FIT = 1000  # days, below which the fit is too far from the truth to simulate its errors well
_FEW_VIOLATIONS = 25
_REMEDY = "`bootstrap = 199` allows for that."


def best_p_value(row: Mapping[str, Any]) -> float:
    """Of one row of `tests`. NaN if it has none."""
    return next((row[column] for column in KINDS if not is_missing(row.get(column))), float("nan"))


def with_best_p_value(tests: pd.DataFrame) -> pd.DataFrame:
    """Rows of `tests` with `p`, the best p-value that each has, and `p_kind`, its name in `KINDS`."""
    p = pd.Series(float("nan"), tests.index)
    kind = pd.Series(None, tests.index, dtype=object)
    for column, name in reversed(KINDS.items()):
        if column in tests:
            known = tests[column].notna()
            p, kind = p.mask(known, tests[column].astype(float)), kind.mask(known, name)
    return tests.assign(p=p, p_kind=kind)


def kinds_note(tests: pd.DataFrame) -> str:
    """A sentence under a table, which names the p-values of these rows of `with_best_p_value`."""
    used = [kind for kind in KINDS.values() if (tests["p_kind"] == kind).any()]
    if len(used) == 1:
        return f"These are {used[0]} p-values, which {_MEANINGS[used[0]]}."
    parts = []
    for kind in used:
        rows = tests[tests["p_kind"] == kind]
        column = "model" if (tests.groupby("model")["p_kind"].nunique() <= 1).all() else "test"
        parts.append(f"{kind} for {listed(rows[column].unique())}")
    return f"The p-values are {'; '.join(parts)}." if parts else ""


def few_violations_note(expected: float) -> str:
    """A count takes few values, so a test of it cannot have exactly its level."""
    if not expected < _FEW_VIOLATIONS:
        return ""
    return f"With only {expected:.2g} violations expected, tests that count them reject less often than 5%."


def estimation_remark(results: Results, models: pd.DataFrame, tests: pd.DataFrame, days: int) -> str:
    """How estimation distorts the quoted p-values, if it does.

    Args:
        results: A `fit` or `rolling` run.
        models: One series' rows of `models`.
        tests: The quoted rows of one sample, from `with_best_p_value`.
        days: The length of that sample.
    """
    quoted = tests[tests["p"].notna()]
    resampled = (quoted["p_kind"] == "bootstrap").all()
    plain = quoted if resampled else quoted[quoted["p_kind"] != "bootstrap"]
    counts = models.reindex(columns=["model", "n", "parameters"])
    estimated = counts[(counts["parameters"] > 0) & counts["model"].isin(plain["model"])]
    if estimated.empty:
        return ""
    if (plain["sample"] == "in").all():
        return "" if resampled else f"In sample, estimation makes these tests reject too rarely: {_REMEDY}"
    seen, experiment = int(estimated["n"].min()), results.experiment
    per_fit = min(days, _days_a_fit(experiment, estimated["model"])) if results.kind == "rolling" else days
    if resampled:
        short = seen < _SHORT_FIT and per_fit > seen
        return f"With a fit to only {seen:,} days, even the bootstrap rejects a little too often." * short
    if per_fit > _LONG_FORECAST * seen:
        return (
            f"A fit to {seen:,} days forecasts {per_fit:,}, so the error in its estimates can make these "
            f"tests reject a true model too often: {_REMEDY}"
        )
    if experiment.get("window", "expanding") != "expanding" and days > _MANY_WINDOWS * seen:
        return f"Refits on a window of {seen:,} days make some tests reject too rarely: {_REMEDY}"
    return ""


def _days_a_fit(experiment: dict, labels: Iterable[str]) -> int:
    """The longest that any of these models goes without a refit."""
    own = {entry.get("label") or entry.get("name"): entry.get("refit_every") for entry in experiment["model"]}
    every = [own.get(label) or experiment["refit_every"] for label in labels]
    return max(2**62 if each == "never" else each for each in every)
