"""One model's work: fit the returns, calibrate, price, recalibrate daily, forecast and test."""

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from raysv.errors import EstimationError, notices
from raysv.estimation.calibration.estimator import CalibrationFit, LeastSquares, calibration_of
from raysv.estimation.calibration.market import Market
from raysv.estimation.calibration.objective import Calibration, Solution
from raysv.estimation.calibration.search import recalibrate_day
from raysv.estimation.calibration.surface import Surface
from raysv.estimation.methods import estimate
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.forecasting.dated import DatedForecast
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Describes
from raysv.pricing.units import annual_variance
from raysv.studies.forecasting.examination import Battery, Examined, Stretch
from raysv.studies.kinds.options import units
from raysv.studies.kinds.options.classes import subperiods
from raysv.studies.kinds.options.inputs import Inputs
from raysv.studies.kinds.options.refinement import plan_best, plan_two_step
from raysv.studies.kinds.options.schema import OptionsExperiment
from raysv.studies.kinds.options.surfaces import plan_surfaces
from raysv.studies.kinds.options.task import OptionsTask
from raysv.work import Batch, Outcome, Plan, T, compute, together

_DAYS_IN_A_BLOCK, _SIMULATED_DAYS_IN_A_BLOCK = 250, 25


@dataclass
class OptionsResult:
    """What one model gave. A part that failed is missing, and `errors` says why."""

    fit: Fit | None = None
    physical: Model | None = None
    calibration: Calibration | None = None  # at the calibrated values
    calibrated: CalibrationFit | None = None
    priced: dict[str, units.Prices] = field(default_factory=dict)  # by sample
    daily: list[Outcome[Solution]] = field(default_factory=list)
    surfaces: list[Surface] = field(default_factory=list)  # of the ad hoc model, for each day
    properties: dict[str, float] = field(default_factory=dict)
    forecasts: dict[str, DatedForecast] = field(default_factory=dict)  # by label
    examined: Examined = field(default_factory=Examined)
    errors: list[str] = field(default_factory=list)

    def values(self, outcomes: Iterable[Outcome[T]]) -> list[T]:
        """Those of all the units, or none if one failed."""
        listed = list(outcomes)
        self.errors += (failed := [each.error for each in listed if each.error])
        return [] if failed else [each.value for each in listed]


def plan_model(
    task: OptionsTask, inputs: Inputs, experiment: OptionsExperiment, refined: bool = True
) -> Plan[OptionsResult]:
    """Unless `refined`, it takes the first calibration as it is, and simulates only Hong-Li's null."""
    result, levels = OptionsResult(), tuple(experiment.var_levels)
    battery = Battery(experiment.lags, levels, experiment.seed, nulls="all" if refined else "hong_li")
    try:
        if task.is_surface:
            return (yield from plan_without_forecasts(task, inputs, experiment.seed))
        yield from _plan_estimates(task, inputs, experiment.seed, result, refined)
    except EstimationError as error:
        result.errors.append(str(error))
        return result
    yield from together(
        [
            _plan_prices(task, inputs, result),
            _plan_properties(task, inputs, result),
            _plan_forecasts(task, inputs, experiment, battery, result),
        ]
    )
    return result


def plan_without_forecasts(task: OptionsTask, inputs: Inputs, seed: int) -> Plan[OptionsResult]:
    result = OptionsResult()
    if task.is_surface:
        result.surfaces, result.priced = yield from plan_surfaces(task, inputs)
        return result
    yield from _plan_estimates(task, inputs, seed, result)
    yield from _plan_prices(task, inputs, result)
    return result


def _plan_estimates(
    task: OptionsTask, inputs: Inputs, seed: int, result: OptionsResult, refined: bool = True
) -> Plan[None]:
    problem = yield from _plan_calibration(task, inputs, seed, result, refined)
    calibration, calibrated = calibration_of(problem), result.calibrated
    if calibrated:
        calibration = replace(calibration, values=calibrated.values)
        if refined and task.candidate and result.fit:
            from_returns = task.candidate.estimation.problem(inputs.training, seed)
            calibrated = yield from plan_two_step(problem, calibrated, from_returns, result.fit)
        if task.is_filtered:
            args = (replace(calibration, market=problem.data),)
            [doubts] = yield from compute(
                Batch(f"{task.label}/cautions", units.cautions, args, stage="checks")
            )
            warnings = (*calibrated.warnings, *notices("model_caution", doubts.value or ()))
            calibrated = replace(calibrated, warnings=warnings)
    result.calibration, result.calibrated = calibration, calibrated


def _plan_calibration(
    task: OptionsTask, inputs: Inputs, seed: int, result: OptionsResult, refined: bool
) -> Plan[Problem[Market]]:
    """Fills in the fit to returns and the calibration. Returns the problem that the last one solved."""
    if task.candidate and inputs.returns is not None:
        result.fit = yield from estimate(task.candidate.estimation.problem(inputs.training, seed))
        result.physical = result.fit.model
    elif task.candidate:
        result.physical = task.as_given()
    one_day = "in" in inputs.samples and len(inputs.samples["in"].dates) == 1
    problem = task.problem(result.physical, inputs.market(seed), one_day)
    if not calibration_of(problem).moved:
        return problem
    found = yield from LeastSquares().plan(problem)
    if refined:
        nested = yield from together(_plan_nested(each, inputs, seed) for each in task.nested)
        rivals, stated = list(filter(None, nested)), {*task.entry.options, *task.entry.fixed}
        problem, found = yield from plan_best(problem, found, rivals, stated)
    result.calibrated = found
    return problem


