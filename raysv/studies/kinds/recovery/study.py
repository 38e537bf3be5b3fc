"""How well estimators recover known parameters: bias, RMSE and the coverage of 95% intervals.

An interval is the estimator's own where it gives one (a posterior's, or a profile's), and otherwise
the estimate plus or minus 1.96 standard errors. Fits that did not converge stay in, and are counted.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, starmap
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from raysv.estimation.problem import Estimation
from raysv.estimation.result import Fit
from raysv.evaluation.monte_carlo import NORMAL_975, cautious_rate_error, rate_error
from raysv.models.core.specification import Specification
from raysv.studies.base import NamedTables
from raysv.studies.design.cells import Cell, Design, Factor
from raysv.studies.design.replication import ReplicatedStudy, Replications
from raysv.studies.design.simulation import Sampler, Simulated, Simulation
from raysv.studies.design.spill import Spill
from raysv.studies.experiment.entries import Candidate, ModelEntry, check_candidates
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.recovery.table_schemas import FIELDS, TABLES
from raysv.studies.tables import streamed
from raysv.work import Batch

_TEST_LEVELS = (0.01, 0.05, 0.10)


class Recovery(Simulated):
    model: list[ModelEntry] = Field(min_length=1, max_length=100)
    """The models to fit. All see the same data in a replication."""


class Recovered(NamedTuple):
    estimates: np.ndarray  # a row for each reported parameter, and a column for each of FIELDS
    converged: bool
    p_value: float


class Trial(NamedTuple):
    """An estimator on the series that one cell draws."""

    sampler: Sampler
    candidate: Candidate

    @property
    def parameters(self) -> list[str]:
        return _reported(self.candidate.estimation)

    def truth(self) -> np.ndarray:
        """NaN for a parameter with no counterpart: a name means the same only in one family and unit."""
        source, fitted = self.sampler.source.model, self.candidate.specification
        related = (
            Specification.of(source) == fitted or source.family == fitted.model_class.family != "User models"
        )
        values = {(p.name, p.unit): getattr(source, p.name) for p in source.parameters} if related else {}
        units = {p.name: p.unit for p in fitted.parameters}
        return np.array([values.get((name, units[name]), math.nan) for name in self.parameters])


def replicate(sampler: Sampler, estimation: Estimation, replication: int) -> Recovered:
    fit = sampler.fit(estimation, sampler.draw(replication), replication)
    estimates = np.array([_estimate(fit, name) for name in _reported(estimation)]).reshape(-1, len(FIELDS))
    return Recovered(estimates, bool(fit.converged), float(fit.statistics.get("p_value", math.nan)))


def _reported(estimation: Estimation) -> list[str]:
    return [p.name for p in estimation.specification.free_parameters() if p.name not in estimation.fixed]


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


class RecoveryStudy(ReplicatedStudy[Recovery, Trial]):
    schema = Recovery

    def __init__(self, experiment: Recovery, sources: Sources) -> None:
        super().__init__(experiment, sources)
        simulation = Simulation.checked(experiment, sources)
        candidates = check_candidates(experiment.model, sources, experiment.snp)
        experiment.check_size(len(simulation) * len(candidates))
        for candidate in candidates:
            simulation.check_fits(candidate)
        self.design = Design(
            [*simulation.factors(), Factor.of("model", str, candidates, lambda candidate: candidate.label)],
            lambda source, n, candidate: Trial(simulation.sampler(source, n), candidate),
        )

    def batch(self, setting: Trial) -> Batch[Recovered]:
        sampler, candidate = setting
        name = f"{sampler.name}/{candidate.label}"
        return Batch(name, replicate, (sampler, candidate.estimation), stage="replications")

    def largest_error(self, setting: Trial, outcomes: Replications) -> float:
        truth = setting.truth()
        covered, counted = np.zeros((2, len(truth)), int)
        for outcome in outcomes.successes():
            _, _, lower, upper = outcome.value.estimates.T
            covered += (lower <= truth) & (truth <= upper)
            counted += ~(np.isnan(lower) | np.isnan(truth))
        return cautious_rate_error(covered, counted)

    def tables(self, results: Sequence[Any]) -> NamedTables:
        cells = self.by_cell(results)
        for name, rows in (("summary", _summary), ("replications", _replications), ("fit_tests", _fit_tests)):
            yield (
                name,
                streamed(TABLES[name].arrow(self.design.columns), chain.from_iterable(starmap(rows, cells))),
            )


def _summary(cell: Cell[Trial], outcomes: Replications) -> Iterator[dict[str, Any]]:
    names, total, not_converged = cell.setting.parameters, 0, 0
    with Spill(len(names) * len(FIELDS)) as spill:
        for outcome in outcomes:
            total += 1
            if outcome.error is None:
                spill.append(outcome.value.estimates.ravel())
                not_converged += not outcome.value.converged
        for position, (name, true) in enumerate(zip(names, cell.setting.truth(), strict=True)):
            estimates, _, lower, upper = (
                spill.column(len(FIELDS) * position + at) for at in range(len(FIELDS))
            )
            covered = ((lower <= true) & (true <= upper))[~np.isnan(lower)]
            yield {
                **cell.labels,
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


def _replications(cell: Cell[Trial], outcomes: Replications) -> Iterator[dict[str, Any]]:
    names, truth, labels = cell.setting.parameters, cell.setting.truth(), cell.labels
    for number, value, _ in outcomes.successes():
        shared = {
            **labels,
            "replication": number,
            "converged": value.converged,
            "p_value": value.p_value,
        }
        for name, true, fields in zip(names, truth, value.estimates.tolist(), strict=True):
            yield {**shared, "parameter": name, "true": true, **dict(zip(FIELDS, fields, strict=True))}


def _fit_tests(cell: Cell[Trial], outcomes: Replications) -> Iterator[dict[str, Any]]:
    """How often an estimator's own test of the model rejects: EMM's chi-square."""
    p_values = np.fromiter((outcome.value.p_value for outcome in outcomes.successes()), float)
    if count := int(np.isfinite(p_values).sum()):
        for level in _TEST_LEVELS:
            rate = (p_values < level).sum() / count
            measured = {"rejection_rate": rate, "mc_se": rate_error(rate, count), "replications": count}
            yield {**cell.labels, "level": level, **measured}


STUDY = RecoveryStudy
