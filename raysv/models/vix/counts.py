"""The distribution of a day's jump counts, cut where what is left out has probability below `OMITTED`.

The tail is bounded by  P(N > k) <= P(N = k + 1) / (1 - rate / (k + 2)),  and the weights that remain
are rescaled to sum to one.
"""

import math

import numpy as np

from raysv.numerics.jit import kernel

OMITTED = 1e-12


@kernel
def poisson_weights(rate: float, omitted: float) -> np.ndarray:
    """P(N = 0), P(N = 1), ..., up to the first count whose tail bound is within `omitted`."""
    last, following = 0, rate * math.exp(-rate)
    while following > omitted * (1.0 - rate / (last + 2)):
        last += 1
        following *= rate / (last + 1)
    weights = np.empty(last + 1)
    weights[0] = total = 1.0
    for count in range(1, last + 1):
        weights[count] = weights[count - 1] * rate / count
        total += weights[count]
    for count in range(last + 1):
        weights[count] /= total
    return weights


@kernel
def count_weights(return_rate: float, state_rate: float, shared: bool) -> np.ndarray:
    """P(N1 = j, N2 = k) at [j, k], and zero for the pairs that are left out."""
    rows = poisson_weights(return_rate, OMITTED if shared or state_rate == 0.0 else OMITTED / 2)
    allowance = OMITTED / (2 * len(rows))
    width = len(rows) if shared else len(poisson_weights(state_rate, allowance))
    weights = np.zeros((len(rows), width))
    for j in range(len(rows)):
        if shared:
            weights[j, j] = rows[j]
        elif rows[j] > 0.0:
            given = poisson_weights(state_rate, min(allowance / rows[j], 1.0))
            for k in range(len(given)):
                weights[j, k] = rows[j] * given[k]
    return weights
