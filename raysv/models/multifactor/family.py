"""What the multifactor models share (Chernov et al., 2002, equations 1-4 and 9-17).

dP/P = (a10 + a12 U2) dt + sigma(b10 + b13 U3 + b14 U4) (psi11 dW1 + psi13 dW3 + psi14 dW4) + jumps
dU2  = a22 U2 dt + dW2
dUi  = (ai0 + aii Ui) dt + (bi0 + bii Ui)^gamma dWi + jumps,        i = 3, 4
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.errors import InputError
from raysv.models.core.batch import SimulatesBatches, SimulatesFactors
from raysv.models.core.capabilities import Describes, Tables
from raysv.models.core.latent import LatentState
from raysv.models.core.parameter import Parameter
from raysv.models.multifactor import euler, particles
from raysv.models.multifactor.paths import Paths, stationary_state, stratified
from raysv.numerics.random import lanes as new_lanes

STEPS = 24  # a day
BURN_IN = 1000  # days before a single path; its start is already near to stationary
_BLOCK = 4096  # days simulated at once
_FASTEST = -3000.0  # half of a factor's distance from its mean is then gone in one step


def _speed(name: str, factor: str, start: float) -> Parameter:
    return Parameter(
        name, f"minus the speed of mean reversion of {factor}", "a year", _FASTEST, 0, start=start
    )


PARAMETERS = (
    Parameter("a10", "mean drift", "a year", start=0.1),
    Parameter("a12", "loading of the drift on U2", lower=0, closed="lower", start=3.0),
    _speed("a22", "U2", -20.0),
    Parameter("a30", "inflow of U3", "a year", lower=0, start=1.0),
    _speed("a33", "U3", -4.0),
    Parameter("a40", "inflow of U4", "a year", lower=0, start=1.0),
    _speed("a44", "U4", -80.0),
    Parameter("b10", "log volatility when the factors are zero", start=-2.0),
    Parameter("b13", "loading of volatility on U3", lower=0, start=0.1),
    Parameter("b14", "loading of volatility on U4", lower=0, closed="lower", start=1.0),
    Parameter("b33", "feedback of U3 on its own volatility", start=0.5),
    Parameter("b44", "feedback of U4 on its own volatility", start=1.0),
    Parameter("psi13", "correlation of returns with U3", lower=-1, upper=1, start=-0.4),
    Parameter("psi14", "correlation of returns with U4", lower=-1, upper=1, start=-0.3),
    Parameter("jump_rate", "Poisson intensity of jumps", "a year", 0, 1000, closed="both", start=2.0),
    Parameter("jump_mean", "mean jump in the log price", start=-0.02),
    Parameter("jump_sd", "standard deviation of that jump", lower=0, closed="lower", start=0.02),
    Parameter("jump_corr", "loading of the price's jump on U3's", start=-0.3),
    Parameter("var_jump_mean", "mean of U3's exponential jump", lower=0, closed="lower", start=0.05),
    Parameter(
        "elasticity", "power of U3 in its own volatility", lower=0.5, upper=1, closed="both", start=0.6
    ),
)


class Multifactor(SimulatesBatches, SimulatesFactors, LatentState, Describes):
    family = "Multifactor"
    source = "Chernov, Gallant, Ghysels and Tauchen (2002)"
    units = "annual decimal"
    parameters = PARAMETERS
    discontinuous = ("jump_rate",)
    scheme: ClassVar[int]

    @abstractmethod
    def factor_volatilities(self, u3: np.ndarray, u4: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The diffusion coefficients of U3 and U4."""

    @abstractmethod
    def factor_means(self) -> tuple[float, float]: ...

    @abstractmethod
    def factor_levels(self, stepped: np.ndarray) -> np.ndarray:
        """Factors, from the form in which they are stepped."""

    @abstractmethod
    def plotted_factors(self, u3: np.ndarray, u4: np.ndarray) -> dict[str, np.ndarray]:
        """The stepped factors on the scale of log volatility, so that all models compare."""

    @classmethod
    @abstractmethod
    def _matching(cls, values: dict[str, float], variance: float, rng: np.random.Generator | None) -> None:
        """Set the loadings that give returns this annual variance: typical ones, or random."""

    @classmethod
    def has(cls, name: str) -> bool:
        return name not in cls.restrictions

    def violation(self) -> str | None:
        if (explained := self.psi13**2 + self.psi14**2) >= 1:
            return f"psi13^2 + psi14^2 is {explained:.4g}. Make it less than 1."
        return None

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return cls._scaled(super().start_values(data), data, None)

    @classmethod
    def random_start(cls, data: Observations, rng: np.random.Generator) -> dict[str, float]:
        def between(low: float, high: float) -> float:
            return math.exp(rng.uniform(math.log(low), math.log(high)))

        fastest = 30 if cls.has("a44") else 200
        values = {
            "a22": -between(1, 200),
            "a30": between(0.5, 2.5),
            "a33": -between(fastest / 300, fastest),
            "a40": between(0.3, 2),
            "a44": -between(20, 400),
            "b33": rng.uniform(0, 1),
            "b44": rng.uniform(0, 5),
            "psi13": rng.uniform(-0.7, 0),
            "psi14": rng.uniform(-0.6, 0.3),
            "jump_rate": between(0.2, 10),
            "jump_mean": rng.uniform(-0.05, 0.01),
            "jump_sd": between(0.005, 0.05),
            "jump_corr": rng.uniform(-0.5, 0.1),
            "var_jump_mean": between(0.01, 0.5),
            "elasticity": rng.uniform(0.5, 0.8),
        }
        return cls._scaled(values, data, rng)

    @classmethod
    def _scaled(
        cls, values: dict[str, float], data: Observations, rng: np.random.Generator | None
    ) -> dict[str, float]:
        returns = data.training_values / 100
        variance = max(float(returns.var()) * TRADING_DAYS, 1e-12)
        values = {**values, **cls.restrictions}
        values["a10"] = float(returns.mean()) * TRADING_DAYS + variance / 2
        # The drift then makes up 3% of the variance of a daily return.
        values["a12"] = math.sqrt(-0.06 * values["a22"] * variance * TRADING_DAYS)
        for name in ("jump_mean", "jump_sd"):
            values[name] *= math.sqrt(variance) / 0.15
        cls._matching(values, variance, rng)
        return {p.name: float(values[p.name]) for p in cls.free_parameters()}

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        paths, days = Paths(self.scheme, self.vector[None], STEPS, rng), BURN_IN + n
        blocks = [paths.advance(min(_BLOCK, days - day))[0][0, 0].copy() for day in range(0, days, _BLOCK)]
        returns = np.concatenate(blocks)[BURN_IN:]
        if not np.isfinite(returns).all():
            raise InputError(
                f"the volatility of {self!r} explodes. Give smaller loadings or faster reversion."
            )
        return Observations(returns)

    @classmethod
    def draw_batch(
        cls, models: Sequence[Self], days: int, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        vectors = np.array([model.vector for model in models])
        return Paths(cls.scheme, vectors, steps, rng).advance(days)[0]

    def draw_factors(
        self, days: int, steps: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        returns, factors = Paths(self.scheme, self.vector[None], steps, rng).advance(days, with_factors=True)
        return returns[0], self.named_factors(factors[:, 0].T, factors[:, 1].T)

    def first_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        states = np.zeros((particles.ROWS, count))
        states[:3] = stationary_state(self.scheme, self.vector, STEPS, stratified(rng, count))
        return particles.next_day(self.scheme, self.vector, STEPS, states, None, new_lanes(rng))

    def given(self, states: np.ndarray) -> particles.DayLaw:
        return particles.DayLaw(self.vector, states)

    def advance(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        jumped = None
        if self.jump_rate * self.var_jump_mean > 0:
            [chance] = self.given(states).jumps(np.array([y]))["jump_probability"]
            jumped = particles.uniforms(lanes, len(chance)) < chance
        return particles.next_day(self.scheme, self.vector, STEPS, states, jumped, lanes)

    def returns_from(self, states: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
        returns, lanes = np.empty((days, states.shape[1])), new_lanes(rng)
        for row in returns:
            row[:], jumped = self.given(states).draw(rng)
            states = particles.next_day(self.scheme, self.vector, STEPS, states, jumped, lanes)
        return returns

    def named_factors(self, u3: np.ndarray, u4: np.ndarray) -> dict[str, np.ndarray]:
        factors = self.plotted_factors(u3, u4)
        return factors if self.b14 > 0 else {"u3": factors["u3"]}

    def leverage(self, u3: float | np.ndarray, u4: float | np.ndarray = 0.0) -> np.ndarray:
        """Equation (4): the correlation of returns with changes in the volatility index, jumps aside."""
        first, second = self.factor_volatilities(np.asarray(u3, dtype=float), np.asarray(u4, dtype=float))
        first, second = self.b13 * first, self.b14 * second
        return (self.psi13 * first + self.psi14 * second) / np.hypot(first, second)

    def describe(self, data: Observations) -> Tables:
        """The leverage at the factors' means, and at their 1% (low) and 99% (high) quantiles."""
        levels = np.tile([0.01, 0.99], (3, 1))
        _, u3, u4 = self.factor_levels(stationary_state(self.scheme, self.vector, STEPS, levels))
        states = {"means": self.factor_means()}
        for i, first in enumerate(("low", "high")):
            if self.b14 > 0:
                states |= {f"u3 {first}, u4 {word}": (u3[i], u4[j]) for j, word in enumerate(("low", "high"))}
            else:
                states[f"u3 {first}"] = (u3[i], 0.0)
        u3, u4 = np.array(list(states.values())).T
        return {"leverage": {"state": list(states), "u3": u3, "u4": u4, "leverage": self.leverage(u3, u4)}}


class Affine(Multifactor):
    """sigma(u) = sqrt(u), with square-root or CEV factors."""

    scheme = euler.ONE_ROOT

    def factor_volatilities(self, u3: np.ndarray, u4: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return u3**self.elasticity, np.sqrt(u4)

    def factor_means(self) -> tuple[float, float]:
        inflow = self.a30 + self.jump_rate * self.var_jump_mean
        return -inflow / self.a33, -self.a40 / self.a44 if self.has("a44") else 0.0

    def factor_levels(self, stepped: np.ndarray) -> np.ndarray:
        return np.exp(stepped)

    def plotted_factors(self, u3: np.ndarray, u4: np.ndarray) -> dict[str, np.ndarray]:
        return {"u3": 0.5 * (u3 + math.log(self.b13)), "u4": 0.5 * (u4 + math.log(self.b14 or 1.0))}

    @classmethod
    def _matching(cls, values: dict[str, float], variance: float, rng: np.random.Generator | None) -> None:
        jumps = values["jump_rate"] * (values["jump_mean"] ** 2 + values["jump_sd"] ** 2)
        variance = max(variance - jumps, variance / 2)
        if cls.has("b14"):
            share = rng.uniform(0.05, 0.6) if rng else 0.3
            values["b14"] = -share * variance * values["a44"] / values["a40"]
            variance *= 1 - share
        inflow = values["a30"] + values["jump_rate"] * values["var_jump_mean"]
        values["b13"] = -variance * values["a33"] / inflow


class Logarithmic(Multifactor):
    """sigma(u) = exp(u), spliced where a factor has feedback."""

    scheme = euler.EXPONENTIAL

    def factor_volatilities(self, u3: np.ndarray, u4: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return 1 + self.b33 * u3, 1 + self.b44 * u4

    def factor_means(self) -> tuple[float, float]:
        return 0.0, 0.0

    def factor_levels(self, stepped: np.ndarray) -> np.ndarray:
        return stepped

    def plotted_factors(self, u3: np.ndarray, u4: np.ndarray) -> dict[str, np.ndarray]:
        return {"u3": self.b13 * u3, "u4": self.b14 * u4}

    def describe(self, data: Observations) -> Tables:
        """With the spliced volatility of equation (31) beside the exponential, as in Figure 6."""
        tables = super().describe(data)
        if self.scheme != euler.SPLICED:
            return tables
        splice = math.log(euler.SPLICE_VOLATILITY)
        u = splice + np.arange(-70, 31) / 20  # from about 5% a year
        beyond = euler.SPLICE_VOLATILITY * np.sqrt(1 - splice + u * u / splice)
        volatility = np.where(u > splice, beyond, np.exp(u))
        columns = {"volatility_index": u, "volatility": volatility, "exponential": np.exp(u)}
        return {**tables, "volatility_function": columns}

    @classmethod
    def _matching(cls, values: dict[str, float], variance: float, rng: np.random.Generator | None) -> None:
        values["b10"] = 0.5 * math.log(variance)
        for loading, speed, feedback in (("b13", "a33", "b33"), ("b14", "a44", "b44")):
            if cls.has(loading):
                sd = rng.uniform(0.15, 0.4) if rng else 0.3  # of this factor's part of log volatility
                values[loading] = sd * math.sqrt(-2 * values[speed])
                values[feedback] = min(values[feedback], 0.4 * math.sqrt(-values[speed]))
                values["b10"] -= sd**2
