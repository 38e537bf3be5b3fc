"""What a fit from `raysv.fit` says of the days after its data: `fit.outlook` and `fit.scenarios`."""

import warnings
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError, RaysvWarning
from raysv.estimation.arguments import checked_seed
from raysv.estimation.result import Fit
from raysv.filtering.forecast import Filter
from raysv.forecasting.ahead import paths_ahead
from raysv.forecasting.arguments import MOST_SIMULATED, checked_count, checked_levels, checked_side
from raysv.forecasting.horizons import LONGEST
from raysv.forecasting.one_step import OneStep
from raysv.forecasting.outlook import PATHS
from raysv.forecasting.simulated_risk import ERROR_SUFFIX, simulated_risk, tail_index
from raysv.forecasting.views import outlook_columns
from raysv.models.core.origins import ContinuesFromOrigins
from raysv.numerics.random import stream

if TYPE_CHECKING:
    import pandas as pd


def fitted_data(fit: Fit) -> Observations:
    if fit.data is None:
        raise InputError("this fit holds no series to go on from. Use one that raysv.fit gave.")
    return fit.data


def scenarios(fit: Fit, days: int, paths: int, seed: int) -> np.ndarray:
    days, paths = checked_count(days, "days", MOST_SIMULATED), checked_count(paths, "paths", MOST_SIMULATED)
    if days * paths > MOST_SIMULATED:
        raise InputError(
            f"days times paths is over the limit of {MOST_SIMULATED:,}. Simulate fewer at a time."
        )
    model, rng = fit.model, stream(checked_seed(seed), "scenarios")
    if (simulated := paths_ahead(model, fitted_data(fit), Filter(), days, paths, rng)) is None:
        raise InputError(f"{model.name} cannot simulate on from data, so it forecasts one step alone.")
    for note in model.path_notes() if isinstance(model, ContinuesFromOrigins) and days > 1 else ():
        warnings.warn(RaysvWarning(f"{model.name}: {note}", "regressor_held"), stacklevel=3)
    return simulated


def outlook(fit: Fit, horizons: Any, var_levels: Any, side: str, seed: int) -> "pd.DataFrame":
    import pandas as pd

    listed = horizons if isinstance(horizons, Iterable) and not isinstance(horizons, str) else [horizons]
    steps = list(dict.fromkeys(checked_count(each, "horizons", LONGEST) for each in listed)) or [1]
    data, levels, own_side = fitted_data(fit), checked_levels(var_levels), checked_side(side)
    one_step = OneStep(fit.model, data, Filter(), "model", partial(stream, checked_seed(seed), "outlook"))
    first = outlook_columns([one_step.ahead(np.array([len(data)]), levels, False)], own_side, levels)
    table = pd.DataFrame({**first, "daily_variance": first["variance"]})
    if (longest := max(steps)) > 1:
        daily = scenarios(fit, longest, PATHS, seed)
        daily = np.diff(daily, axis=0, prepend=data.values[-1]) if data.kind == "levels" else daily
        later = simulated_risk(daily if own_side == "long" else -daily, levels, tail_index(fit.model))
        errors = {
            name: 0.0 if one_step.is_deterministic else np.nan
            for name in later
            if name.endswith(ERROR_SUFFIX)
        }
        rest = pd.DataFrame({"horizon": np.arange(1, longest + 1), **later})[1:]
        table = pd.concat([table.assign(**errors), rest], ignore_index=True)
    table = table.iloc[np.array(steps) - 1].reset_index(drop=True).assign(side=side)
    table.insert(0, "model", fit.model.name)
    table.attrs["as_of"] = data.day_name(len(data) - 1)
    return table
