"""`raysv.forecast`: one-step forecasts of a series from a model with known parameters."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from raysv.errors import InputError, RaysvWarning, notices
from raysv.estimation.arguments import checked_seed, observations_for
from raysv.filtering.forecast import Filter, Request
from raysv.filtering.methods import choose_filter, run_filter
from raysv.models.core.base import Model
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
        **settings: `fineness`, `paths`, `steps` or `scheme`, for the filter.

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
    request = Request(_checked_levels(var_levels))
    data = observations_for(specification, y, rate, dividend, vix, dt, regressors)
    if split is not None:
        data = replace(data, training=days_in_sample(split, data, y))
    model.check_data(data)
    result = run_filter(model, data, chosen, request, stream(checked_seed(seed), "forecast"))
    for warning in notices("filter", result.warnings):
        warnings.warn(RaysvWarning(warning.after(f"{model.name}: ")), stacklevel=2)

    days = np.arange(len(data) - len(result.observed), len(data))
    labels = {
        "model": model.name,
        "date": days if data.dates is None else data.dates[days].astype("datetime64[ns]"),
        "sample": np.where(days < len(data.training_values), "in", "out"),
    }
    # The rows carry the index of the series, so that the two align.
    own = isinstance(y, pd.Series) and len(y) == len(data)
    in_order = own and (data.dates is not None or y.index.is_monotonic_increasing)
    index = y.index[days].set_names([None] * y.index.nlevels) if in_order else None
    table = pd.DataFrame({**labels, **result.columns()}, index=index)
    table.attrs.update(result.diagnostics)
    return table


def _checked_levels(levels: Any) -> tuple[float, ...]:
    levels = tuple(levels) if isinstance(levels, Iterable) and not isinstance(levels, str) else (levels,)
    for level in levels:
        if not isinstance(level, Real) or not 1e-10 <= float(level) <= 0.5:
            raise InputError(
                f"{level!r:.40} is no tail probability. Give one up to 0.5, such as 0.01 for the 99% VaR.",
                place="var_levels",
            )
    return tuple(dict.fromkeys(map(float, levels)))
