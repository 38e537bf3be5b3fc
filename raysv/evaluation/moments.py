"""Sample moments, and those of returns summed over a horizon (Szerszen 2009, Figure 1).

Skewness is m3 / m2^1.5 and kurtosis m4 / m2^2, so 3 for the normal distribution, with m_k the k-th central
moment over n. The standard deviation divides by n - 1.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raysv.errors import InputError
from raysv.evaluation.inputs import NotComputable, finite, require_length, whole_number

HORIZONS = (1, 2, 3, 5, 10, 15, 21, 42, 63, 126, 189, 252)
_SPANS_NEEDED = 4  # horizons that must fit in a series, end to end


class Moments(NamedTuple):
    mean: float
    sd: float
    skewness: float
    kurtosis: float


def moments(values: ArrayLike, name: str = "the series") -> Moments:
    x = finite(values, name)
    require_length(len(x), 2, "a standard deviation")
    mean, scale, deviations = centred(x, name)
    squares = deviations * deviations
    m2, m3, m4 = (
        float(squares.mean()),
        float((squares * deviations).mean()),
        float((squares * squares).mean()),
    )
    sd = scale * math.sqrt(m2 * len(x) / (len(x) - 1))
    return Moments(mean, sd, m3 / (m2 * math.sqrt(m2)), m4 / (m2 * m2))


def centred(x: np.ndarray, name: str) -> tuple[float, float, np.ndarray]:
    """The mean, the range, and deviations in units of the range, whose powers cannot overflow."""
    mean, scale = float(x.mean()), float(x.max() - x.min())
    if scale <= 1e-14 * abs(mean):
        raise NotComputable(f"{name} is constant at {mean:.6g}.")
    return mean, scale, (x - mean) / scale


def moments_by_horizon(returns: ArrayLike, horizons: Iterable[int] | None = None) -> dict[str, np.ndarray]:
    """Columns `horizon, count, mean, sd, skewness, kurtosis` of overlapping sums of log returns.

    `returns` is one series, or an array (path, day) whose paths are pooled. By default the horizons
    are those of HORIZONS that fit four times in the data.
    """
    shape = np.shape(returns)
    if len(shape) not in (1, 2):
        raise InputError(f"returns must be one series or an array (path, day), but has shape {shape}.")
    flat = finite(np.ravel(returns), "returns")
    require_length(len(flat), _SPANS_NEEDED, "the kurtosis of returns")
    paths = flat.reshape(shape) if len(shape) == 2 and shape[1] > 1 else flat[None, :]
    longest = paths.shape[1] // -(-_SPANS_NEEDED // len(paths))
    if horizons is None:
        horizons = (horizon for horizon in HORIZONS if horizon <= longest)
    wanted = [whole_number(horizon, "a horizon") for horizon in horizons]
    if max(wanted, default=0) > longest:
        raise NotComputable(
            f"a horizon of {max(wanted)} days must fit {_SPANS_NEEDED} times in the returns. "
            f"The longest that does is {longest}."
        )
    drift, scale, deviations = centred(paths, "the series of returns")
    levels = np.pad(np.cumsum(deviations, axis=1), ((0, 0), (1, 0)))
    sums = ((levels[:, days:] - levels[:, :-days]).ravel() for days in wanted)
    rows = [moments(values, f"the {days}-day return") for days, values in zip(wanted, sums, strict=True)]
    mean, sd, skewness, kurtosis = np.reshape(rows, (-1, len(Moments._fields))).T
    horizon = np.array(wanted, dtype=np.int64)
    return {
        "horizon": horizon,
        "count": len(paths) * (paths.shape[1] - horizon + 1),
        "mean": drift * horizon + scale * mean,
        "sd": scale * sd,
        "skewness": skewness,
        "kurtosis": kurtosis,
    }
