"""At most one normal jump a day (Szerszen 2009, (10)).

Where the clock drives jumps, their probability is 1 / (1 + exp(-h)), the paper's (12), so it stays below 1.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.errors import Notice
from raysv.models.core.conditional import NormalMixture
from raysv.models.core.jumps import NormalJumps, jump_size_limits
from raysv.models.core.lattice import Lattice, Transition, normal_bands
from raysv.models.levy.clock import CLOCK_EQUATION, PERCENT, TimeChanged, ordinary_sd
from raysv.models.levy.parameters import DIFFUSION_SCALE, JUMP_RATE, JUMP_SIZE, clock
from raysv.numerics.random import fill_normal, fill_uniform, normals

_FEWEST_JUMPS = 1e-3  # expected in the whole series, at h = theta
_NO_JUMPS = 0.1  # expected in the whole series
_SHORT_SERIES = 1000


def _equations(diffusion: str, chance: str) -> str:
    return (
        f"r[t] = mu + {diffusion} eps[t] + q[t] Z[t]\n{CLOCK_EQUATION}\n"
        f"q[t] ~ Bernoulli({chance}), Z ~ N(jump_mean, jump_sd^2)"
    )


class PoissonJumps(TimeChanged):
    source = "Szerszen (2009), equation (10) and Table I"

    def jump_chance(self, h: np.ndarray) -> np.ndarray:
        return special.expit(h) if self.clocks_jumps else np.full(h.shape, self.jump_rate)

    def _jumps(self, chance: float | np.ndarray) -> NormalJumps:
        return NormalJumps(chance, PERCENT * self.jump_mean, PERCENT * self.jump_sd)

    def law(self, h: np.ndarray, mean: np.ndarray | float, sd: np.ndarray) -> NormalMixture:
        return self._jumps(self.jump_chance(h)).added_to(mean, sd * sd)

    def draw_jumps(self, h: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._jumps(self.jump_chance(h)).draw(h.shape, rng)

    def _normal_part(self, h: np.ndarray, sd: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, ...]:
        """The probability of a jump given sd Z + jump = residual, and Z's mean and sd if there was one."""
        chance = self.law(h, -residual, sd).jumps(np.zeros(1))["jump_probability"][0]
        mean, variance = self._jumps(chance).diffusion_given_jump(sd * sd, residual)
        return chance, mean / sd, np.sqrt(variance) / sd

    def draw_normal_part(
        self, h: np.ndarray, sd: np.ndarray, residual: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        chance, mean, spread = self._normal_part(h, sd, residual)
        return np.where(rng.random(h.shape) < chance, mean + spread * normals(rng, h.shape), residual / sd)

    def transition(self, lattice: Lattice, y: np.ndarray) -> Transition:
        own, leverage = np.array(self.own_sd), self.sigma * self.rho
        if not leverage:
            return Transition(
                normal_bands(lattice, np.ones(1), self.expected_state(lattice.states)[None, None], own)
            )
        h, residual = np.broadcast_arrays(lattice.states, y[:, None] - PERCENT * self.mu)
        sd = self.diffusion_sd(h)
        chance, mean, spread = np.reshape(
            self._normal_part(h.ravel(), sd.ravel(), residual.ravel()), (3, *h.shape)
        )
        centres = self.expected_state(h) + leverage * np.array([residual / sd, mean])
        spreads = np.sqrt(own**2 + np.multiply.outer([0.0, leverage**2], spread**2))
        return Transition(normal_bands(lattice, np.array([1 - chance, chance]), centres, spreads))

    def absorb(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        """Rows: the mean and sd of tomorrow's h. Whether the day had a jump is drawn, and its size is not."""
        h, leverage, residual = states[0], self.sigma * self.rho, y - PERCENT * self.mu
        pending = np.array([self.expected_state(h), np.full(len(h), self.own_sd)])
        if leverage:
            sd, uniforms = self.diffusion_sd(h), np.empty(len(h))
            chance, mean, spread = self._normal_part(h, sd, np.array(residual))
            fill_uniform(lanes, uniforms)
            jumped = uniforms < chance
            pending[0] += leverage * np.where(jumped, mean, residual / sd)
            pending[1, jumped] = np.hypot(self.own_sd, leverage * spread[jumped])
        return pending

    def diffuse(self, pending: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        noise = np.empty(pending.shape[1])
        fill_normal(lanes, noise)
        return (pending[0] + pending[1] * noise)[None]

    def jump_properties(self) -> list[tuple[str, float, str]]:
        return [("jumps_a_year", TRADING_DAYS * self._long_run_chance(), "in the long run")]

    def _long_run_chance(self) -> float:
        z = np.linspace(-8, 8, 801)
        chances = self.jump_chance(self.theta + self.stationary_sd * z)
        return float(np.average(chances, weights=np.exp(-z * z / 2)))

    @classmethod
    def scaled_start(cls, sd: float) -> dict[str, float]:
        return {"theta": 2 * math.log(sd) - 0.2, "jump_mean": -2 * sd, "jump_sd": 4 * sd}

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        return {**super().search_limits(data), **jump_size_limits(data, PERCENT)}

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        chance, rate = self._long_run_chance(), "theta" if self.clocks_jumps else "jump_rate"
        if chance * len(data) < _NO_JUMPS and status.get(rate) != "fixed":
            text = f"The data show no jumps, so {rate} and the jumps' size mean nothing. Use lsv."
            return (Notice("no_jumps", text),)
        return self._jumps(chance).explain(status, rate)

    @classmethod
    def other_starts(cls, data: Observations) -> list[dict[str, float]]:
        """A short series can have another maximum with frequent small jumps."""
        if len(data) >= _SHORT_SERIES or not cls.clocks_diffusion:
            return []
        sd = ordinary_sd(data)
        often = {"theta": -0.5, "diffusion_scale": sd} if cls.clocks_jumps else {"jump_rate": 0.4}
        return [{**often, "jump_mean": -0.3 * sd, "jump_sd": 0.5 * sd}]


class LevyPj(PoissonJumps):
    name = "levy_pj"
    title = "Poisson jumps, with stochastic volatility in the diffusion"
    equations = _equations("exp(h[t] / 2)", "jump_rate")
    clocks_diffusion, clocks_jumps = True, False
    parameters = (*clock("mean log variance of the diffusion"), JUMP_RATE, *JUMP_SIZE)
    nests = ("lsv",)


class LevyPjsv(PoissonJumps):
    name = "levy_pjsv"
    title = "Poisson jumps of stochastic intensity, with a constant diffusion"
    equations = _equations("diffusion_scale", "1 / (1 + exp(-h[t]))")
    clocks_diffusion, clocks_jumps = False, True
    parameters = (*clock("mean log odds of a jump"), *JUMP_SIZE, DIFFUSION_SCALE)
    restrictions = {"rho": 0.0}

    @classmethod
    def scaled_start(cls, sd: float) -> dict[str, float]:
        jumps = {"jump_mean": -0.2 * sd, "jump_sd": 2.5 * sd}
        return {"kappa": 0.01, "theta": -3.0, "sigma": 0.3, "diffusion_scale": 0.75 * sd, **jumps}

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        """On a series without jumps theta would fall off the lattice."""
        return {**super().search_limits(data), "theta": (-20.0, math.inf)}


class LevyDiffpjsv(PoissonJumps):
    name = "levy_diffpjsv"
    title = "Poisson jumps, with one stochastic volatility in the diffusion and the jumps"
    equations = _equations("diffusion_scale exp(h[t] / 2)", "1 / (1 + exp(-h[t]))")
    clocks_diffusion, clocks_jumps = True, True
    parameters = (
        *clock("mean log odds of a jump"),
        *JUMP_SIZE,
        replace(DIFFUSION_SCALE, meaning="standard deviation of the diffusion at h = 0", start=0.15),
    )

    @classmethod
    def scaled_start(cls, sd: float) -> dict[str, float]:
        return super().scaled_start(sd) | {"theta": -5.5, "diffusion_scale": sd * math.exp(2.65)}

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        """On a series without jumps theta would fall without end, and diffusion_scale rise to match."""
        return {**super().search_limits(data), "theta": (math.log(_FEWEST_JUMPS / len(data)), math.inf)}
