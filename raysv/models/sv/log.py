"""Log stochastic volatility with leverage (Yun 2009, (3.8)):

y_t     = mu + exp(h_t / 2) eps_t
h_{t+1} = h_t + kappa (theta - h_t) + sigma (rho eps_t + sqrt(1 - rho^2) eta_t)
"""

import math
from functools import cached_property

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.conditional import LOG_PEAK, MEAN, SD, WEIGHT, NormalMixture
from raysv.models.core.estimable import GuidesSearch
from raysv.models.core.latent import Anticipates, OneFactor
from raysv.models.core.lattice import Lattice, Resolution, Transition, normal_bands, spanning
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Beta, InverseGamma, Normal, OnSquare, Uniform
from raysv.numerics.jit import interleaved_kernel, kernel
from raysv.numerics.random import fill_normal, normals
from raysv.numerics.vecmath import LOG_SQRT_2PI, exp

DRIFT = Parameter("mu", "mean return", "percent a day", start=0.04, prior=Normal(1.0, 5.0))
LEVERAGE = Parameter(
    "rho",
    "correlation of today's return with tomorrow's variance",
    "",
    -1,
    1,
    start=-0.4,
    prior=Uniform(-1, 1),
)
# On a year of data a search often runs toward |rho| = 1, where the lattice is dear and inexact.
LEVERAGE_SEARCHED = {"rho": (-0.98, 0.98)}


def own_share(rho: float) -> float:
    """sqrt(1 - rho^2) for the step of a lattice, which must not vanish as |rho| nears one."""
    return ((1 - rho * rho) ** 2 + 0.15**4) ** 0.25


class LogAutoregression(OneFactor):
    """A state that is a normal AR(1) with parameters kappa, theta, sigma and rho, in logs."""

    @property
    def stationary_sd(self) -> float:
        return self.sigma / math.sqrt(self.kappa * (2 - self.kappa))

    @property
    def own_sd(self) -> float:
        """Of the part of the state's shock that is independent of the return."""
        return self.sigma * math.sqrt(1 - self.rho**2)

    def plausible_states(self, scale: float) -> tuple[float, float]:
        """Bounds for the lattice if the stationary distribution is vague, for returns of this size."""
        return 2 * math.log(scale) - 8, 2 * math.log(scale) + 11

    def lattice(self, resolution: Resolution) -> Lattice:
        sd, reach = self.stationary_sd, resolution.reach
        floor, ceiling = self.plausible_states(resolution.scale)
        middle, half = (floor + ceiling) / 2, reach * (ceiling - floor) / 2
        low, high = self.theta - 7 * reach * sd, self.theta + 10 * reach * sd
        span = min(high - low, half)
        low, high = min(max(low, middle - half), high - span), max(min(high, middle + half), low + span)
        # The step also resolves the return's density, which is about 0.6 wide in the log variance.
        step = 1 / math.hypot(1 / (1.25 * self.sigma * own_share(self.rho)), 1 / 0.6)
        return spanning(low, high, step, resolution)

    def first_weights(self, lattice: Lattice) -> np.ndarray:
        sd = max(self.stationary_sd, lattice.step / 1.75)
        return np.exp(-0.5 * ((lattice.states - self.theta) / sd) ** 2 - LOG_SQRT_2PI) * (lattice.step / sd)

    def first_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.theta + self.stationary_sd * rng.standard_normal((1, count))


