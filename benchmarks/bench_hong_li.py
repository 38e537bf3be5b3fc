"""Hong-Li's Q against dense NumPy: the kernel matrix on 96 nodes, and one product for each lag."""

from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Row, speedup
from raysv.evaluation.hong_li import EDGE_KERNEL_SQUARED, KERNEL_SQUARED, VARIANCE, hong_li
from raysv.numerics.random import stream

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(96)
NODES, WEIGHTS = (POINTS + 1) / 2, WEIGHTS / 2


def dense_q(z: np.ndarray, lags: int) -> np.ndarray:
    n = len(z)
    h = z.std(ddof=1) * n ** (-1 / 6)
    b = np.minimum(np.minimum(NODES, 1 - NODES) / h, 1)
    mass = 0.5 + 15 / 16 * (b - 2 * b**3 / 3 + b**5 / 5)
    k = (NODES / h)[:, None] - z / h
    k *= k
    np.subtract(1, k, out=k)
    np.maximum(k, 0, out=k)
    k *= k
    k *= (15 / 16 / h / mass)[:, None]
    centre = ((1 / h - 2) * KERNEL_SQUARED + 2 * EDGE_KERNEL_SQUARED) ** 2 - 1
    q = np.empty(lags)
    for lag in range(1, lags + 1):
        excess = k[:, lag:] @ k[:, :-lag].T / (n - lag) - 1
        q[lag - 1] = (n - lag) * (WEIGHTS @ (excess * excess) @ WEIGHTS) - centre
    return q * h / np.sqrt(VARIANCE)


def rows() -> Iterator[Row]:
    samples = stream(1, "hong_li").random((10, 1000))  # several, so that branches cannot be learnt
    np.testing.assert_allclose(hong_li(samples[0], 20).q, dense_q(samples[0], 20), atol=0.01)
    with threadpool_limits(1):
        row = speedup(
            "Hong-Li, n = 1,000, 20 lags",
            "dense NumPy on 96 nodes",
            12,
            lambda: [hong_li(z, 20) for z in samples],
            lambda: [dense_q(z, 20) for z in samples],
            repeats=25,
        )
    yield row._replace(detail=f"{row.detail}, for {len(samples)} samples")