def _plan_nested(task: OptionsTask, inputs: Inputs, seed: int) -> Plan[CalibrationFit | None]:
    result = OptionsResult()
    with suppress(EstimationError):
        yield from _plan_calibration(task, inputs, seed, result, refined=True)
    return result.calibrated


def _price_blocks(
    task: OptionsTask, inputs: Inputs, calibration: Calibration, sample: str
) -> list[Batch[units.Prices]]:
    """Each holds only its own days, so that later quotes change the last block alone."""
    days = _SIMULATED_DAYS_IN_A_BLOCK if task.is_simulated else _DAYS_IN_A_BLOCK
    contracts, every_day = inputs.samples[sample], inputs.representatives
    whole = replace(calibration.market, returns=inputs.market(calibration.market.seed).returns)
    batches = []
    for at in range(-(-len(contracts.dates) // days)):
        market = whole.on(contracts.where(contracts.day // days == at)).as_read_by(task.model)
        own = every_day.where(np.isin(every_day.date, market.contracts.dates)) if sample == "out" else None
        args = (replace(calibration, market=market), own)
        batches.append(
            Batch(f"{task.label}/prices/{sample}", units.price_block, args, range(at, at + 1), "prices")
        )
    return batches


def _plan_prices(task: OptionsTask, inputs: Inputs, result: OptionsResult) -> Plan[None]:
    assert result.calibration is not None
    blocks = {sample: _price_blocks(task, inputs, result.calibration, sample) for sample in inputs.samples}
    outcomes = iter((yield [batch for batches in blocks.values() for batch in batches]))
    for sample, batches in blocks.items():
        if parts := result.values(chain.from_iterable(islice(outcomes, len(batches)))):
            result.priced[sample] = units.Prices(*map(np.concatenate, zip(*parts, strict=True)))
    if task.daily and "in" in result.priced:
        variances = annual_variance(result.priced["in"].variance)
        again = (result.calibration, variances)
        [daily] = yield [
            Batch(f"{task.label}/daily", recalibrate_day, again, range(len(variances)), "daily calibrations")
        ]
        result.daily = list(daily)


def _plan_properties(task: OptionsTask, inputs: Inputs, result: OptionsResult) -> Plan[None]:
    if task.is_filtered and task.model.has(Describes):
        args = (result.calibrated.model if result.calibrated else result.physical, inputs.training)
        [found] = yield from compute(
            Batch(f"{task.label}/properties", units.properties, args, stage="checks")
        )
        result.properties = found.value or {}


def _plan_forecasts(
    task: OptionsTask, inputs: Inputs, experiment: OptionsExperiment, battery: Battery, result: OptionsResult
) -> Plan[None]:
    if inputs.returns is None or not len(days := units.forecast_days(inputs.returns, inputs.representatives)):
        return
    assert result.calibration is not None and inputs.returns.dates is not None
    returns, levels = replace(inputs.returns, training=len(inputs.training)), tuple(experiment.var_levels)
    work: dict[str, tuple[Any, ...]] = {}
    if task.has_premia or getattr(result.calibration.build(result.calibration.values), "is_lognormal", False):
        args = (result.calibration, result.physical, returns, inputs.representatives, levels)
        work[task.label] = units.forecast_from_options, args
    if task.candidate and (not task.varying_intensity if task.has_premia else not task.moved):
        label = f"{task.label} (returns)" if task.has_premia else task.label
        work[label] = (
            units.forecast_from_returns,
            (result.physical, task.candidate.filter, returns, days, levels, experiment.seed),
        )
    if not work:
        return
    made = yield [
        Batch(f"{label}/forecast", unit, args, stage="forecasts") for label, (unit, args) in work.items()
    ]
    for label, outcomes in zip(work, made, strict=True):
        for dated in result.values(outcomes):
            result.forecasts[label] = dated
    stretches = _stretches(result.forecasts, inputs, experiment.subperiods)
    result.examined = yield from battery.plan(stretches)
    result.errors += result.examined.errors()


def _stretches(
    forecasts: Mapping[str, DatedForecast], inputs: Inputs, starts: Sequence[datetime.date]
) -> Iterator[Stretch]:
    assert inputs.returns is not None and inputs.returns.dates is not None
    for label, dated in forecasts.items():
        for sample, part in dated.samples(len(inputs.training)).items():
            labels = {"model": label, "sample": sample}
            yield Stretch(f"{label}/{sample}/tests", labels, part.forecast)
            if starts:
                position, names = subperiods(inputs.returns.dates[part.days], starts)
                for at in np.unique(position):
                    within = part.where(position == at).forecast
                    yield Stretch(
                        f"{label}/{sample}/{names[at]}/tests", {**labels, "period": names[at]}, within
                    )
