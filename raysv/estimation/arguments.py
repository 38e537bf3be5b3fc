"""The series and the seed that `raysv.fit` and `raysv.forecast` are given."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

from raysv.data.observations import Observations, years
from raysv.errors import InputError, RaysvWarning, located
from raysv.estimation.unused import unused_inputs
from raysv.models.core.specification import Specification


def observations_for(
    model: Specification,
    y: Any,
    rate: Any,
    dividend: Any,
    vix: Any,
    dt: float | str | None,
    regressors: Any = None,
) -> Observations:
    """A user's series, with what goes beside it, as this model observes it."""
    from raysv.data.arguments import as_observations

    if model.observes == "options":
        raise InputError(f"{model.name} describes option prices, not a series. Use an `options` experiment.")
    kind: Literal["returns", "levels"] = "levels" if model.observes == "levels" else "returns"
    with located(place="dt"):
        interval = None if dt is None else years(dt)
    data = as_observations(y, kind, interval, rate, dividend, vix)
    if regressors is not None:
        from raysv.data.given_regressors import regressor_columns

        data = replace(data, regressors=regressor_columns(regressors, data.dates, len(data)))
    if data is not y:
        for notice in unused_inputs([model], data):
            warnings.warn(RaysvWarning(notice), stacklevel=3)
    return data


def checked_seed(seed: Any) -> int:
    if (type(seed) is not int and (isinstance(seed, bool) or not isinstance(seed, Integral))) or seed < 0:
        raise InputError(f"should be a whole number from 0 up, not {seed!r:.60}.", place="seed")
    return int(seed)
