"""How well estimators recover known parameters: bias, RMSE and the coverage of 95% intervals.

An interval is the estimator's own where it gives one (a posterior's, or a profile's), and otherwise
the estimate plus or minus 1.96 standard errors. Fits that did not converge stay in, and are counted.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, combinations, starmap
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
from raysv.studies.kinds.recovery.differences import Estimated, differences
from raysv.studies.kinds.recovery.table_schemas import FIELDS, TABLES
from raysv.studies.tables import streamed
from raysv.studies.user.methods import try_estimator
from raysv.work import Batch

MAX_COMPARED = 12  # models, each against every other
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
    quoted = fit.statistics.get(
        "p_value_bootstrap", fit.statistics.get("p_value", math.nan)
    )  # as in a summary
    return Recovered(estimates, bool(fit.converged), float(quoted))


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
        simulation = Simulation.checked(
            experiment, sources, ["model", *(name for each in TABLES.values() for name in each.columns)]
        )
        candidates = check_candidates(experiment.model, sources, experiment.snp)
        experiment.check_size(len(simulation) * len(candidates))
        for candidate in candidates:
            simulation.check_fits(candidate)
        for candidate in candidates:
            try_estimator(candidate.estimation, simulation.trial_series(), sources, experiment.timeout)
        self.design = Design(
            [*simulation.factors(), Factor.of("model", str, candidates, lambda candidate: candidate.label)],
            lambda point, n, candidate: Trial(simulation.sampler(point, n), candidate),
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
        models = len(self.experiment.model)
        alike = (
            cells[at : at + models][:MAX_COMPARED] for at in range(0, len(cells) if models > 1 else 0, models)
        )
        columns = {name: kind for name, kind in self.design.columns.items() if name != "model"}
        rows_of_all = chain.from_iterable(map(_differences, alike))
        yield "differences", streamed(TABLES["differences"].arrow(columns), rows_of_all)


def _differences(cells: Sequence[tuple[Cell[Trial], Replications]]) -> Iterator[dict[str, Any]]:
    """Between models fitted to the same series, for each parameter of the DGP that both estimate."""
    with ExitStack() as stack:
        spills = [
            stack.enter_context(Spill(1 + len(cell.setting.parameters) * len(FIELDS))) for cell, _ in cells
        ]
        for spill, (_, outcomes) in zip(spills, cells, strict=True):
            for outcome in outcomes.successes():
                spill.append(np.append(outcome.number, outcome.value.estimates))
        trials = [cell.setting for cell, _ in cells]
        truths = [dict(zip(trial.parameters, trial.truth().tolist(), strict=True)) for trial in trials]

        def estimated(at: int, name: str) -> Estimated:
            first = 1 + len(FIELDS) * trials[at].parameters.index(name)
            estimates, _, lower, upper = spills[at].columns(first, first + len(FIELDS))
            return Estimated(spills[at].column(0), estimates, lower, upper)

        for a, b in combinations(range(len(cells)), 2):
            labels = {
                **cells[a][0].labels,
                "first": trials[a].candidate.label,
                "second": trials[b].candidate.label,
            }
            for name, true in truths[a].items():
                if true == truths[b].get(name):
                    found = differences(estimated(a, name), estimated(b, name), true)
                    yield from ({**labels, "parameter": name, **each._asdict()} for each in found)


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
