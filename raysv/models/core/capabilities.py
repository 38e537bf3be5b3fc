"""What a model can do. Estimators and studies ask for these, never for a model by name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar, TypeAlias

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations, years
from raysv.errors import InputError
from raysv.models.core.base import Model
from raysv.models.core.distributions import Law
from raysv.numerics.random import stream

# Tables by name, each a mapping from a column's name to its values.
Tables: TypeAlias = dict[str, dict[str, Any]]


class Simulates(Model, ABC):
    """Draws a series from its stationary distribution."""

    capability: ClassVar[str] = "simulation"
    finite_variance: ClassVar[bool] = True  # False rules out EMM

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        """n observations. `dt` matters to models of levels alone.

        For EMM, take the same random numbers whatever the parameters, so that paths move smoothly with them.
        """

    def check_stationary(self) -> None:
        """Raise InputError if these values give no distribution to start a simulation from."""

    def simulate(
        self, n: int, seed: int | np.random.Generator = 0, dt: float | str = 1 / TRADING_DAYS
    ) -> np.ndarray:
        """n percent log returns, or n levels `dt` years apart."""
        return self._checked_draw(n, seed, dt).values

    def _checked_draw(self, n: int, seed: int | np.random.Generator, dt: float | str) -> Observations:
        if not isinstance(n, Integral) or n < 1:
            raise InputError(f"n should be a positive whole number, not {n!r}.")
        if not isinstance(seed, np.random.Generator) and not (isinstance(seed, Integral) and int(seed) >= 0):
            raise InputError(f"seed should be a whole number from 0 up, or a NumPy Generator, not {seed!r}.")
        self.check_stationary()
        rng = seed if isinstance(seed, np.random.Generator) else stream(seed, "simulate")
        return self.draw(int(n), rng, years(dt))


class Likelihood(Model, ABC):
    """Has a likelihood that needs no filter."""

    capability: ClassVar[str] = "likelihood"

    @abstractmethod
    def loglik_terms(self, data: Observations) -> np.ndarray:
        """Each observation's log density given its past, for percent returns or decimal levels."""

    def cautions(self, data: Observations) -> tuple[str, ...]:
        """Warnings about days of these data that the model treats specially."""
        return ()

    def data_notes(self, data: Observations) -> tuple[str, ...]:
        """Those of the `cautions` that describe the data alone, and so cast no doubt on one fit."""
        return ()

    def impossible(self, data: Observations) -> str | None:
        """Which day these values cannot produce, where the likelihood is zero."""
        return None

    @classmethod
    def closed_form_estimate(cls, data: Observations) -> Mapping[str, float] | None:
        """The unrestricted maximum of the likelihood, where no search is needed."""
        return None


class ExactLaw(Likelihood):
    """Knows the distribution of each observation given those before it."""

    capability: ClassVar[str] = "one-step distribution"

    @abstractmethod
    def one_step_law(self, data: Observations) -> Law:
        """One distribution for each of `forecast_targets(data)`."""

    def loglik_terms(self, data: Observations) -> np.ndarray:
        return self.one_step_law(data).logpdf(forecast_targets(data))


class Continues(Model, ABC):
    """Simulates on from the state in which the data end, without a filter."""

    capability: ClassVar[str] = "multi-day outlook"

    @abstractmethod
    def continue_paths(
        self, data: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Daily percent log returns, or levels, with shape (days, paths)."""


class Describes(Model, ABC):
    """Adds tables of its own to a fit, such as a term structure."""

    capability: ClassVar[str] = "own tables"

    @abstractmethod
    def describe(self, data: Observations) -> Tables:
        """Columns of numbers or text. A column `day` of positions in `data` becomes `date`."""


def forecast_targets(data: Observations) -> np.ndarray:
    """The values that get a forecast: all returns, and every level but the first."""
    return data.values[1:] if data.kind == "levels" else data.values
