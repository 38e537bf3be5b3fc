"""Square-root stochastic volatility with jumps, in daily Euler steps (Yun 2009, (3.14) and (3.15)):

    y_t     = mu + sqrt(V_t) eps_t + J_t Z_t
    V_{t+1} = |V_t + kappa (theta - V_t) + sigma sqrt(V_t) (rho eps_t + sqrt(1 - rho^2) eta_t)| + J_t X_t

J is Bernoulli, Z normal and X exponential. The paper is silent on a step below zero: here it is
reflected. The first variance is a gamma variable with the stationary mean and variance.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.models.core.conditional import NormalMixture, normal_with_jumps
from raysv.models.core.estimable import GuidesSearch
from raysv.models.core.jumps import NormalJumps, jump_size_limits
from raysv.models.core.latent import Anticipates, OneFactor
from raysv.models.core.lattice import Lattice, Resolution, Transition, normal_bands, spanning
from raysv.models.core.option_capabilities import SquareRootVariance
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Beta, Gamma, InverseGamma, Normal, OnProduct, OnSquare
from raysv.models.sv.log import DRIFT, LEVERAGE, LEVERAGE_SEARCHED, own_share
from raysv.numerics.jit import kernel
from raysv.numerics.random import fill_normal, fill_uniform, normals
from raysv.numerics.vecmath import LOG_SQRT_2PI, log_of_positive


class SquareRootSV(OneFactor, Anticipates, SquareRootVariance, GuidesSearch):
    family = "Square-root SV"
    source = "Yun (2009), equations (3.14) and (3.15)"
    units = "daily percent"
    equations = (
        "y[t] = mu + sqrt(V[t]) eps[t] + J[t] Z[t]\n"
        "V[t+1] = |V[t] + kappa (theta - V[t]) + sigma sqrt(V[t]) (rho eps[t] + sqrt(1 - rho^2) eta[t])|"
        " + J[t] X[t]\n"
        "J ~ Bernoulli(jump_rate), Z ~ N(jump_mean, jump_sd^2), X ~ exponential with mean var_jump_mean"
    )
    # fmt: off
    parameters = (
        replace(DRIFT, meaning="mean return on days without a jump"),
        Parameter("kappa", "speed of mean reversion", "a day", 0, 1, "upper", start=0.03,
                  prior=Normal(0.0, 1.0)),
        Parameter("theta", "long-run variance without variance jumps", "percent squared", 0, start=0.9,
                  prior=OnProduct("kappa", Normal(0.0, 1.0))),
        Parameter("sigma", "volatility of the variance", "percent", 0, start=0.15,
                  prior=OnSquare(InverseGamma(2.5, 0.1))),
        LEVERAGE,
        Parameter("jump_rate", "probability of a jump", "a day", 0, 1, "lower", start=0.01,
                  prior=Beta(2, 40)),
        Parameter("jump_mean", "mean jump in the return", "percent", start=-2.0, prior=Normal(0.0, 10.0)),
        Parameter("jump_sd", "standard deviation of that jump", "percent", 0, closed="lower", start=2.5,
                  prior=OnSquare(InverseGamma(5.0, 20.0))),
        Parameter("var_jump_mean", "mean jump in the variance", "percent squared", 0, closed="lower",
                  start=1.5, prior=Gamma(20.0, 10.0)),
    )
    # fmt: on

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        y = data.training_values
        sd = float(y.std()) or 1.0
        powers = {"theta": 2, "sigma": 1, "jump_mean": 1, "jump_sd": 1, "var_jump_mean": 2}
        start = {
            name: value * sd ** powers.get(name, 0) for name, value in super().start_values(data).items()
        }
        return start | {"mu": float(y.mean())}

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        """Rare large jumps and frequent small ones are often separate maxima.

        With variance jumps, the nested fit has already compared the two.
        """
        return 1 if "jump_rate" in cls.restrictions else 3 if "var_jump_mean" in cls.restrictions else 2

    @classmethod
    def other_starts(cls, data: Observations) -> list[dict[str, float]]:
        sd = float(data.training_values.std())
        frequent = {
            "jump_rate": 0.15,
            "jump_mean": -0.5 * sd,
            "jump_sd": 0.5 * sd,
            "var_jump_mean": 0.05 * sd**2,
        }
        free = {name: value for name, value in frequent.items() if name not in cls.restrictions}
        return [free] if free else []

    @classmethod
    def search_limits(cls, data: Observations) -> dict[str, tuple[float, float]]:
        if "jump_rate" in cls.restrictions:
            return LEVERAGE_SEARCHED
        return {**LEVERAGE_SEARCHED, **jump_size_limits(data)}

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        return self._jumps.explain(status)

    @property
    def _jumps(self) -> NormalJumps:
        return NormalJumps(self.jump_rate, self.jump_mean, self.jump_sd)

    def stationary_moments(self) -> tuple[float, float]:
        """The mean and the variance of V, leaving the reflection aside."""
        rate, lift = self.jump_rate, self.var_jump_mean
        mean = self.theta + rate * lift / self.kappa
        noise = self.sigma * self.sigma * mean + rate * (2 - rate) * lift * lift
        return mean, noise / (self.kappa * (2 - self.kappa))

    def _first_gamma(self) -> tuple[float, float]:
        mean, variance = self.stationary_moments()
        shape = min(max(mean * mean / max(variance, 1e-300), 1e-8), 1e16)
        return shape, mean / shape

    def first_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        shape, scale = self._first_gamma()
        return scale * special.gammaincinv(shape, rng.random((1, count)))

    def given(self, states: np.ndarray) -> NormalMixture:
        if "jump_rate" in self.restrictions:
            return normal_with_jumps(self.mu, np.abs(states[0]), None, 0.0, 0.0)
        return self._jumps.added_to(self.mu, np.abs(states[0]))

    def lattice(self, resolution: Resolution) -> Lattice:
        """In the root of the variance, whose shocks have about the same size at every level."""
        reach, root = resolution.reach, math.sqrt(self.theta)
        sd = self.sigma / (2 * math.sqrt(self.kappa * (2 - self.kappa)))
        high = root + 14 * reach * sd
        if self.jump_rate:
            lift = self.var_jump_mean * (18 * reach**2 + 2 * self.jump_rate / self.kappa)
            high = math.sqrt(high * high + lift)
        high = min(high, max(30 * reach * resolution.scale, 2 * min(root, high)))
        step = 1 / math.hypot(1 / (0.55 * self.sigma * own_share(self.rho)), 1 / (0.25 * resolution.scale))
        return spanning(max(root - 8 * reach * sd, 0.0), high, step, resolution, squared=True)

    def first_weights(self, lattice: Lattice) -> np.ndarray:
        shape, scale = self._first_gamma()
        edges = lattice.at(np.arange(lattice.size + 1) - 0.5) / scale
        cells = -np.diff(special.gammaincc(shape, edges))
        # From a cell's probability to the density at its middle, which is what the trapezoid rule sums.
        return np.maximum(cells - np.diff(cells, 2, prepend=cells[0], append=cells[-1]) / 24, 0.5 * cells)

    def transition(self, lattice: Lattice, y: np.ndarray) -> Transition:
        v = lattice.states
        if not (self.rho or self.jump_rate * self.var_jump_mean):
            y = y[:1]
        residual, leverage = y[None, :, None] - self.mu, self.sigma * self.rho
        drift = v + self.kappa * (self.theta - v)
        calm = drift + leverage * residual, np.sqrt(self._own_variance(v))
        if not self.jump_rate:
            return Transition(normal_bands(lattice, np.ones(1), *calm))
        jump = self.given(v[None]).jumps(y)["jump_probability"][None]
        shock_mean, shock_variance = self._jumps.diffusion_given_jump(v, residual)
        jumped = drift + leverage * shock_mean, np.sqrt(self._own_variance(v) + leverage**2 * shock_variance)
        if self.var_jump_mean:
            lifted = normal_bands(lattice, jump, *jumped)
            return Transition(normal_bands(lattice, 1 - jump, *calm), lifted, self.var_jump_mean)
        centres, spreads = np.concatenate([calm[0], jumped[0]]), np.array([calm[1], jumped[1]])[:, None]
        return Transition(normal_bands(lattice, np.concatenate([1 - jump, jump]), centres, spreads))

    def _own_variance(self, v: np.ndarray) -> np.ndarray:
        return self.sigma**2 * (1 - self.rho**2) * v

    def jumps_between(self, today: np.ndarray, tomorrow: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        """The reflection is left aside here: it hardly changes the odds of a jump."""
        if "jump_rate" in self.restrictions:
            return {}
        residual, leverage, lift = y - self.mu, self.sigma * self.rho, self.var_jump_mean
        move, own = tomorrow - today - self.kappa * (self.theta - today), self._own_variance(today)
        shock_mean, shock_variance = self._jumps.diffusion_given_jump(today, residual)
        surprise, variance = move - leverage * shock_mean, own + leverage**2 * shock_variance
        if lift:  # X given the move is a normal variable cut off at zero
            sd = np.sqrt(variance)
            z = surprise / sd - sd / lift
            log_mills = np.where(
                z < 0, np.log(special.erfcx(np.abs(z) / math.sqrt(2)) / 2), special.log_ndtr(z) + z * z / 2
            )
            log_move = log_mills - surprise**2 / (2 * variance) - math.log(lift)
            variance_jump = np.maximum(sd * (z + np.exp(-log_mills - LOG_SQRT_2PI)), 0.0)
        else:
            log_move, variance_jump = _log_normal(surprise, variance), np.zeros(len(y))
        with_jump = _log_normal(residual - self.jump_mean, today + self.jump_sd**2) + log_move
        without = _log_normal(residual, today) + _log_normal(move - leverage * residual, own)
        probability = special.expit(special.logit(self.jump_rate) + with_jump - without)
        shock = shock_mean + leverage * shock_variance / variance * (surprise - variance_jump)
        jumps = {"jump_probability": probability, "jump_size": probability * (residual - shock)}
        return (
            jumps
            if "var_jump_mean" in self.restrictions
            else jumps | {"var_jump_size": probability * variance_jump}
        )

    def absorb(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        """Rows: tomorrow's expected variance; then the centre, spread and mean jump that `diffuse` uses."""
        jump = np.zeros(states.shape[1])
        if self.jump_rate:
            jump = self.given(states).jumps(np.array([y]))["jump_probability"][0]
        return _absorb(states[0], y, jump, self.vector, lanes)

    def diffuse(self, pending: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        return _diffuse(pending, bool(self.var_jump_mean), lanes)

    def returns_from(self, states: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
        shape = (days, states.shape[1])
        eps, eta, size = normals(rng, (3, *shape))
        chance, lift = rng.random((2, *shape))
        jumped = chance < self.jump_rate
        jumps, lifts = self._jumps.from_draws(size, chance), np.zeros(shape)
        lifts[jumped] = -self.var_jump_mean * np.log1p(-lift[jumped])
        shocks = self.sigma * (self.rho * eps + math.sqrt(1 - self.rho**2) * eta)
        _to_path(states[0], shocks, lifts, self.kappa, self.theta)
        return self.mu + np.sqrt(shocks) * eps + jumps


class Sv(SquareRootSV):
    name = "sv"
    title = "Square-root stochastic volatility"
    restrictions = {"jump_rate": 0.0, "jump_mean": 0.0, "jump_sd": 0.0, "var_jump_mean": 0.0}


class Svj(SquareRootSV):
    name = "svj"
    title = "Square-root stochastic volatility with jumps in returns"
    restrictions = {"var_jump_mean": 0.0}
    nests = ("sv",)


class Svcj(SquareRootSV):
    name = "svcj"
    title = "Square-root stochastic volatility with simultaneous jumps in returns and variance"
    nests = ("svj",)


_VARYING = "\nUnder the pricing measure the intensity of jumps is jump_rate V / theta"


class SvjTv(Svj):
    name = "svj_tv"
    title = "As svj, but options are priced with an intensity of jumps that follows the variance"
    source = "Yun (2009), section 4.4.3"
    equations = Svj.equations + _VARYING
    varying_intensity = True
    estimated_as = "svj"


class SvcjTv(Svcj):
    name = "svcj_tv"
    title = "As svcj, but options are priced with an intensity of jumps that follows the variance"
    source = "Yun (2009), section 4.4.3"
    equations = Svcj.equations + _VARYING
    varying_intensity = True
    estimated_as = "svcj"


def _log_normal(x: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return -0.5 * (x * x / variance + np.log(variance)) - LOG_SQRT_2PI


@kernel
def _absorb(v: np.ndarray, y: float, jump: np.ndarray, params: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """Whether the day had a jump is drawn. Its size in the return is integrated out."""
    mu, kappa, theta, sigma, rho, _, jump_mean, jump_sd, lift = params
    leverage, own, jump_variance = sigma * rho, sigma * sigma * (1.0 - rho * rho), jump_sd * jump_sd
    pending = np.empty((4, len(v)))
    expected, centre, spread, lifts = pending[0], pending[1], pending[2], pending[3]
    fill_uniform(lanes, lifts)
    for i in range(len(v)):
        jumped = lifts[i] < jump[i]
        share = v[i] / (v[i] + jump_variance + 1e-300)
        shock = share * (y - mu - jump_mean) if jumped else y - mu
        centre[i] = v[i] + kappa * (theta - v[i]) + leverage * shock
        spread[i] = math.sqrt(own * v[i] + (leverage * leverage * share * jump_variance if jumped else 0.0))
        lifts[i] = lift if jumped else 0.0
    for i in range(len(v)):
        expected[i] = max(abs(centre[i]), spread[i]) + lifts[i]
    return pending


@kernel
def _diffuse(pending: np.ndarray, lifted: bool, lanes: np.ndarray) -> np.ndarray:
    centre, spread, lifts = pending[1], pending[2], pending[3]
    states = np.empty((1, len(centre)))
    v = states[0]
    fill_normal(lanes, v)
    for i in range(len(v)):
        v[i] = abs(centre[i] + spread[i] * v[i])
    if lifted:
        uniforms = np.empty(len(v))
        fill_uniform(lanes, uniforms)
        for i in range(len(v)):
            v[i] -= lifts[i] * log_of_positive(uniforms[i])
    return states


@kernel
def _to_path(v: np.ndarray, shocks: np.ndarray, lifts: np.ndarray, kappa: float, theta: float) -> None:
    """Replace each day's shock by the variance on which that day began."""
    for day in range(len(shocks)):
        row = shocks[day]
        for i in range(len(v)):
            row[i], v[i] = v[i], abs(v[i] + kappa * (theta - v[i]) + math.sqrt(v[i]) * row[i]) + lifts[day, i]
