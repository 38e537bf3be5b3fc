"""What a composed model says of itself: its title, and its variance term structure."""

from dataclasses import replace

import numpy as np

from raysv.models.garch import base
from raysv.models.garch.exponential import LARGEST_SHOCK
from raysv.models.garch.parts import ahead
from raysv.models.garch.parts.assembly import Parts
from raysv.models.garch.parts.kernels import VARIANCES
from raysv.models.garch.parts.paths import LaggedPaths
from raysv.models.garch.structure import Structure
from raysv.numerics.random import stream

_PATHS = 4000


def title(structure: Structure, parts: Parts) -> str:
    variance = "GJR-GARCH" if structure.family == "gjr" else parts.variance.title
    words = [
        f"AR({structure.ar})-" * (structure.ar > 0),
        variance,
        f"({','.join(map(str, structure.orders))})",
    ]
    also = [
        "no constant" * (structure.mean == "zero"),
        f"{parts.innovations.title} shocks" * (structure.dist != "normal"),
        f"{', '.join(structure.mean_regressors)} in the mean" * bool(structure.mean_regressors),
        f"{', '.join(structure.variance_regressors)} in the variance" * bool(structure.variance_regressors),
    ]
    return "".join(words) + (" with " + " and ".join(filter(None, also))) * any(also)


def term_structure(
    parts: Parts, vector: np.ndarray, last: LaggedPaths, days: int, usual: float
) -> dict[str, np.ndarray]:
    """The table, from the end of the `days` that `last` has filtered and from a low and a high variance."""
    starts = {"last": (last, days)} | {
        name: (ahead.from_steady_past(parts, vector, ratio * usual, {}, base.HORIZON), 0)
        for name, (ratio, _) in base.STATES.items()
    }
    if last.power == 2:
        # The expected variance is linear in the shocks' squares, so one path with their means gives it.
        shocks, weights = np.ones((base.HORIZON, 1)), ahead.expected_weights(parts, vector)
        linear = np.array([0 * weights, 0 * weights, weights])
        starts = {name: (replace(paths, weights=linear), at) for name, (paths, at) in starts.items()}
    else:
        shocks = parts.innovations.draw(
            parts.shape(vector), base.HORIZON, _PATHS, stream(0, "term structure")
        )
        shocks = np.clip(shocks, -LARGEST_SHOCK, LARGEST_SHOCK)
    curves = {
        name: (base.running_mean(paths.daily(at, shocks, VARIANCES).mean(axis=1)), None)
        for name, (paths, at) in starts.items()
    }
    table = base.curves("state", "relative", curves, usual)
    return {**table, "variance": table["relative"] * usual}
