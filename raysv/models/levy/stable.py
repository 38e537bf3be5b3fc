"""A stable increment every day (Szerszen 2009, (11)), which every filter integrates out.

With leverage the return informs tomorrow's h through the shock e. Given e, the return is a normal
variable with mean mu + sd rho e and variance sd^2 (1 - rho^2), plus the stable one. The grid weighs
each node that it can reach by that density, and a particle carries its e along with its h.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.conditional import Conditional
from raysv.models.core.estimable import Reparameterisation
from raysv.models.core.lattice import Bands, Lattice, Resolution, Transition, normal_bands
from raysv.models.levy.clock import CLOCK_EQUATION, PERCENT, TimeChanged
from raysv.models.levy.parameters import (
    DIFFUSION_SCALE,
    RELATIVE_STABLE_SCALE,
    STABLE_SCALE,
    STABLE_SHAPE,
    clock,
)
from raysv.models.sv.log import own_share
from raysv.numerics.normal_stable import NormalPlusStable
from raysv.numerics.random import fill_normal
from raysv.numerics.stable import draw_stable, to_scipy

_BAND = 6.5  # the shock e is cut this far from its mean given the return
_LEAST_SHARE = 0.3  # of sigma, on which the lattice's step rests as |rho| nears 1
_MOST_LEVERAGE = 0.97  # that such a step resolves


class StableReturn(Conditional):
    """`mean` plus `noise`. `diffusion` is the whole diffusion's sd, of which `noise` may hold a part."""

    def __init__(self, mean: np.ndarray | float, noise: NormalPlusStable, diffusion: np.ndarray) -> None:
        self.mean, self.noise, self.diffusion = mean, noise, diffusion

    def evaluate(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.log_density(y), self.noise.tail(y[:, None] - self.mean, y[:, None] >= 0)

    def log_density(self, y: np.ndarray) -> np.ndarray:
        return self.noise.logpdf(y[:, None] - self.mean)

    def shortfall(self, y: np.ndarray) -> np.ndarray:
        return self.noise.shortfall(y[:, None] - self.mean)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        sd, scale = self.noise.sd, self.noise.scale
        jumps = 2 * scale * scale if self.noise.alpha == 2 else np.where(scale > 0, np.inf, 0.0)
        return self.mean + np.zeros(len(sd)), sd * sd + jumps

    def volatility(self) -> np.ndarray:
        return self.diffusion

    def jumps(self, y: np.ndarray) -> dict[str, np.ndarray]:
        return {"jump_size": self.noise.stable_part(y[:, None] - self.mean)}


def _equations(diffusion: str, scale: str) -> str:
    return (
        f"r[t] = mu + {diffusion} eps[t] + {scale} S[t]\n{CLOCK_EQUATION}\n"
        "S ~ stable(stable_alpha, stable_beta), with mean 0 and scale 1 in the form of Buckle (1995)"
    )


class StableJumps(TimeChanged):
    source = "Szerszen (2009), equation (11) and Table I"
    finite_variance = False

    def __init__(self, /, **params: float) -> None:
        super().__init__(**params)
        if self.stable_alpha == 2 or self._values.get("stable_scale") == 0:
            object.__setattr__(self, "finite_variance", True)

    def jump_scale(self, h: np.ndarray) -> np.ndarray:
        scale = PERCENT * self._values.get("stable_scale", 1.0)
        return (
            scale * np.exp(h.clip(-300, 300) / self.stable_alpha)
            if self.clocks_jumps
            else np.full(h.shape, scale)
        )

    def _noise(self, h: np.ndarray, sd: np.ndarray) -> NormalPlusStable:
        return NormalPlusStable(self.stable_alpha, self.stable_beta, sd, self.jump_scale(h))

    def law(self, h: np.ndarray, mean: np.ndarray | float, sd: np.ndarray) -> StableReturn:
        return StableReturn(mean, self._noise(h, sd), sd)

    def draw_jumps(self, h: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.jump_scale(h) * draw_stable(self.stable_alpha, self.stable_beta, h.shape, rng)

    def draw_normal_part(
        self, h: np.ndarray, sd: np.ndarray, residual: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return self._noise(h, sd).draw_normal_part(residual, rng)

    def jumps_between(self, today: np.ndarray, tomorrow: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        """`descaled_jump` is the jump over its scale. It is independent from day to day, as in (42)."""
        jumps, scale = super().jumps_between(today, tomorrow, y), self.jump_scale(today)
        return jumps | {"descaled_jump": jumps["jump_size"] / np.where(scale > 0, scale, np.inf)}

    def lattice(self, resolution: Resolution) -> Lattice:
        """Coarser than log SV's at a strong leverage, since a transition costs the square of its nodes."""
        coarsening = own_share(self.rho) / ((1 - self.rho**2) ** 2 + _LEAST_SHARE**4) ** 0.25
        return super().lattice(resolution._replace(fineness=coarsening * resolution.fineness))

    def plausible_states(self, scale: float) -> tuple[float, float]:
        """Further down, since either part of the return can stand in for the other as it fades."""
        if self.clocks_diffusion:
            low, high = super().plausible_states(scale)
            return low - 3, high
        level = self.stable_alpha * math.log(scale / PERCENT)
        return level - self.unseen_range, level + 13

    def transition(self, lattice: Lattice, y: np.ndarray) -> Transition:
        h, leverage = lattice.states, self.sigma * self.rho
        expected = self.expected_state(h)
        if not leverage:
            return Transition(normal_bands(lattice, np.ones(1), expected[None, None], np.array(self.sigma)))
        own = max(self.own_sd, lattice.step / 1.75)  # a spread too small for the lattice is raised
        sigma, sd, residual = math.hypot(own, leverage), self.diffusion_sd(h), y[:, None] - PERCENT * self.mu
        centre = (expected + leverage * self._noise(h, sd).normal_part(residual)).clip(h[0], h[-1])
        width = min(math.ceil(2 * _BAND * sigma / lattice.step), lattice.size)
        first = np.ceil((centre - lattice.origin) / lattice.step - width / 2).clip(0, lattice.size - width)
        shock = np.add.outer(
            lattice.step / sigma * np.arange(width),
            (lattice.origin + lattice.step * first - expected) / sigma,
        )
        # A node whose return lies deep in a light tail has no weight, so its row need not be precise.
        logs = self._noise(h, sd * own / sigma).logpdf(residual - sd * (leverage / sigma) * shock, math.inf)
        logs -= 0.5 * shock * shock
        logs -= logs.max(axis=0)
        values, shape = np.moveaxis(np.exp(logs, out=logs), 0, -1).ravel(), (1, *first.shape)
        return Transition(Bands(np.ones(shape), first.astype(np.int64)[None], np.full(shape, width), values))

    def given(self, states: np.ndarray) -> Conditional:
        if len(states) == 1:
            return super().given(states)
        h, shock = states
        sd = self.diffusion_sd(h)
        noise = self._noise(h, sd * math.sqrt(1 - self.rho**2))
        return StableReturn(PERCENT * self.mu + self.rho * sd * shock, noise, sd)

    def first_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.vstack([super().first_states(count, rng), rng.standard_normal(count)])

    def absorb(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        """Tomorrow's h, which today's shock has already fixed."""
        return (self.expected_state(states[0]) + self.sigma * states[1])[None]

    def diffuse(self, pending: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        states = np.empty((2, pending.shape[1]))
        states[0] = pending[0]
        fill_normal(lanes, states[1])
        return states

    def jump_properties(self) -> list[tuple[str, float, str]]:
        if self.finite_variance:
            return []
        return [
            (
                "return_variance",
                math.inf,
                "infinite at every horizon; VaR and ES of the log return are finite",
            ),
            ("simple_return_mean", math.inf, "the simple return exp(r) - 1 has no finite mean"),
        ]

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        """Alpha keeps to the paper's range. At 2, beta would have no effect."""
        leverage = {"rho": (-_MOST_LEVERAGE, _MOST_LEVERAGE)} if cls.clocks_diffusion else {}
        return {**super().search_limits(data), **leverage, "stable_alpha": (1.05, 1.99)}


class LevySj(StableJumps):
    name = "levy_sj"
    title = "Stable jumps, with stochastic volatility in the diffusion"
    equations = _equations("exp(h[t] / 2)", "stable_scale")
    clocks_diffusion, clocks_jumps = True, False
    parameters = (*clock("mean log variance of the diffusion"), STABLE_SCALE, *STABLE_SHAPE)
    nests = ("lsv",)

    @classmethod
    def scaled_start(cls, sd: float) -> dict[str, float]:
        return {"theta": 2 * math.log(sd) - 0.5, "stable_scale": 0.2 * sd}


class LevySjsv(StableJumps):
    name = "levy_sjsv"
    title = "Stable jumps of stochastic scale, with a constant diffusion"
    equations = _equations("diffusion_scale", "exp(h[t] / stable_alpha)")
    clocks_diffusion, clocks_jumps = False, True
    parameters = (*clock("mean log activity of the jumps"), DIFFUSION_SCALE, *STABLE_SHAPE)
    restrictions = {"rho": 0.0}

    @classmethod
    def scaled_start(cls, sd: float) -> dict[str, float]:
        shape = {"theta": 1.9 * math.log(0.45 * sd), "stable_alpha": 1.9}
        return {"kappa": 0.01, "sigma": 0.2, "diffusion_scale": 0.55 * sd, **shape}


@dataclass(frozen=True)
class SplitReparameterisation(Reparameterisation):
    """The jumps' scale over the diffusion's at h = theta, and the log of the two parts' joint size.

    The data fix that size far better than its split, so the parameters themselves lie on a curved ridge.
    """

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        return {"theta": (-100.0, 100.0), "stable_scale": (0.0, 10.0)}

    @staticmethod
    def _ratio_per_scale(values: Mapping[str, float], theta: float) -> float:
        """SciPy's scale measures the width of the distribution whatever its skew."""
        alpha = values["stable_alpha"]
        return to_scipy(alpha, values["stable_beta"], math.exp(theta * (1 / alpha - 0.5)))["scale"]

    def coordinates(self, values: Mapping[str, float]) -> dict[str, float]:
        ratio = values["stable_scale"] * self._ratio_per_scale(values, values["theta"])
        return {"theta": values["theta"] + math.log1p(2 * ratio * ratio), "stable_scale": ratio}

    def parameters(self, point: Mapping[str, float]) -> dict[str, float]:
        ratio = point["stable_scale"]
        theta = point["theta"] - math.log1p(2 * ratio * ratio)
        return {**point, "theta": theta, "stable_scale": ratio / self._ratio_per_scale(point, theta)}


class LevyDiffsjsv(StableJumps):
    name = "levy_diffsjsv"
    title = "Stable jumps, with one stochastic volatility in the diffusion and the jumps"
    equations = _equations("exp(h[t] / 2)", "stable_scale exp(h[t] / stable_alpha)")
    clocks_diffusion, clocks_jumps = True, True
    parameters = (*clock("mean log variance of the diffusion"), *STABLE_SHAPE, RELATIVE_STABLE_SCALE)
    nests = ("lsv",)

    @classmethod
    def scaled_start(cls, sd: float) -> dict[str, float]:
        return {
            "theta": 2 * math.log(sd) - 0.4,
            "stable_alpha": 1.75,
            "stable_scale": 0.25 * sd ** (1 - 2 / 1.75),
        }

    @classmethod
    def reparameterisation(cls, data: Observations, held: Mapping[str, float]) -> Reparameterisation | None:
        return None if "theta" in held or "stable_scale" in held else SplitReparameterisation()
