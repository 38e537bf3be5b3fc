"""What every variance shares. With x = sigma^power, or ln h, and s = |e|^power, or |z|:

    x_t = intercept + regressors + sum over lags of ( w s + carry x )_(t - lag)

where w is one weight after a rise and another after a fall. A family says how these follow from its
parameters, and differentiates x. Filtering, forecasting and simulation are the same for all.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from raysv.models.core.estimable import Constraint
from raysv.models.core.parameter import Parameter
from raysv.models.garch.base import WIDEST_RATIO
from raysv.models.garch.parts.chain_rule import Sums
from raysv.models.garch.parts.kernels import add_opening, run_filter, sizes_of
from raysv.models.garch.parts.mean import combined
from raysv.models.garch.parts.regressors import Regressors

# A regressor's coefficient may have either sign, so the variance is kept above this share of the usual.
FLOOR = 0.01
Shape = tuple[float, float, float]  # of a start: the response to a shock's size, to its sign, and persistence


class Lags(NamedTuple):
    power: float  # 0 where x is ln h
    intercept: float
    weights: np.ndarray  # rows RISE, FALL and CARRY, with a column for each lag
    # A lag that reaches before the first day adds `early` times the state there, and `early_constant`.
    early: np.ndarray
    early_constant: np.ndarray | float = 0.0

    @classmethod
    def of(cls, power: float, intercept: float, by_lag: Sequence[tuple[float, ...]]) -> "Lags":
        """From each lag's three weights, its `early` and its `early_constant`."""
        table = np.array(list(zip(*by_lag, strict=True))) if by_lag else np.empty((5, 0))
        return cls(power, intercept, table[:3], table[3], table[4])

    def state(self, variance: float) -> float:
        return variance ** (0.5 * self.power) if self.power else math.log(variance)

    def sd(self, states: np.ndarray) -> np.ndarray:
        return states ** (1 / self.power) if self.power else np.exp(0.5 * states)

    def opening(self, state: float, days: int) -> np.ndarray:
        """What the days before the first add to each of the first `days`, or fewer, if x was `state`."""
        add_opening(added := np.zeros(min(days, len(self.early))), self.early * state + self.early_constant)
        return added


class Setting(NamedTuple):
    """What a recursion takes from the data, beside the residuals."""

    regressors: np.ndarray  # a row for each coefficient, over the days and the day after
    before: float  # the variance that stands for the days before the first
    typical: float  # the variance in sample
    ones: np.ndarray  # for each day


class VariancePath(NamedTuple):
    lags: Lags
    errors: np.ndarray
    sizes: np.ndarray
    states: np.ndarray  # one more than the days
    bounds: tuple[float, float]


class Expansion(Protocol):
    """The derivatives of x at some values."""

    slopes: np.ndarray  # a row for each parameter of the mean and of the variance

    def add_curvature(self, total: Sums) -> None:
        """Add the second derivatives of x, each day's times the log density's slope in x."""


@dataclass(frozen=True)
class Variance(ABC):
    """Its parameters start at `first` in the model's `vector`: omega, the family's own, the regressors'."""

    first: int
    p: int
    o: int
    q: int
    regressors: Regressors

    title: ClassVar[str]
    shapes: ClassVar[tuple[Shape, ...]]
    backcast_power: ClassVar[float] = 2.0  # the start averages this power of the residuals, as in `arch`

    @abstractmethod
    def own_parameters(self) -> list[Parameter]: ...

    @property
    @abstractmethod
    def equation(self) -> str: ...

    @abstractmethod
    def constraints(self) -> list[Constraint]: ...

    @abstractmethod
    def limits(self, typical: float) -> dict[str, tuple[float, float]]:
        """Of a search."""

    @abstractmethod
    def violation(self, values: Mapping[str, float]) -> str | None: ...

    @abstractmethod
    def start(self, typical: float, shape: Shape) -> dict[str, float]: ...

    @abstractmethod
    def lags(self, vector: np.ndarray) -> Lags: ...

    @abstractmethod
    def expand(
        self,
        vector: np.ndarray,
        filtered: VariancePath,
        setting: Setting,
        error_slopes: np.ndarray,
        precision: np.ndarray,
    ) -> Expansion:
        """`precision` is 1 / sigma on each day."""

    @property
    def power_position(self) -> int | None:
        """In the model's vector, if the power is a parameter."""
        return None

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.own_parameters(), *self.regressors.parameters())

    @cached_property
    def end(self) -> int:
        return self.first + len(self.parameters)

    def coefficients(self, vector: np.ndarray) -> np.ndarray:
        """Those of the regressors."""
        return vector[self.end - len(self.regressors) : self.end]

    def floor(self, typical: float) -> float:
        """The least variance."""
        return typical * FLOOR if self.regressors else typical / WIDEST_RATIO

    def bounds(self, lags: Lags, typical: float) -> tuple[float, float]:
        return lags.state(self.floor(typical)), math.inf

    def filter(self, vector: np.ndarray, errors: np.ndarray, setting: Setting) -> VariancePath:
        lags = self.lags(vector)
        states = combined(self.coefficients(vector), setting.regressors, lags.intercept)
        add_opening(states, lags.early * lags.state(setting.before) + lags.early_constant)
        sizes = sizes_of(errors, lags.power)
        filtered = VariancePath(lags, errors, sizes, states, self.bounds(lags, setting.typical))
        self._run(filtered)
        return filtered

    def _run(self, filtered: VariancePath) -> None:
        lags, errors, sizes, states, bounds = filtered
        run_filter(states, lags.weights, errors, sizes, not lags.power, *bounds)

    def _direct_slopes(self, setting: Setting, intercept: float = 1.0) -> np.ndarray:
        """Of the terms that have no lag."""
        slopes = np.zeros((self.end, setting.regressors.shape[1] - 1))
        slopes[self.first] = intercept
        if self.regressors:
            slopes[self.end - len(self.regressors) :] = setting.regressors[:, :-1]
        return slopes


def lagged_names(name: str, count: int) -> list[str]:
    """Such as alpha, alpha2, alpha3."""
    return [name + str(lag) * (lag > 1) for lag in range(1, count + 1)]


def shared(name: str, count: int, total: float) -> dict[str, float]:
    """A start that spreads `total` over the lags."""
    return dict.fromkeys(lagged_names(name, count), total / max(count, 1))
