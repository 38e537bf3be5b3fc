"""How well estimators recover known parameters: bias, RMSE and the coverage of 95% intervals.

An interval is the estimator's own where it gives one (a posterior's, or a profile's), and otherwise
the estimate plus or minus 1.96 standard errors. Fits that did not converge stay in, and are counted.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import Field

from raysv.estimation.result import Fit
from raysv.evaluation.monte_carlo import NORMAL_975, cautious_rate_error, rate_error
from raysv.studies.base import Study
from raysv.studies.design.replication import Replications, replicate_cell
from raysv.studies.design.simulation import Cell, Simulated, check_cells, check_pairs
from raysv.studies.design.spill import Spill
from raysv.studies.experiment.entries import Candidate, ModelEntry, check_candidates
from raysv.studies.experiment.sources import Sources
from raysv.studies.tables import schema_of, streamed
from raysv.work import Batch, Plan

_FIELDS = ("estimate", "std_error", "lower", "upper")
_TEST_LEVELS = (0.01, 0.05, 0.10)
_CELL = {"dgp": str, "n": int, "model": str}
_MEASURES = [name + suffix for name in ("mean", "bias", "rmse", "coverage") for suffix in ("", "_mc_se")]
_SUMMARY = schema_of(
    **_CELL,
    parameter=str,
    true=float,
    **dict.fromkeys(_MEASURES, float),
    **dict.fromkeys(("replications", "failed", "not_converged", "intervals"), int),
)
_REPLICATIONS = schema_of(
    **_CELL,
    replication=int,
    parameter=str,
    **dict.fromkeys(("true", *_FIELDS), float),
    converged=bool,
    p_value=float,
)
_FIT_TESTS = schema_of(**_CELL, level=float, rejection_rate=float, mc_se=float, replications=int)


class Recovery(Simulated):
    model: list[ModelEntry] = Field(min_length=1, max_length=100)
    """The models to fit. All see the same data in a replication."""


def replicate(cell: Cell, candidate: Candidate, replication: int) -> dict[str, Any]:
    fit = cell.fit(candidate, cell.draw(replication), replication)
    return {
        "estimates": np.array([_estimate(fit, name) for name in _reported(candidate)]).reshape(
            -1, len(_FIELDS)
        ),
        "converged": bool(fit.converged),
        "p_value": float(fit.statistics.get("p_value", math.nan)),
    }


def _reported(candidate: Candidate) -> list[str]:
    return [p.name for p in candidate.model.free_parameters() if p.name not in candidate.settings["fixed"]]


def _estimate(fit: Fit, name: str) -> list[float]:
    def column(key: str) -> float:
        return float(fit.columns.get(key, {}).get(name, math.nan))

    estimate, error = fit.model.params.get(name, math.nan), column("std_error")
    for lower, upper in (
        (column("lower"), column("upper")),
        (column("profile_lower"), column("profile_upper")),
    ):
        if not math.isnan(lower + upper):
            return [estimate, error, lower, upper]
    return [estimate, error, estimate - NORMAL_975 * error, estimate + NORMAL_975 * error]


def _truth(cell: Cell, candidate: Candidate) -> np.ndarray:
    """NaN for a parameter with no counterpart: a name means the same only in one family and unit."""
    source = cell.source.model
    related = type(source) is candidate.model or source.family == candidate.model.family != "User models"
    values = {(p.name, p.unit): getattr(source, p.name) for p in source.parameters} if related else {}
    units = {p.name: p.unit for p in candidate.model.parameters}
    return np.array([values.get((name, units[name]), math.nan) for name in _reported(candidate)])


class RecoveryStudy(Study[Recovery]):
    schema = Recovery
    accepts_partial_batches = True

    def __init__(self, experiment: Recovery, sources: Sources) -> None:
        super().__init__(experiment, sources)
        cells = check_cells(experiment, sources)
        candidates = check_candidates(experiment.model, sources, experiment.snp)
        experiment.check_size(len(cells) * len(candidates))
        for candidate in candidates:
            check_pairs(cells, candidate)
        self.pairs = list(product(cells, candidates))

    def plans(self) -> list[Plan[Any]]:
        return [self._plan(cell, candidate) for cell, candidate in self.pairs]

    def _plan(self, cell: Cell, candidate: Candidate) -> Plan[Replications]:
        def largest_error(outcomes: Replications) -> float:
            truth = _truth(cell, candidate)
            covered, counted = np.zeros((2, len(truth)), int)
            for outcome in outcomes.successes():
                _, _, lower, upper = outcome.value["estimates"].T
                covered += (lower <= truth) & (truth <= upper)
                counted += ~(np.isnan(lower) | np.isnan(truth))
            return cautious_rate_error(covered, counted)

        batch = Batch(f"{cell.key}/{candidate.label}", replicate, (cell, candidate), stage="replications")
        return replicate_cell(batch, self.experiment, largest_error)

    def tables(self, results: Sequence[Any]) -> Iterator[tuple[str, pa.Table | pa.RecordBatchReader]]:
        cells = [
            (*pair, outcomes or Replications()) for pair, outcomes in zip(self.pairs, results, strict=True)
        ]
        yield "summary", streamed(_SUMMARY, (row for cell in cells for row in _summary(*cell)))
        yield "replications", streamed(_REPLICATIONS, (row for cell in cells for row in _replications(*cell)))
        yield "fit_tests", streamed(_FIT_TESTS, (row for cell in cells for row in _fit_tests(*cell)))


def _labels(cell: Cell, candidate: Candidate) -> dict[str, Any]:
    return {"dgp": cell.source.label, "n": cell.n, "model": candidate.label}


def _summary(cell: Cell, candidate: Candidate, outcomes: Replications) -> Iterator[dict[str, Any]]:
    names, total, not_converged = _reported(candidate), 0, 0
    with Spill(len(names) * len(_FIELDS)) as spill:
        for outcome in outcomes:
            total += 1
            if outcome.error is None:
                spill.append(outcome.value["estimates"].ravel())
                not_converged += not outcome.value["converged"]
        for position, (name, true) in enumerate(zip(names, _truth(cell, candidate), strict=True)):
            estimates, _, lower, upper = (
                spill.column(len(_FIELDS) * position + at) for at in range(len(_FIELDS))
            )
            covered = ((lower <= true) & (true <= upper))[~np.isnan(lower)]
            yield {
                **_labels(cell, candidate),
                "parameter": name,
                "true": true,
                **_measures(estimates, covered, true),
                "replications": spill.rows,
                "failed": total - spill.rows,
                "not_converged": not_converged,
                "intervals": len(covered),
            }


def _measures(estimates: np.ndarray, covered: np.ndarray, true: float) -> dict[str, float]:
    def mean_and_error(values: np.ndarray) -> tuple[float, float]:
        error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
        return values.mean() if len(values) else math.nan, error

    mean, mean_error = mean_and_error(estimates)
    measures = {"mean": mean, "mean_mc_se": mean_error}
    if math.isfinite(true):
        square, square_error = mean_and_error((estimates - true) ** 2)
        measures |= {"bias": mean - true, "bias_mc_se": mean_error, "rmse": math.sqrt(square)}
        measures["rmse_mc_se"] = (
            square_error / (2 * math.sqrt(square)) if square else 0.0
        )  # by the delta method
        if len(covered):
            measures |= {
                "coverage": covered.mean(),
                "coverage_mc_se": float(rate_error(covered.mean(), len(covered))),
            }
    return measures


def _replications(cell: Cell, candidate: Candidate, outcomes: Replications) -> Iterator[dict[str, Any]]:
    names, truth, labels = _reported(candidate), _truth(cell, candidate), _labels(cell, candidate)
    for number, value, _ in outcomes.successes():
        shared = {
            **labels,
            "replication": number,
            "converged": value["converged"],
            "p_value": value["p_value"],
        }
        for name, true, fields in zip(names, truth, value["estimates"].tolist(), strict=True):
            yield {**shared, "parameter": name, "true": true, **dict(zip(_FIELDS, fields, strict=True))}


def _fit_tests(cell: Cell, candidate: Candidate, outcomes: Replications) -> Iterator[dict[str, Any]]:
    """How often an estimator's own test of the model rejects: EMM's chi-square."""
    p_values = np.fromiter((outcome.value["p_value"] for outcome in outcomes.successes()), float)
    if count := int(np.isfinite(p_values).sum()):
        for level in _TEST_LEVELS:
            rate = (p_values < level).sum() / count
            measured = {"rejection_rate": rate, "mc_se": rate_error(rate, count), "replications": count}
            yield {**_labels(cell, candidate), "level": level, **measured}


STUDY = RecoveryStudy
