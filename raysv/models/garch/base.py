"""What all GARCH models share: a filter, a one-step distribution, simulation, and the variance term structure

    h(K) = (1 / K) sum_{k=1..K} E_t[h_{t+k}]

of Christoffersen, Jacobs and Wang (2005), section 3. Methods work in the model's own units, and
tables in daily percent.
"""

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.errors import InputError
from raysv.models.core.capabilities import Describes, ExactLaw, Simulates, Tables
from raysv.models.core.distributions import Law, Normal
from raysv.models.core.estimable import Configurable, GuidesSearch
from raysv.models.core.origins import ContinuesFromOrigins, PathSimulator
from raysv.models.garch.paths import FirstOrderPaths, constant_mean_paths
from raysv.models.garch.presample import sample_variance
from raysv.models.garch.recursions import (
    EXPONENTIAL,
    NONLINEAR,
    THRESHOLD,
    Coefficients,
    filter_states,
    shocks_to_returns,
)
from raysv.models.garch.stationary_moments import grows_too_fast
from raysv.numerics.random import normals

BURN_IN = 2000
SHORT_SERIES = 1000  # below this many days a likelihood often has several peaks
HORIZON = 250
WIDEST_RATIO = 1e8  # of the typical variance to a day's
# The paper's Figures 1 and 2: the variance and its long-run component, as multiples of the usual.
STATES = {"low": (0.5, 0.75), "high": (2.0, 1.75)}
_SHOCKS = (-2.0, 2.0)


class Filtered(NamedTuple):
    """One entry for each day, known when it begins, and a last one for the day after the data end."""

    mean: np.ndarray  # of the return in excess of the rate, where the model has one
    variance: np.ndarray
    long_run: np.ndarray | None  # the long-run component, where there is one


