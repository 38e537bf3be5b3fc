"""`raysv.forecast`: forecasts of a series from a model with known parameters."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from raysv.errors import InputError, RaysvWarning, notices
from raysv.estimation.arguments import checked_seed, observations_for
from raysv.filtering.forecast import Filter, Request
from raysv.filtering.methods import choose_filter, run_filter
from raysv.forecasting.arguments import checked_count, checked_levels, checked_side
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.forecaster import SIMULATED_UNIT, WARM_UP
from raysv.forecasting.horizons import LONGEST, PATHS, Ahead, View, Wanted
from raysv.forecasting.many_steps import can_continue, simulate_ahead
from raysv.forecasting.one_step import OneStep
from raysv.models.core.base import Model
from raysv.models.core.latent import LatentState
from raysv.models.core.origins import ContinuesFromOrigins
from raysv.models.core.specification import Specification
from raysv.numerics.random import stream
from raysv.schema import validate

if TYPE_CHECKING:
    import pandas as pd


def forecast(
    model: Model,
    y: Any,
    method: str | None = None,
    seed: int = 0,
    var_levels: Iterable[float] | float = (0.01, 0.05),
    particles: int = 2500,
    *,
    rate: Any = None,
    dividend: Any = None,
    vix: Any = None,
    regressors: Any = None,
    dt: float | str | None = None,
    split: Any = None,
    horizon: int = 1,
    side: str = "long",
    **settings: Any,
) -> "pd.DataFrame":
    """Forecast each day of a series from the days before it, with a model whose values are known.

    Args:
        model: A fit's `.model`, or one from `raysv.model`.
        y: Percent log returns, or levels in decimals, as a Series or an array.
        method: The filter: "exact", "grid", "particle", "auxiliary" or "simulated". By default the first
            that the model supports.
        seed: Of the filter's random numbers, if it draws any.
        var_levels: The tail probabilities of VaR and ES, such as 0.01.
        particles: For the particle filters.
        rate, dividend, vix, regressors, dt: As for `raysv.fit`.
        split: The first day out of sample, as a date or a position. Start-up values, such as a first
            variance, then use only the days before it.
        horizon: Forecast the sum of so many returns, which end on each row's date.
        side: "long", or "short" for the VaR and ES of a position that loses when the series rises.
        **settings: `fineness`, `paths`, `steps` or `scheme`, for the filter. Beyond one step, `paths` is the
            number simulated from each day, by default 10,000.

    Returns:
        A row for each day, with its PIT, log score, variance, VaR and ES. For a series without dates,
        `date` holds each day's position from 0. What the filter says of its own error is in `attrs`.

    Example:
        >>> fit = raysv.fit("garch", y[:"2017"])
        >>> raysv.forecast(fit.model, y, split="2018-01-01").tail()
    """
    import pandas as pd

    from raysv.data.arguments import days_in_sample

    if not isinstance(model, Model):
        raise InputError(
            f"forecast takes a model with values, such as a fit's `.model` or raysv.model(...), "
            f"not a {type(model).__name__}."
        )
    whole = {name: int(v) if isinstance(v, np.integer) else v for name, v in settings.items()}
    count = int(particles) if isinstance(particles, np.integer) else particles
    chosen = validate(Filter, {"method": method, "particles": count, **whole})
    choose_filter(specification := Specification.of(model), method)
    levels, view = (
        checked_levels(var_levels),
        View(checked_count(horizon, "horizon", LONGEST), checked_side(side)),
    )
    data = observations_for(specification, y, rate, dividend, vix, dt, regressors)
    if split is not None:
        data = replace(data, training=days_in_sample(split, data, y))
    model.check_data(data)
    rng = partial(stream, checked_seed(seed), "forecast")
    if view == View():
        result = run_filter(model, data, chosen, Request(levels), rng())
    else:
        paths = chosen.paths if "paths" in settings else PATHS
        result = _derived(OneStep(model, data, chosen, "model", rng), view, levels, paths, seed).forecast
    for warning in notices("filter", result.warnings):
        warnings.warn(RaysvWarning(warning.after(f"{model.name}: ")), stacklevel=2)

    days = np.arange(len(data) - len(result.observed), len(data))
    labels = {
        "model": model.name,
        "date": days if data.dates is None else data.dates[days].astype("datetime64[ns]"),
        "sample": np.where(days - view.horizon + 1 < len(data.training_values), "in", "out"),
    }
    # The rows carry the index of the series, so that the two align.
    own = isinstance(y, pd.Series) and len(y) == len(data)
    in_order = own and (data.dates is not None or y.index.is_monotonic_increasing)
    index = y.index[days].set_names([None] * y.index.nlevels) if in_order else None
    table = pd.DataFrame({**labels, **result.columns(), **view._asdict()}, index=index)
    table.attrs.update(result.diagnostics)
    return table


def _derived(
    one_step: OneStep, view: View, levels: tuple[float, ...], paths: int, seed: int
) -> DatedForecast:
    """A short position's forecasts, or those of a longer horizon."""
    model, data, horizon = one_step.model, one_step.data, view.horizon
    first = int(data.kind == "levels")
    if horizon == 1:
        return one_step.ahead(np.arange(first, len(data)), levels, False).dated(view.side, levels, data)
    if not can_continue(Specification.of(model)):
        raise InputError(f"{model.name} cannot simulate on from data. Leave it at 1.", place="horizon")
    first = first if isinstance(model, ContinuesFromOrigins | LatentState) else WARM_UP
    if not len(origins := np.arange(first, len(data) - horizon + 1)):
        raise InputError(f"the series has too few values for sums of {horizon}. Shorten it.", place="horizon")
    wanted, parts = Wanted((horizon,), paths), []
    for at in range(0, len(origins), SIMULATED_UNIT):
        rng = stream(seed, "forecast", "paths", at)
        parts += simulate_ahead(one_step, origins[at : at + SIMULATED_UNIT], wanted, levels, rng)
    notes = model.path_notes() if isinstance(model, ContinuesFromOrigins) else ()
    dated = Ahead.joined(parts).dated(view.side, levels, data)
    return replace(dated, forecast=replace(dated.forecast, warnings=tuple(notices("regressor_held", notes))))
