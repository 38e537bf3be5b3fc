"""Rolling refits. A unit is a block of consecutive windows, each started from the one before.

The fit for day t sees only earlier days, and so does the filter's start. A refit that fails keeps
the parameters of the window before it, and is listed as such in `windows`.
"""

import math
from typing import Any

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import EstimationError, InputError
from raysv.estimation.methods import estimate
from raysv.estimation.result import Fit
from raysv.forecasting.dated import DatedForecast
from raysv.models.core.capabilities import Likelihood
from raysv.studies.forecasting.task import Schedule, Task
from raysv.studies.forecasting.units import look_ahead
from raysv.studies.tables import estimate_rows, from_rows
from raysv.work import Batch, run_here


def refit_days(task: Task, schedule: Schedule, data: Observations) -> range:
    return range(task.split, len(data), schedule.refit_every)


def window_batch(task: Task, schedule: Schedule, data: Observations, first_fit: Fit) -> Batch:
    blocks = math.ceil(len(refit_days(task, schedule, data)) / schedule.block)
    return Batch(task.key("windows"), roll, (task, schedule, data, first_fit), range(blocks), stage="windows")


def roll(task: Task, schedule: Schedule, data: Observations, first_fit: Fit, block: int) -> dict[str, Any]:
    days = refit_days(task, schedule, data)[block * schedule.block :][: schedule.block]
    rng, fit = task.stream("windows", block), first_fit
    forecasts, estimates, windows = [], [], []
    for day in days:
        error = None
        if day > task.split:
            # The first fit may be years old, so a block opens with a search of its own.
            fit, error = _refit(task, data, day, fit, warm=day > days[0])
        start, stop = task.window_start(day), min(day + schedule.refit_every, len(data))
        made = task.forecast(fit, data.window(start, stop, training=day - start), day - start, rng)
        forecasts.append(DatedForecast(np.arange(day, stop), made))
        estimates += estimate_rows(fit, day=day)
        windows.append(
            {
                "day": day,
                "n": fit.n,
                "loglik": math.nan if error else fit.loglik,
                "converged": bool(fit.converged and not error),
                "failed": bool(error),
                "note": error or _doubts(fit, task.training(data, day)),
            }
        )
    result = {
        "forecast": DatedForecast.joined(forecasts).to_record(),
        "estimates": from_rows(estimates),
        "windows": from_rows(windows),
    }
    if days[-1] + schedule.refit_every >= len(data):
        result |= look_ahead(task, data, fit, days[-1])
    return result


def _doubts(fit: Fit, window: Observations) -> str:
    """A gap in the data lies in many windows, and the table `notes` already tells of it."""
    told = fit.model.data_notes(window) if fit.warnings and isinstance(fit.model, Likelihood) else ()
    return " ".join(warning for warning in fit.warnings if warning not in told)


def _refit(task: Task, data: Observations, day: int, last: Fit, warm: bool) -> tuple[Fit, str | None]:
    scope = f"{task.scope}day={day}/"
    problem = task.candidate.problem(
        task.training(data, day), task.seed, scope, previous=last if warm else None
    )
    try:
        return run_here(estimate(problem)), None
    except (EstimationError, InputError) as error:
        return last, f"The refit failed, so the earlier parameters were kept: {error}"
