"""The integrals that convolve a normal distribution with a sum of k exponential jumps, in closed form:

    integral over G > 0 of  G^(k-1) / (k-1)!  exp(-root^2 G^2 / 2 + root z G)  =  I_(k-1)(z) / root^k

where  I_(-1) = 1,  I_0 = Phi(z) / phi(z)  and  n I_n = z I_(n-1) + I_(n-2).
"""

import math

import numpy as np

from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import exp, mills, normal_cdf

SQRT_2PI = math.sqrt(2 * math.pi)


@kernel
def gamma_integrals(z: float, root: float, jumps: int, out: np.ndarray) -> None:
    """Fill out[k], for k up to `jumps`, with the integral divided by exp(max(z, 0)^2 / 2)."""
    out[0] = exp(-0.5 * z * z) if z > 0.0 else 1.0
    if jumps == 0:
        return
    if z > -2.0:
        out[1] = SQRT_2PI * (normal_cdf(z) if z > 0.0 else mills(-z)) / root
        for n in range(1, jumps):
            out[n + 1] = (z * out[n] + out[n - 1] / root) / (n * root)
        return
    # Further left the recurrence cancels, and its continued fraction for I_n / I_(n-1) converges.
    depth = int((math.sqrt(jumps) - 14.0 / z) ** 2) + 6 if z > -np.inf else jumps
    ratio = 2.0 / (math.hypot(z, 2.0 * math.sqrt(depth + 0.5)) - z)
    for n in range(depth, 0, -1):
        ratio = 1.0 / (n * ratio - z)
        if n <= jumps:
            out[n] = ratio / root
    for k in range(1, jumps + 1):
        out[k] *= out[k - 1]