class Garch(Simulates, ExactLaw, ContinuesFromOrigins, Describes, Configurable, GuidesSearch):
    recursion: ClassVar[int]
    percent: ClassVar[float] = 1.0  # one unit of the model's returns, in percent

    @abstractmethod
    def coefficients(self) -> Coefficients: ...

    @property
    @abstractmethod
    def persistence(self) -> float:
        """The share of a shock to the variance that is left a day later."""

    @property
    def unconditional_variance(self) -> float:
        """Infinite where the variance does not revert."""
        return self.omega / (1 - self.persistence) if self.persistence < 1 - 1e-9 else math.inf

    @abstractmethod
    def first_variance(self, data: Observations) -> float: ...

    @abstractmethod
    def _news_slope(self, shock: float, variance: float) -> float:
        """The derivative of the next variance in the squared shock."""

    def _second_state(self, variance: float) -> float:
        return variance

    def _guard(self, typical: float) -> tuple[float, float]:
        """The recursion's `lowest` and `highest`, for a series with this typical variance."""
        return typical / WIDEST_RATIO, math.inf

    def _data_guard(self, data: Observations) -> tuple[float, float]:
        return self._guard(1.0 if self.recursion == THRESHOLD else self._typical(data))

    def _carry(self, data: Observations) -> np.ndarray | float:
        """The part of the mean return that is not the model's, in percent a day."""
        return 0.0

    def _shocks(self, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return normals(rng, (days, paths))

    def _law(self, mean: np.ndarray, sd: np.ndarray) -> Law:
        return Normal(mean, sd)

    def _typical(self, data: Observations) -> float:
        return sample_variance(data.training_values) / self.percent**2

    def _states(self, data: Observations) -> np.ndarray:
        returns = (data.values - self._carry(data)) / self.percent
        first = self.first_variance(data)
        start = first, self._second_state(first), *self._data_guard(data)
        return filter_states(self.recursion, self.coefficients(), returns, *start)

    def filtered(self, data: Observations) -> Filtered:
        mean, variance, _ = self._states(data)
        return Filtered(mean, variance, None)

    def one_step_law(self, data: Observations) -> Law:
        mean, variance, _ = self._states(data)[:, :-1]
        return self._law(self.percent * mean + self._carry(data), self.percent * np.sqrt(variance))

    def cautions(self, data: Observations) -> tuple[str, ...]:
        variance = self._states(data)[1]
        if variance.min() > (collapsed := 100 * self._typical(data) / WIDEST_RATIO):
            return ()
        first = data.day_name(int(np.argmax(variance <= collapsed)))
        return (
            f"The variance collapses to nearly zero, first on {first}. "
            "Many equal returns make the likelihood unbounded. Remove days without trading.",
        )

    def check_stationary(self) -> None:
        if self.persistence > 1 + 1e-9:
            raise InputError(
                f"the persistence of {self.name} is {self.persistence:.6g}, so its variance explodes. "
                "Lower alpha or beta until it is below 1."
            )

    def _usual_variance(self) -> float:
        """Where a simulation starts: the unconditional variance, or else one percent a day."""
        variance = self.unconditional_variance
        return variance if 0 < variance < math.inf else self.percent**-2

    def _burn_in(self) -> int:
        return BURN_IN

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        shocks, first = self._shocks(self._burn_in() + n, 1, rng), self._usual_variance()
        start = first, self._second_state(first), *self._guard(first)
        shocks_to_returns(self.recursion, self.coefficients(), shocks, *start)
        if not np.isfinite(shocks).all():
            raise FloatingPointError(f"a simulated path of {self!r} exploded")
        return Observations(self.percent * shocks[-n:, 0])

    def continue_paths(
        self, data: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        shocks = self._shocks(days, paths, rng)
        start = *self._states(data)[1:, -1].tolist(), *self._data_guard(data)
        shocks_to_returns(self.recursion, self.coefficients(), shocks, *start)
        return self.percent * shocks + np.atleast_1d(self._carry(data))[-1]

    def lacks_moment(self, order: int) -> bool:
        """True only where the recursion shows it. The shocks' own tails are the model's `tail_index`."""
        _, omega, alpha, gamma, beta, *_ = self.coefficients()
        growth = {
            THRESHOLD: lambda z: beta + (alpha + gamma * (z < 0)) * z * z,
            NONLINEAR: lambda z: beta + alpha * (z - gamma) ** 2,
        }.get(self.recursion)
        law = self._law(np.zeros(1), np.ones(1))
        return bool(omega and growth and grows_too_fast(growth, 2.0, law, order))

    def innovations(self, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return self._shocks(days, paths, rng)

    def path_simulator(self, data: Observations) -> PathSimulator:
        filtered = self.recursion, self.coefficients(), self._states(data)[1:], self._data_guard(data)
        if self.recursion in (THRESHOLD, EXPONENTIAL):
            return constant_mean_paths(*filtered)
        carry = np.broadcast_to(self._carry(data), len(data))
        return FirstOrderPaths(*filtered, self.percent, np.append(carry, carry[-1]))

    def expected_variance(self, days: int, variance: float, long_run: float | None = None) -> np.ndarray:
        """E_t[h_{t+k}] for k = 1 to `days`, given tomorrow's variance and long-run component."""
        return reverting(variance, self._intercept(), self.persistence, days)

    def _intercept(self) -> float:
        return float(self.omega)

    def term_structure(self, days: int, variance: float, long_run: float | None = None) -> np.ndarray:
        """The average expected variance over the next 1 to `days` days."""
        return running_mean(self.expected_variance(days, variance, long_run))

    def impulse_response(self, days: int, shock: float, variance: float) -> np.ndarray:
        """The derivative of `term_structure` in today's squared shock, at this shock and variance."""
        return running_mean(reverting(self._news_slope(shock, variance), 0.0, self.persistence, days))

    def _long_run_structure(self, long_run: float | None) -> np.ndarray | None:
        return None

    def _long_run_response(self, shock: float, variance: float) -> np.ndarray | None:
        return None

    def _properties(self) -> dict[str, float]:
        properties = {"persistence": self.persistence}
        if 0 < self.persistence < 1 - 1e-9:
            properties["half_life"] = math.log(0.5) / math.log(self.persistence)
        if math.isfinite(variance := self.unconditional_variance):
            properties["annual_volatility"] = self.percent * math.sqrt(TRADING_DAYS * variance)
        return properties

    def describe(self, data: Observations) -> Tables:
        """Relative values are in units of the unconditional variance, or else of the sample's."""
        usual = self.unconditional_variance
        usual = usual if 0 < usual < math.inf else self._typical(data)
        _, variances, long_runs = self.filtered(data)
        states = {name: (h * usual, q * usual) for name, (h, q) in STATES.items()}
        last = float(variances[-1]), None if long_runs is None else float(long_runs[-1])
        structures = {
            name: (self.term_structure(HORIZON, h, q), self._long_run_structure(q))
            for name, (h, q) in {"last": last, **states}.items()
        }
        responses = {
            z: (self.impulse_response(HORIZON, z, usual), self._long_run_response(z, usual)) for z in _SHOCKS
        }
        structure = curves("state", "relative", structures, usual)
        properties = self._properties()
        return {
            "term_structure": {**structure, "variance": structure["relative"] * usual * self.percent**2},
            "impulse_responses": curves("shock", "response", responses, usual),
            "properties": {"property": list(properties), "value": list(properties.values())},
        }


def reverting(first: float, intercept: float, persistence: float, days: int) -> np.ndarray:
    """x_1 = first and x_{k+1} = intercept + persistence x_k, also at a persistence of 1."""
    powers = persistence ** np.arange(days)
    return first * powers + intercept * (np.cumsum(powers) - powers)


def running_mean(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values) / np.arange(1, len(values) + 1)


def curves(key: str, name: str, named: dict, unit: float) -> dict[str, np.ndarray]:
    """Curves over the horizons in long form, each split into its components if it has them."""
    total = np.concatenate([whole for whole, _ in named.values()]) / unit
    table = {
        key: np.repeat(list(named), HORIZON),
        "horizon": np.tile(np.arange(1, HORIZON + 1), len(named)),
        name: total,
    }
    if parts := [part for _, part in named.values() if part is not None]:
        table["long_run"] = np.concatenate(parts) / unit
        table["short_run"] = total - table["long_run"]
    return table
