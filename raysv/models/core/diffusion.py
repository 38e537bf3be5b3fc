"""Any one-factor diffusion observed in levels:  dX = drift(X) dt + diffusion(X) dW.

A subclass gives those two functions of NumPy arrays and gets simulation from the stationary distribution, a
likelihood and both PITs. Where `positive` is true, a step that crosses zero is reflected.
"""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import ClassVar

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.errors import InputError
from raysv.models.core.capabilities import Continues, ExactLaw, Simulates
from raysv.models.core.distributions import Law, Normal
from raysv.numerics.random import fill_normal, normals

STEPS_A_DAY = 5


class Diffusion(Simulates, ExactLaw, Continues):
    """A model of levels, for your own `drift(x)` and `diffusion(x)`.

    Declare `parameters`, a tuple of `Parameter`, and define the two functions on NumPy arrays. The model
    then simulates, has an Euler likelihood, and works in every study of a series.
    """

    capability: ClassVar[str] = "diffusion"
    observes = "levels"
    units = "annual"
    positive: ClassVar[bool] = True

    @abstractmethod
    def drift(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def diffusion(self, x: np.ndarray) -> np.ndarray | float: ...

    def step(self, x: np.ndarray, shocks: np.ndarray, delta: float, milstein: bool) -> None:
        """Advance each of `x` in place by `delta` years, given standard normal shocks."""
        volatility = self.diffusion(x)
        change = self.drift(x) * delta + volatility * math.sqrt(delta) * shocks
        if milstein:
            nudge = 1e-6 * np.abs(x) + (0.0 if self.positive else 1e-9)
            slope = (self.diffusion(x + nudge) - self.diffusion(x - nudge)) / (2 * nudge)
            change += 0.5 * volatility * slope * delta * (shocks**2 - 1)
        x += change
        if self.positive:
            np.abs(x, out=x)

    def path_ends(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        steps: int,
        delta: float,
        milstein: bool,
        lanes: np.ndarray,
    ) -> None:
        """Fill each row of `ends` with paths that take that many steps from one of `starts`."""
        ends[:] = starts[:, None]
        levels, shocks = ends.reshape(-1), np.empty(ends.size)
        for _ in range(steps):
            fill_normal(lanes, shocks)
            self.step(levels, shocks, delta, milstein)

    def one_step_law(self, data: Observations) -> Law:
        """The Euler approximation, which holds drift and volatility at the last level."""
        previous = data.values[:-1]
        sd = np.abs(self.diffusion(previous)) * np.full(len(previous), math.sqrt(data.dt))
        return Normal(previous + self.drift(previous) * data.dt, sd)

    @classmethod
    def check_data(cls, data: Observations) -> None:
        if cls.positive and (data.values <= 0).any():
            first = int(np.argmax(data.values <= 0))
            raise InputError(
                f"{cls.name} needs positive levels, but {data.day_name(first)} has {data.values[first]:g}. "
                "Choose a period without such values, or a model that allows them, such as vasicek."
            )

    def check_stationary(self) -> None:
        _stationary_table(self)

    def stationary_draw(self, rng: np.random.Generator) -> float:
        levels, cdf = _stationary_table(self)
        return float(np.interp(rng.random(), cdf, levels))

    def paths(self, start: float, n: int, paths: int, dt: float, rng: np.random.Generator) -> np.ndarray:
        """The next n levels on each path, with shape (n, paths), by Milstein steps."""
        steps = substeps(dt)
        x, levels = np.full(paths, start), np.empty((n, paths))
        for day in range(n):
            for shocks in rng.standard_normal((steps, paths)) if paths < 64 else normals(rng, (steps, paths)):
                self.step(x, shocks, dt / steps, milstein=True)
            levels[day] = x
        return levels

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        start = self.stationary_draw(rng)
        levels = np.append(start, self.paths(start, n - 1, 1, dt, rng))
        if not np.isfinite(levels).all():
            raise FloatingPointError(f"a simulated path of {self!r} exploded")
        return Observations(levels, kind="levels", dt=dt)

    def continue_paths(
        self, data: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        return self.paths(float(data.values[-1]), days, paths, data.dt, rng)


def substeps(dt: float) -> int:
    """Five for each trading day in the interval, and never fewer than five."""
    return STEPS_A_DAY * max(1, round(dt * TRADING_DAYS))


@lru_cache(maxsize=64)
def _stationary_table(model: Diffusion) -> tuple[np.ndarray, np.ndarray]:
    """Levels, and the distribution function of  exp(integral of 2 drift / diffusion^2) / diffusion^2."""
    whole = np.linspace(-27.0, 27.0, 20_001)
    _, weights = _stationary_weights(model, whole)
    held = np.flatnonzero(weights > 1e-14)
    falls_away = weights[0] <= 0.9 * weights[1000] and weights[-1] <= 0.9 * weights[-1000]
    if len(held) == 0 or not falls_away:
        raise InputError(
            f"{model!r} has no stationary distribution to start from. Choose a drift that pulls back."
        )
    first, last = max(held[0] - 2, 0), min(held[-1] + 2, len(whole) - 1)
    levels, weights = _stationary_weights(model, np.linspace(whole[first], whole[last], len(whole)))
    cdf = np.append(0.0, np.cumsum(weights[1:] + weights[:-1]))
    return levels, cdf / cdf[-1]


def _stationary_weights(model: Diffusion, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The density of a coordinate that is even in the log of the level, relative to its peak."""
    levels, stretch = (np.exp(grid),) * 2 if model.positive else (1e-4 * np.sinh(grid), 1e-4 * np.cosh(grid))
    with np.errstate(all="ignore"):
        variance = np.square(model.diffusion(levels))
        slope = 2 * model.drift(levels) / variance * stretch
        # Far out the slope can be so steep that an unclipped sum would drown the centre in rounding.
        rises = np.clip(0.5 * (slope[1:] + slope[:-1]) * (grid[1] - grid[0]), -1e3, 1e3)
        log_density = np.append(0.0, np.cumsum(rises)) + np.log(stretch / variance)
        return levels, np.exp(log_density - log_density.max())
