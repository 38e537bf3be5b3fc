"""The forecasters of one series compared under every loss, for each horizon and side."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from raysv.columns import Columns, from_rows
from raysv.evaluation.losses import LOSSES
from raysv.evaluation.ranking import Rank, rank_models
from raysv.forecasting.horizons import View, position
from raysv.forecasting.views import Viewed, judged_sample, plan_views
from raysv.studies.forecasting.task import Task
from raysv.studies.forecasting.view_tests import view_name
from raysv.work import Batch, Plan, together

_Key = tuple[str, float]  # a loss and its setting
_LOG_SCORE: _Key = ("log_score", 0.0)


class Comparison(NamedTuple):
    ranking: Columns
    losses: Columns


def plan_comparison(tasks: Sequence[Task], ranked_by: str) -> Plan[Comparison]:
    """Out of sample where there is one. The forecasts are the units that each task's own plan asks for."""
    problem, ordered = tasks[0].problem, sorted(tasks, key=lambda task: task.label)
    viewed = yield from together(plan_views(task.forecaster, task.problem, problem.views) for task in ordered)
    by_label = {task.label: own for task, own in zip(ordered, viewed, strict=True)}
    ranking: list[Mapping[str, Any]] = []
    losses: list[Mapping[str, Any]] = []
    for view in problem.views:
        ranks = yield from _plan_ranks(by_label, view, ranked_by)
        labels = {"sample": judged_sample(problem), **view._asdict()}
        ranking += ({**row, **labels} for row in _ranking_rows(ranks, ranked_by))
        for (loss, setting), rows in ranks.items():
            losses += (_loss_row(row, loss, setting, labels) for row in rows if row.rank)
    return Comparison(from_rows(ranking), from_rows(losses))


def _plan_ranks(viewed: Mapping[str, Viewed], view: View, ranked_by: str) -> Plan[dict[_Key, list[Rank]]]:
    problem = next(iter(viewed.values())).problem
    data, (seed, scope, _) = problem.data, problem.streams
    first = (problem.split if problem.split < len(data) else data.kind == "levels") + view.horizon - 1
    keys = [(name, setting) for name, loss in LOSSES.items() for setting in loss.settings(problem.var_levels)]
    scores = {key: {label: np.full(max(len(data) - first, 0), np.nan) for label in viewed} for key in keys}
    for label, own in viewed.items():
        if dated := own.judged(view):
            forecast = position(dated, view, data)
            for name, setting in keys:
                scores[name, setting][label][dated.days - first] = -LOSSES[name].daily(forecast, setting)
    batches = {}
    for (name, setting), own_scores in scores.items():
        is_asked = (
            name == ranked_by and view.horizon == 1 and all(each.forecasts.daily for each in viewed.values())
        )
        if is_asked or any(np.isfinite(each).any() for each in own_scores.values()):
            loss = "" if (name, setting) == _LOG_SCORE else f"/{name}={setting:g}"
            args = (own_scores, seed, view.horizon, "log score" if name == "log_score" else f"{name} loss")
            batches[name, setting] = Batch(
                f"{scope}ranking{view_name(view)}{loss}", _rank, args, stage="rankings"
            )
    outcomes = yield list(batches.values())
    return {key: outcome.value or [] for key, [outcome] in zip(batches, outcomes, strict=True)}


def _rank(scores: Mapping[str, np.ndarray], seed: int, horizon: int, score: str, _: int) -> list[Rank]:
    return rank_models(scores, seed, horizon=horizon, score=score)


def _ranking_rows(ranks: Mapping[_Key, list[Rank]], ranked_by: str) -> Iterator[dict[str, Any]]:
    """By the loss's first setting. Where nothing has a log score, the quantile loss stands in."""
    key = next((key for name in (ranked_by, "quantile") for key in ranks if key[0] == name), None)
    log_scores = {row.model: row.mean_log_score for row in ranks.get(_LOG_SCORE, ())}
    for row in ranks[key] if key else ():
        assert key is not None
        own = {"loss": key[0], "setting": key[1], "mean_loss": -row.mean_log_score}
        yield {**row._asdict(), "mean_log_score": log_scores.get(row.model, math.nan), **own}


def _loss_row(row: Rank, loss: str, setting: float, labels: Mapping[str, Any]) -> dict[str, Any]:
    rest = {name: value for name, value in row._asdict().items() if name != "mean_log_score"}
    return {"loss": loss, "setting": setting, "mean": -row.mean_log_score, **rest, **labels}
