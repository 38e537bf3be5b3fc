"""The stable distribution S(alpha, beta, 0, scale) of Buckle (1995), as in Szerszen (2009), equation (5):

    E exp(iuS) = exp(-|scale u|^alpha exp(-i angle sign(u))),        angle = beta (2 - alpha) pi / 2

for alpha in (1, 2]. Its mean is zero, and a positive beta skews it to the left.
"""

import math

import numpy as np

from raysv.errors import InputError


def skew_angle(alpha: float, beta: float) -> float:
    if not 1 < alpha <= 2:
        raise InputError(f"{alpha:g} is out of range. Give a value in (1, 2].", place="alpha")
    if not -1 <= beta <= 1:
        raise InputError(f"{beta:g} is out of range. Give a value in [-1, 1].", place="beta")
    return beta * (2 - alpha) * math.pi / 2


def to_scipy(alpha: float, beta: float, scale: float = 1.0) -> dict[str, float]:
    """The arguments of `scipy.stats.levy_stable`, in its default form S1. Equation (6)."""
    angle = skew_angle(alpha, beta)
    skew = -math.tan(angle) / math.tan(skew_angle(alpha, 1.0)) if alpha < 2 else -beta
    return {"alpha": alpha, "beta": skew, "loc": 0.0, "scale": scale * math.cos(angle) ** (1 / alpha)}


def from_scipy(alpha: float, beta: float, scale: float = 1.0) -> dict[str, float]:
    """The inverse of `to_scipy`."""
    skew_angle(alpha, beta)
    widest = skew_angle(alpha, 1.0)
    angle = math.atan(-beta * math.tan(widest))
    skew = min(max(angle / widest, -1.0), 1.0) if alpha < 2 else -beta
    return {"alpha": alpha, "beta": skew, "scale": scale / math.cos(angle) ** (1 / alpha)}


def draw_stable(alpha: float, beta: float, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """With scale one, by the method of Chambers, Mallows and Stuck (1976). Two uniforms a draw."""
    first, second = rng.random((2, *shape)).clip(2.0**-53)
    direction, waiting = math.pi * (first - 0.5), -np.log(second)
    turned = alpha * direction + skew_angle(alpha, beta)
    spread = (waiting / np.cos(turned - direction)) ** (alpha - 1) / np.cos(direction)
    return np.sin(turned) * spread ** (1 / alpha)