class LogSV(LogAutoregression, Anticipates, GuidesSearch):
    family = "Log SV"
    source = "Yun (2009), equation (3.8)"
    units = "daily percent"
    equations = (
        "y[t] = mu + exp(h[t] / 2) eps[t]\n"
        "h[t+1] = h[t] + kappa (theta - h[t]) + sigma (rho eps[t] + sqrt(1 - rho^2) eta[t])"
    )
    parameters = (
        DRIFT,
        Parameter("kappa", "speed of mean reversion", "a day", 0, 2, start=0.03, prior=Beta(1.5, 20, 0, 2)),
        Parameter("theta", "mean log variance", "log of percent squared", start=-0.4, prior=Normal(0.0, 5.0)),
        Parameter(
            "sigma",
            "volatility of the log variance",
            "",
            0,
            start=0.2,
            prior=OnSquare(InverseGamma(2.5, 0.025)),
        ),
        LEVERAGE,
    )

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        y = data.training_values
        return super().start_values(data) | {"mu": float(y.mean()), "theta": math.log(y.var() or 1.0) - 0.35}

    @classmethod
    def search_limits(cls, data: Observations) -> dict[str, tuple[float, float]]:
        return LEVERAGE_SEARCHED

    @cached_property
    def _dynamics(self) -> tuple[float, float, float, float, float]:
        return self.mu, self.kappa, self.theta, self.sigma * self.rho, self.own_sd

    def given(self, states: np.ndarray) -> NormalMixture:
        return NormalMixture(_law_table(states, self._dynamics[0]))

    def transition(self, lattice: Lattice, y: np.ndarray) -> Transition:
        h = lattice.states
        centre = (h + self.kappa * (self.theta - h))[None, None]
        if self.rho:
            centre = centre + self.sigma * self.rho * np.exp(-0.5 * h.clip(-400, 400)) * (
                y[:, None] - self.mu
            )
        return Transition(normal_bands(lattice, np.ones(1), centre, np.array(self.own_sd)))

    def absorb(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        _absorb(states, y, *self._dynamics[:4])
        return states

    def diffuse(self, pending: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        return _diffuse(pending, self._dynamics[4], lanes)

    def advance(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        _advance(states, y, *self._dynamics, lanes)
        return states

    def returns_from(self, states: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
        eps, eta = normals(rng, (2, days, states.shape[1]))
        shocks = self.sigma * self.rho * eps + self.own_sd * eta
        to_path(states[0], shocks, self.kappa, self.theta)
        return self.mu + np.exp(0.5 * shocks) * eps


class Lsv(LogSV):
    name = "lsv"
    title = "Log stochastic volatility with leverage"
    nests = ("lsv0",)


class Lsv0(LogSV):
    name = "lsv0"
    title = "Log stochastic volatility without leverage"
    restrictions = {"rho": 0.0}


@interleaved_kernel
def _law_table(states: np.ndarray, mu: float) -> np.ndarray:
    h = states[0]
    table = np.empty((1, 4, len(h)))
    weight, mean, sd, log_peak = table[0, WEIGHT], table[0, MEAN], table[0, SD], table[0, LOG_PEAK]
    for i in range(len(h)):
        weight[i], mean[i] = 1.0, mu
    for i in range(len(h)):
        log_sd = 0.5 * min(max(h[i], -400.0), 400.0)
        sd[i], log_peak[i] = exp(log_sd), -log_sd - LOG_SQRT_2PI
    return table


@interleaved_kernel
def _absorb(states: np.ndarray, y: float, mu: float, kappa: float, theta: float, leverage: float) -> None:
    h = states[0]
    for i in range(len(h)):
        h[i] += kappa * (theta - h[i]) + leverage * (y - mu) * exp(-0.5 * max(h[i], -400.0))


@kernel
def _diffuse(pending: np.ndarray, sd: float, lanes: np.ndarray) -> np.ndarray:
    states = np.empty_like(pending)
    h, centre = states[0], pending[0]
    fill_normal(lanes, h)
    for i in range(len(h)):
        h[i] = centre[i] + sd * h[i]
    return states


@kernel
def _advance(
    states: np.ndarray,
    y: float,
    mu: float,
    kappa: float,
    theta: float,
    leverage: float,
    sd: float,
    lanes: np.ndarray,
) -> None:
    _absorb(states, y, mu, kappa, theta, leverage)
    h, shocks = states[0], np.empty(states.shape[1])
    fill_normal(lanes, shocks)
    for i in range(len(h)):
        h[i] += sd * shocks[i]


@kernel
def to_path(h: np.ndarray, shocks: np.ndarray, kappa: float, theta: float) -> None:
    """Replace each day's shock by the state on which that day began."""
    for day in range(len(shocks)):
        row = shocks[day]
        for i in range(len(h)):
            row[i], h[i] = h[i], h[i] + kappa * (theta - h[i]) + row[i]
