"""What the six models share: a log-AR(1) clock h that drives the diffusion, the jumps or both.

    r_t     = mu + sqrt(xi(h_t)) eps_t + J_t
    h_{t+1} = h_t + kappa (theta - h_t) + sigma e_t,        e_t = rho eps_t + sqrt(1 - rho^2) eta_t

These are equations (10) and (11) of Szerszen (2009). Parameters and h are for the decimal return r.
Every array here is for the percent return y = 100 r.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Describes, Tables
from raysv.models.core.conditional import Conditional
from raysv.models.core.estimable import GuidesSearch
from raysv.models.core.latent import Anticipates
from raysv.models.core.lattice import Lattice, Resolution
from raysv.models.core.shocks import DrawsShocks
from raysv.models.sv.log import LEVERAGE_SEARCHED, LogAutoregression, to_path
from raysv.numerics.random import normals

PERCENT = 100.0
CLOCK_EQUATION = "h[t+1] = h[t] + kappa (theta - h[t]) + sigma (rho eps[t] + sqrt(1 - rho^2) eta[t])"


def ordinary_sd(data: Observations) -> float:
    """In decimals, from the mean absolute deviation, which one crash hardly moves."""
    y = data.training_values
    return (float(np.abs(y - np.median(y)).mean()) or 1.0) * math.sqrt(math.pi / 2) / PERCENT


class TimeChanged(LogAutoregression, Anticipates, DrawsShocks, Describes, GuidesSearch):
    family = "Time-changed jumps"
    units = "daily decimal"
    clocks_diffusion: ClassVar[bool]
    clocks_jumps: ClassVar[bool]

    @abstractmethod
    def law(self, h: np.ndarray, mean: np.ndarray | float, sd: np.ndarray) -> Conditional:
        """Of a normal variable with this mean and sd, plus the day's jump at h."""

    @abstractmethod
    def draw_jumps(self, h: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def draw_normal_part(
        self, h: np.ndarray, sd: np.ndarray, residual: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A standard normal Z, given that sd Z plus the day's jump is `residual`."""

    @abstractmethod
    def jump_properties(self) -> list[tuple[str, float, str]]:
        """Rows of the table `properties`."""

    def diffusion_sd(self, h: np.ndarray) -> np.ndarray:
        scale = PERCENT * self._values.get("diffusion_scale", 1.0)
        return scale * np.exp(0.5 * h.clip(-300, 300)) if self.clocks_diffusion else np.full(h.shape, scale)

    def expected_state(self, h: np.ndarray) -> np.ndarray:
        return h + self.kappa * (self.theta - h)

    def given(self, states: np.ndarray) -> Conditional:
        return self.law(states[0], PERCENT * self.mu, self.diffusion_sd(states[0]))

    @property
    def unseen_range(self) -> float:
        """How far h may wander in a calm decade. Once jumps are rare, the returns cannot tell."""
        return 12 + 150 * self.sigma

    def lattice(self, resolution: Resolution) -> Lattice:
        """A vague h that moves only the jumps has weight at the end of any lattice, so none is widened."""
        low, high = self.plausible_states(resolution.scale)
        vague = not self.clocks_diffusion and 12 * self.stationary_sd > high - low
        return super().lattice(resolution._replace(reach=1.0) if vague else resolution)

    def plausible_states(self, scale: float) -> tuple[float, float]:
        if not self.clocks_diffusion:
            return -self.unseen_range, self.unseen_range / 3
        return super().plausible_states(scale / float(self.diffusion_sd(np.zeros(1))[0]))

    def _given_shock(self, today: np.ndarray, tomorrow: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
        """The shock e, the sd of the diffusion that it leaves open, and that diffusion plus the jump."""
        shock, sd = (tomorrow - self.expected_state(today)) / self.sigma, self.diffusion_sd(today)
        return shock, sd * math.sqrt(1 - self.rho**2), y - PERCENT * self.mu - sd * self.rho * shock

    def jumps_between(self, today: np.ndarray, tomorrow: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        _, sd, residual = self._given_shock(today, tomorrow, y)
        return {name: values[0] for name, values in self.law(today, -residual, sd).jumps(np.zeros(1)).items()}

    def draw_shocks(
        self, today: np.ndarray, tomorrow: np.ndarray, y: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        shock, sd, residual = self._given_shock(today, tomorrow, y)
        own = math.sqrt(1 - self.rho**2) * self.draw_normal_part(today, sd, residual, rng)
        return {"return": self.rho * shock + own, "volatility": shock}

    def returns_from(self, states: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
        eps, eta = normals(rng, (2, days, states.shape[1]))
        h = self.sigma * self.rho * eps + self.own_sd * eta
        to_path(states[0], h, self.kappa, self.theta)
        return PERCENT * self.mu + self.diffusion_sd(h) * eps + self.draw_jumps(h, rng)

    def describe(self, data: Observations) -> Tables:
        half_life = (
            math.log(0.5) / math.log(max(abs(1 - self.kappa), 1e-300)) if self.kappa > 1e-15 else math.inf
        )
        rows = [("half_life", half_life, "days, of a shock to h"), *self.jump_properties()]
        columns = zip(("property", "value", "note"), zip(*rows, strict=True), strict=True)
        return {"properties": {name: list(values) for name, values in columns}}

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        start = super().start_values(data) | {"mu": float(data.training_values.mean()) / PERCENT}
        return start | cls.scaled_start(ordinary_sd(data))

    @classmethod
    @abstractmethod
    def scaled_start(cls, sd: float) -> dict[str, float]:
        """The start values that follow the size of an ordinary decimal return."""

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float]:
        """From log SV, which is in percent."""
        in_decimals = {"mu": nested.mu / PERCENT, "theta": nested.theta - 2 * math.log(PERCENT)}
        return super().embed(nested) | in_decimals | {"jump_rate": 0.0, "stable_scale": 0.0}

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        """Where h moves only the jumps, a vanishing diffusion makes one day's density infinite, and a
        growing sigma tends to a switch between two regimes, which no lattice can hold.
        """
        if cls.clocks_diffusion:
            return LEVERAGE_SEARCHED
        return {"diffusion_scale": (0.05 * ordinary_sd(data), math.inf), "sigma": (0.0, 2.0)}
