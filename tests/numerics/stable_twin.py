"""The stable law by Zolotarev's integral, whose integrand is positive, and its convolution with a normal.

Nothing here shares a formula with the table, which inverts the characteristic function.
"""

import math

import numpy as np
from scipy import special


def _crowded(count):
    """Nodes on (0, 1) that crowd toward both ends, their distances from 1, and the logs of the weights."""
    t, step = np.linspace(-72, 72, count, retstep=True)
    return special.expit(t), special.expit(-t), special.log_expit(t) + special.log_expit(-t) + math.log(step)


def stable_logs(alpha, beta, x):
    """The log density, and the log of the tail beyond x as seen from zero, for scale one and x not 0."""
    x, power = np.asarray(x, float), alpha / (alpha - 1)
    near, far, log_weights = _crowded(int(400 * power))
    out = np.empty((2, *x.shape))
    for side in (-1, 1):
        turn = (1 - side * beta) * (2 - alpha) * math.pi / 2
        length = (math.pi - turn) / alpha
        sine = np.where(near < 0.5, np.sin(alpha * length * near), np.sin(turn + alpha * length * far))
        cosine = np.sin(length * far)
        log_v = power * np.log(cosine / sine) + np.log(np.sin(turn + (alpha - 1) * length * far) / cosine)
        size = np.abs(x[side * x > 0])
        log_g = np.minimum(power * np.log(size)[:, None] + log_v, 600)
        log_terms = log_weights - np.exp(log_g) + math.log(length / math.pi)
        out[0, side * x > 0] = special.logsumexp(log_terms + log_g, axis=1) + np.log(power / size)
        out[1, side * x > 0] = special.logsumexp(log_terms, axis=1)
    return out


def convolved_logs(alpha, beta, sd, x, step):
    """The logs of the density, distribution function and upper tail, by the midpoint rule over S."""
    out = np.empty((3, len(x)))
    cells = [np.arange(math.floor((at - 12 * sd) / step), (at + 12 * sd) / step) for at in x]
    known = np.unique(np.concatenate(cells))
    nodes = (known + 0.5) * step
    log_density, log_outer = stable_logs(alpha, beta, nodes)
    log_inner = np.log1p(-np.exp(log_outer))
    logs = np.array([log_density, *np.where(nodes < 0, [log_outer, log_inner], [log_inner, log_outer])])
    for k, at in enumerate(x):
        log_normal = -0.5 * ((at - nodes) / sd) ** 2 + math.log(step / sd / math.sqrt(2 * math.pi))
        out[:, k] = special.logsumexp(logs + log_normal, axis=1)
    return out
