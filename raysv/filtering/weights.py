"""Particle weights, kept in logs, and systematic resampling."""

import numpy as np

from raysv.models.core.conditional import LOG_PEAK, MEAN, SD, WEIGHT, NormalMixture
from raysv.numerics.jit import inline, interleaved_kernel, kernel
from raysv.numerics.vecmath import dot, exp, fma, log, log_of_positive, mills, total

# What `Weights.assimilate` writes for a day.
SUMMARY = (
    "tail",
    "variance",
    "log_score",
    "particle_ess",
    "volatility",
    "spot_variance",
    "jump_probability",
    "jump_size",
)
_INVERSE_SQRT_2PI = 0.3989422804014327


class Weights:
    """`values` are the exponentials of `logs`, and sum to `whole`. Each has one row."""

    def __init__(self, count: int) -> None:
        self.logs, self.values = np.zeros((1, count)), np.ones((1, count))
        self.whole = self.effective = float(count)  # the effective size is (sum w)^2 / sum w^2
        self._work = np.empty((5, count))

    def multiply(self, log_factors: np.ndarray) -> float:
        """Gives the log of the weighted mean of the factors."""
        log_mean, self.whole, self.effective = _multiply(self.logs, log_factors, self.values, self.whole)
        return log_mean

    def log_mean(self, log_factors: np.ndarray) -> float:
        """What `multiply` would give."""
        return _multiply(self.logs.copy(), log_factors, self._work, self.whole)[0]

    def assimilate(self, law: NormalMixture, y: float, summaries: np.ndarray, day: int) -> bool:
        """A day's forecast, reweighting and filtered means in one pass, which shares the exponentials.

        False, with nothing changed, where the return is so far out that only logs can weigh it.
        """
        whole, effective = _assimilate(
            law.table, y, self.logs, self.values, self.whole, self._work, summaries, day
        )
        if whole:
            self.whole, self.effective = whole, effective
        return bool(whole)

    def resample(self, rng: np.random.Generator) -> np.ndarray:
        ancestors = systematic(self.values[0], rng.random(), self.values.shape[1])
        self.logs.fill(0.0)
        self.values.fill(1.0)
        self.whole = self.effective = float(len(ancestors))
        return ancestors


@kernel
def systematic(weights: np.ndarray, uniform: float, count: int) -> np.ndarray:
    """The ancestors at the points (uniform + k) / count of the cumulative weights, without branches."""
    ancestors = np.zeros(count + 1, np.int64)
    scale, reached = count / total(weights), 1.0 - uniform
    for i in range(len(weights) - 1):
        reached += scale * weights[i]
        ancestors[np.uint64(np.int64(reached if reached < count else count))] = i + 1
    latest = 0
    for k in range(count):
        latest = max(latest, ancestors[k])
        ancestors[k] = latest
    return ancestors[:count]


@kernel
def _multiply(
    logs: np.ndarray, factors: np.ndarray, values: np.ndarray, before: float
) -> tuple[float, float, float]:
    """The log mean factor, and the new sum and effective size. The sum is kept within range."""
    log_weights, log_factors, weights = logs[0], factors[0], values[0]
    shift = log(before)
    for i in range(len(weights)):
        log_weights[i] += log_factors[i] - shift
        weights[i] = exp(log_weights[i])
    whole, top = total(weights), 0.0
    if not 1e-100 < whole < 1e100:
        top = -np.inf
        for i in range(len(weights)):
            top = max(top, log_weights[i])
        for i in range(len(weights)):
            log_weights[i] -= top
            weights[i] = exp(log_weights[i])
        whole = total(weights)
    return log(whole) + top, whole, whole * whole / dot(weights, weights)


@inline
def _component(
    rows: np.ndarray, y: float, weights: np.ndarray, z: np.ndarray, density: np.ndarray, spare: np.ndarray
) -> tuple[float, float, float]:
    """Fill in z and the density, and give weighted sums for the outer tail and the first two moments."""
    share, mean, sd = rows[WEIGHT], rows[MEAN], rows[SD]
    side = 1.0 if y < 0.0 else -1.0
    for i in range(len(z)):
        z[i] = (y - mean[i]) / sd[i]
        density[i] = exp(-0.5 * z[i] * z[i])
    for i in range(len(z)):
        beyond = mills(min(abs(z[i]), 39.0)) * density[i]
        spare[i] = share[i] * (beyond if side * z[i] < 0.0 else 1.0 - beyond)
    tail = dot(weights, spare)
    for i in range(len(z)):
        density[i] *= _INVERSE_SQRT_2PI * share[i] / sd[i]
    for i in range(len(z)):
        spare[i] = weights[i] * share[i]
    first = dot(spare, mean)
    for i in range(len(z)):
        spare[i] *= fma(sd[i], sd[i], mean[i] * mean[i])
    return tail, first, total(spare)


@interleaved_kernel
def _assimilate(
    table: np.ndarray,
    y: float,
    logs: np.ndarray,
    values: np.ndarray,
    before: float,
    work: np.ndarray,
    summaries: np.ndarray,
    day: int,
) -> tuple[float, float]:
    """The new sum of the weights, or zero, and the effective size. For one component or two."""
    log_weights, weights, spare = logs[0], values[0], work[4]
    tail = first = second = whole = jumping = 0.0
    for part in range(len(table)):
        sums = _component(table[part], y, weights, work[2 * part], work[2 * part + 1], spare)
        tail, first, second = tail + sums[0], first + sums[1], second + sums[2]
        jumping = dot(weights, work[2 * part + 1])
        whole += jumping
    if not 1e-100 < whole / before < 1e100:
        return 0.0, 0.0
    out, z, density, sd = summaries[day], work[0], work[1], table[0, SD]
    shift, scale = log(before), 1.0 / before
    if len(table) == 1:
        log_peak = table[0, LOG_PEAK]
        for i in range(len(z)):
            log_weights[i] += log_peak[i] - 0.5 * z[i] * z[i] - shift
    else:
        jump_z, jump_density, jump_sd = work[2], work[3], table[1, SD]
        for i in range(len(z)):  # the jump is the return less the diffusive part's mean given it
            spare[i] = jump_density[i] * sd[i] * (z[i] - sd[i] * jump_z[i] / jump_sd[i])
        out[6], out[7] = jumping / whole, dot(weights, spare) / whole
        for i in range(len(z)):
            density[i] += jump_density[i]
            log_weights[i] += log_of_positive(max(density[i], 1e-300)) - shift
    for i in range(len(z)):
        weights[i] *= density[i] * scale
        spare[i] = weights[i] * sd[i]
    whole *= scale
    out[0], out[1], out[2] = tail * scale, second * scale - (first * scale) ** 2, log(whole)
    out[3], out[4], out[5] = (
        whole * whole / dot(weights, weights),
        total(spare) / whole,
        dot(spare, sd) / whole,
    )
    return whole, out[3]
