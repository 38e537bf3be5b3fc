"""At most one normal jump a day, as a part that families add to a normal return:

y = diffusion + J Z,    J ~ Bernoulli(chance),    Z ~ N(mean, sd^2)
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import Notice
from raysv.models.core.conditional import NormalMixture, normal_with_jumps
from raysv.numerics.random import normals


class NormalJumps(NamedTuple):
    """Sizes are in percent. `chance` may have an entry for each state."""

    chance: float | np.ndarray
    mean: float
    sd: float

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return self.from_draws(normals(rng, shape), rng.random(shape))

    def from_draws(self, normal: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return np.where(uniform < self.chance, self.mean + self.sd * normal, 0.0)

    def added_to(self, mean: np.ndarray | float, variance: np.ndarray) -> NormalMixture:
        """The distribution of the return, for a diffusion with this mean and variance."""
        return normal_with_jumps(mean, variance, self.chance, self.mean, self.sd)

    def diffusion_given_jump(
        self, variance: np.ndarray, residual: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the diffusion's shock, given its sum with a jump that did occur."""
        share = variance / (variance + self.sd**2 + 1e-300)
        return share * (residual - self.mean), share * self.sd**2

    def explain(self, status: Mapping[str, str], rate: str = "jump_rate") -> tuple[Notice, ...]:
        """Where fitted jumps are not rare, varied moves. `rate` is the parameter that sets their chance."""
        said = []
        if self.chance > 0.5 and status.get(rate) != "fixed":
            text = f"Jumps fall on {self.chance:.0%} of days, so they shape ordinary returns, and mu is not"
            said.append(Notice("frequent_jumps", f"{text} their mean. For rare jumps, fix {rate}."))
        return (*said, *on_equal_jumps(status))


def on_equal_jumps(status: Mapping[str, str]) -> tuple[Notice, ...]:
    if status.get("jump_sd") != "lower bound" or status.get("jump_rate") == "lower bound":
        return ()
    text = "The data show no spread in the jumps' size, so forecasts may understate a larger jump."
    return (Notice("equal_jumps", f"{text} Use a longer series, or fix jump_sd."),)


def jump_size_limits(data: Observations, unit: float = 1.0) -> dict[str, tuple[float, float]]:
    """As jumps become rare their size stops mattering, and would drift without end. `unit` is in percent."""
    largest = 2 * float(np.ptp(data.training_values)) / unit
    return {"jump_mean": (-largest, largest), "jump_sd": (0.0, largest)}
