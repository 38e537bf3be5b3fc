"""Which way of forecasting serves which capability, and the choice among them."""

from collections.abc import Callable

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.filtering import exact, grid, latent, particle, simulated
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.models.core.base import Model
from raysv.models.core.capabilities import ExactLaw
from raysv.models.core.diffusion import Diffusion
from raysv.models.core.latent import Anticipates, LatentState, OneFactor
from raysv.models.core.specification import Specification

# In order of preference. A method may appear once for each capability that it serves.
_METHODS: tuple[tuple[str, type[Model], Callable[..., Forecast]], ...] = (
    ("exact", ExactLaw, exact.forecast),
    ("grid", OneFactor, grid.forecast),
    ("particle", LatentState, particle.bootstrap),
    ("auxiliary", Anticipates, particle.auxiliary),
    ("simulated", LatentState, latent.simulated),
    ("simulated", Diffusion, simulated.from_paths),
    ("simulated", ExactLaw, simulated.from_law),
)


def filter_methods(model: Specification) -> list[str]:
    """The methods that this model supports, the default first."""
    return list(dict.fromkeys(name for name, capability, _ in _METHODS if model.has(capability)))


def choose_filter(model: Specification, method: str | None) -> str:
    supported = filter_methods(model)
    if not supported:
        raise InputError(
            f"{model.name} makes no forecasts of a series. `raysv models` shows what it supports."
        )
    if method is not None and method not in supported:
        raise InputError(f"{model.name} has no {method!r} filter. Use {' or '.join(map(repr, supported))}.")
    return method or supported[0]


def is_random(model: Specification, method: str | None) -> bool:
    """Whether the filter draws random numbers."""
    return choose_filter(model, method) not in ("exact", "grid")


def run_filter(
    model: Model, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    method = choose_filter(Specification.of(model), settings.method)
    run = next(run for name, capability, run in _METHODS if name == method and isinstance(model, capability))
    return run(model, data, settings, request, rng)
