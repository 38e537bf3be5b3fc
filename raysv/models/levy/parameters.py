"""The parameters, in daily decimals, with the priors of Szerszen (2009), section 3.4 and appendix.

The paper puts its prior for the volatility's shock on omega = sigma^2 (1 - rho^2) and phi = sigma rho,
with phi ~ N(0, omega / 2). So rho / sqrt(1 - rho^2) is N(0, 1 / 2), and independent of omega.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Beta, InverseGamma, Normal, OnSquare, Prior, Uniform
from raysv.models.sv.log import LEVERAGE

_VAGUE = Normal(0.0, math.sqrt(10))
_SMALL = InverseGamma(3.0, 0.05)


@dataclass(frozen=True)
class LeveragePrior(Prior):
    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        own = 1 - value * value
        return -value * value / own - 1.5 * math.log(own)

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        return math.sin(math.atan(rng.normal(0.0, math.sqrt(0.5))))

    def __str__(self) -> str:
        return "rho / sqrt(1 - rho^2) ~ Normal(mean 0, variance 0.5)"


@dataclass(frozen=True)
class OnOwnVariance(Prior):
    """The prior of sigma where sigma^2 (1 - rho^2) has the distribution `variance`."""

    variance: Prior

    @property
    def given(self) -> tuple[str, ...]:
        return ("rho",)

    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        own = 1 - params.get("rho", 0.0) ** 2
        return self.variance.log_density(value * value * own, params) + math.log(value * own)

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        return math.sqrt(self.variance.draw(rng, params) / (1 - params.get("rho", 0.0) ** 2))

    def __str__(self) -> str:
        return f"sigma^2 (1 - rho^2) ~ {self.variance}"


def clock(theta_meaning: str) -> tuple[Parameter, ...]:
    """The drift, and the distribution of h."""
    return (
        Parameter("mu", "mean return, jumps aside", "a day", start=3e-4, prior=_VAGUE),
        Parameter(
            "kappa", "speed of mean reversion", "a day", 0, 2, start=0.02, prior=Normal(1.0, math.sqrt(6))
        ),
        Parameter("theta", theta_meaning, start=-9.5, prior=_VAGUE),
        Parameter("sigma", "volatility of h", "", 0, start=0.15, prior=OnOwnVariance(_SMALL)),
        replace(LEVERAGE, meaning="correlation of the diffusion with tomorrow's h", prior=LeveragePrior()),
    )


JUMP_RATE = Parameter(
    "jump_rate", "probability of a jump", "a day", 0, 1, "both", start=0.005, prior=Beta(0.5, 0.5)
)
JUMP_SIZE = (
    Parameter("jump_mean", "mean jump", start=-0.02, prior=_VAGUE),
    Parameter(
        "jump_sd", "standard deviation of a jump", "", 0, closed="lower", start=0.04, prior=OnSquare(_SMALL)
    ),
)
DIFFUSION_SCALE = Parameter(
    "diffusion_scale", "standard deviation of the diffusion", "", 0, start=0.008, prior=OnSquare(_SMALL)
)
STABLE_SCALE = Parameter(
    "stable_scale", "scale of a day's jumps", "", 0, closed="lower", start=0.002, prior=_SMALL
)
RELATIVE_STABLE_SCALE = replace(
    STABLE_SCALE, meaning="scale of a day's jumps at h = 0", start=0.3, prior=Uniform(0, 10)
)
STABLE_SHAPE = (
    Parameter(
        "stable_alpha", "tail index; 2 is normal", "", 1, 2, "upper", start=1.75, prior=Uniform(1.05, 1.99)
    ),
    Parameter(
        "stable_beta",
        "skew; positive is to the left",
        "",
        -1,
        1,
        "both",
        start=0.5,
        prior=Uniform(0.01, 0.99),
    ),
)
