"""Paths of the multifactor models: stationary starts, jump times, and the run of days.

The random numbers depend on neither the model nor its values, so a path moves continuously with
every parameter but the jump rate, and a model repeats the paths of those nested in it.
"""

import numpy as np
from scipy import special

from raysv.data.observations import TRADING_DAYS
from raysv.models.core.batch import PATHS
from raysv.models.multifactor import euler
from raysv.numerics.random import lanes

_NEARLY_NORMAL_SHAPE = 1e6
_JUMPS_DRAWN_AT_ONCE = 1024


class Paths:
    """PATHS paths for each of some parameter vectors, which `advance` carries on."""

    def __init__(self, scheme: int, vectors: np.ndarray, steps: int, rng: np.random.Generator) -> None:
        self._scheme, self._vectors, self._steps = scheme, vectors, steps
        self._generators = np.array([lanes(rng) for _ in range(3)])
        levels = stratified(rng, PATHS)
        self._states = np.zeros((len(vectors), euler.STATE_SIZE))
        for state, vector in zip(self._states, vectors, strict=True):
            state[: euler.VARIANCE] = stationary_state(scheme, vector, steps, levels).ravel()
        self._rng = rng

    def advance(self, days: int, with_factors: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Returns with shape (models, PATHS, days), and the first model's factors (days, 2, PATHS)."""
        returns = np.empty((len(self._vectors), PATHS, days))
        factors = np.empty((days if with_factors else 0, 2 * PATHS))
        rate = self._vectors[:, euler.JUMP_RATE].max()
        jumps = jump_table(rate, days, self._steps, np.random.default_rng(self._rng.integers(2**63)))
        dt = 1 / (TRADING_DAYS * self._steps)
        euler.simulate_days(
            self._scheme,
            self._vectors,
            euler.leaders(self._vectors),
            self._steps,
            dt,
            self._states,
            self._generators,
            jumps,
            returns,
            factors,
        )
        return returns, factors.reshape(-1, 2, PATHS)


def stratified(rng: np.random.Generator, count: int) -> np.ndarray:
    """Uniforms for three factors, one in each of `count` equal cells: a slow factor then covers its range."""
    cells = rng.permuted(np.tile(np.arange(count), (3, 1)), axis=1)
    return (cells + rng.uniform(1e-9, 1 - 1e-9, cells.shape)) / count


def stationary_state(scheme: int, c: np.ndarray, steps: int, levels: np.ndarray) -> np.ndarray:
    """The three factors, as they are stepped, at these quantiles of their stationary distributions.

    The distributions are those of continuous time; for CEV and variance jumps, a gamma with the right mean.
    """
    state = np.zeros(levels.shape)
    state[0] = _feedback_quantile(-c[euler.A22], 0.0, levels[0])
    factors = (
        (c[euler.A30] + c[euler.JUMP_RATE] * c[euler.VAR_JUMP_MEAN], -c[euler.A33], c[euler.B33]),
        (c[euler.A40], -c[euler.A44], c[euler.B44]),
    )
    for row, (inflow, speed, feedback) in enumerate(factors, 1):
        if speed > 0 and scheme > euler.CEV:
            state[row] = _feedback_quantile(speed, feedback, levels[row])
        elif speed > 0:
            mean = inflow / speed
            shape = 2 * speed * mean ** (2 - 2 * c[euler.ELASTICITY])
            floor = euler.log_floor(inflow, c[euler.ELASTICITY], 1 / (TRADING_DAYS * steps))
            state[row] = np.log(
                np.maximum(mean / shape * special.gammaincinv(shape, levels[row]), np.exp(floor))
            )
    return state


def _feedback_quantile(speed: float, feedback: float, levels: np.ndarray) -> np.ndarray:
    """For dU = -speed U dt + (1 + feedback U) dW, in which 1 + feedback U is inverse gamma."""
    if 2 * speed >= _NEARLY_NORMAL_SHAPE * feedback**2:
        return special.ndtri(levels) / np.sqrt(2 * speed)
    scale = 2 * speed / feedback**2
    return (scale / special.gammaincinv(1 + scale, 1 - levels if feedback > 0 else levels) - 1) / feedback


def jump_table(rate: float, days: int, steps: int, rng: np.random.Generator) -> np.ndarray:
    """Poisson jumps, each split between the two steps' ends around it in proportion to their nearness.

    A jump happens at every rate above its threshold. Thresholds are exponential distances apart and
    times are uniform, which is a Poisson process at any rate; a higher rate only adds jumps.
    """
    path_years = PATHS * days / TRADING_DAYS
    uniforms, thresholds = np.empty((0, 5)), np.zeros(0)
    while rate > (thresholds[-1] if len(thresholds) else 0.0):
        uniforms = np.vstack([uniforms, rng.uniform(1e-16, 1, (max(_JUMPS_DRAWN_AT_ONCE, len(uniforms)), 5))])
        thresholds = -np.log(uniforms[:, 0]).cumsum() / path_years
    _, when, path, normal, exponential = uniforms[thresholds < rate].T
    step, late = np.divmod(when * days * steps, 1)
    marks = [thresholds[: len(when)], special.ndtri(normal), -np.log(exponential)]
    table = np.vstack(
        [
            np.column_stack([np.maximum(step - 1, 0), np.floor(path * PATHS), 1 - late, *marks]),
            np.column_stack([step, np.floor(path * PATHS), late, *marks]),
            np.full(6, np.inf),
        ]
    )
    return table[np.argsort(table[:, euler.STEP], kind="stable")]
