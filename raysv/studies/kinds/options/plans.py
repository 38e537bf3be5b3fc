"""One model's work: fit the returns, calibrate, price, recalibrate daily, forecast and test."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.calibration.objective import Calibration
from raysv.estimation.calibration.search import Calibrated, calibrate, recalibrate_day
from raysv.estimation.methods import estimate
from raysv.estimation.result import Fit
from raysv.forecasting.dated import DatedForecast
from raysv.models.core.base import Model
from raysv.pricing.units import annual_variance
from raysv.studies.forecasting.examination import plan_tests
from raysv.studies.kinds.options import units
from raysv.studies.kinds.options.classes import subperiods
from raysv.studies.kinds.options.inputs import Inputs
from raysv.studies.kinds.options.schema import OptionsExperiment
from raysv.studies.kinds.options.task import OptionsTask
from raysv.work import Batch, Outcome, Plan, together

_DAYS_IN_A_BLOCK, _SIMULATED_DAYS_IN_A_BLOCK = 250, 25


@dataclass
class OptionsResult:
    """What one model gave. A part that failed is missing, and `errors` says why."""

    fit: Fit | None = None
    physical: Model | None = None
    calibration: Calibration | None = None  # at the calibrated values
    calibrated: Calibrated | None = None
    priced: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)  # by sample
    daily: list[Outcome] = field(default_factory=list)
    forecasts: dict[str, DatedForecast] = field(default_factory=dict)  # by label
    examined: list[tuple[dict[str, str], dict[str, Any]]] = field(default_factory=list)  # labels, and tests
    errors: list[str] = field(default_factory=list)

    def values(self, outcomes: Iterable[Outcome]) -> list[Any]:
        """Those of all the units, or none if one failed."""
        listed = list(outcomes)
        self.errors += (failed := [each.error for each in listed if each.error])
        return [] if failed else [each.value for each in listed]


def plan_model(task: OptionsTask, inputs: Inputs, experiment: OptionsExperiment) -> Plan[OptionsResult]:
    result = OptionsResult()
    try:
        yield from _plan_estimates(task, inputs, experiment.seed, result)
    except EstimationError as error:
        result.errors.append(str(error))
        return result
    yield from together(
        [_plan_prices(task, inputs, result), _plan_forecasts(task, inputs, experiment, result)]
    )
    return result


def _plan_estimates(task: OptionsTask, inputs: Inputs, seed: int, result: OptionsResult) -> Plan[None]:
    if task.candidate and inputs.returns is not None:
        result.fit = yield from estimate(task.candidate.problem(inputs.training, seed))
        result.physical = result.fit.model
    elif task.candidate:
        result.physical = task.model(**task.candidate.settings["start"] | task.candidate.settings["fixed"])
    one_day = "in" in inputs.samples and len(inputs.samples["in"].dates) == 1
    calibration = task.calibration(result.physical, inputs.market(seed), one_day)
    if calibration.moved:
        result.calibrated = yield from calibrate(
            calibration, task.label, seed, task.starts, task.grid_for(result.physical)
        )
        calibration = replace(calibration, values=result.calibrated.values)
        if task.is_filtered:
            [[doubts]] = yield [
                Batch(f"{task.label}/cautions", units.cautions, (calibration,), stage="checks")
            ]
            warnings = (*result.calibrated.warnings, *(doubts.value or ()))
            result.calibrated = replace(result.calibrated, warnings=warnings)
    result.calibration = calibration


def _plan_prices(task: OptionsTask, inputs: Inputs, result: OptionsResult) -> Plan[None]:
    days = _SIMULATED_DAYS_IN_A_BLOCK if task.is_simulated else _DAYS_IN_A_BLOCK
    batches = []
    for sample, contracts in inputs.samples.items():
        args = (result.calibration, contracts, inputs.representatives if sample == "out" else None, days)
        blocks = range(-(-len(contracts.dates) // days))
        batches.append(Batch(f"{task.label}/prices/{sample}", units.price_block, args, blocks, "prices"))
    for sample, outcomes in zip(inputs.samples, (yield batches), strict=True):
        if parts := result.values(outcomes):
            result.priced[sample] = {
                name: np.concatenate([part[name] for part in parts]) for name in parts[0]
            }
    if task.daily and "in" in result.priced:
        variances = annual_variance(result.priced["in"]["variance"])
        again = (result.calibration, variances)
        [daily] = yield [
            Batch(f"{task.label}/daily", recalibrate_day, again, range(len(variances)), "daily calibrations")
        ]
        result.daily = list(daily)


def _plan_forecasts(
    task: OptionsTask, inputs: Inputs, experiment: OptionsExperiment, result: OptionsResult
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
    stretches = []
    for label, outcomes in zip(work, made, strict=True):
        for record in result.values(outcomes):
            result.forecasts[label] = dated = DatedForecast.from_record(record)
            for sample, part in dated.samples(len(inputs.training)).items():
                stretches.append(({"model": label, "sample": sample}, part))
                if experiment.subperiods:
                    position, names = subperiods(inputs.returns.dates[part.days], experiment.subperiods)
                    for at in np.unique(position):
                        stretches.append(
                            (
                                {"model": label, "sample": sample, "period": names[at]},
                                part.where(position == at),
                            )
                        )
    examined = yield from together(_plan_tests(labels, part, experiment) for labels, part in stretches)
    for (labels, _), outcomes in zip(stretches, examined, strict=True):
        result.examined += [(labels, value) for value in result.values(outcomes)]


def _plan_tests(
    labels: dict[str, str], dated: DatedForecast, experiment: OptionsExperiment
) -> Plan[Iterable[Outcome]]:
    key = "/".join([*labels.values(), "tests"])
    return plan_tests(key, dated.forecast, experiment.lags, experiment.var_levels, experiment.seed)
