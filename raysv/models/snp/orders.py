"""The tuning parameters of an SNP density, and the layout of its parameter vector."""

from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

# Only the Hermite terms up to this degree depend on the past, as in Chernov et al. (2002).
STATE_DEGREE = 2


class Orders(NamedTuple):
    lu: int = 1  # lags in the mean
    lr: int = 1  # absolute residuals in the scale
    lg: int = 1  # lags of the scale itself, at most 2
    lp: int = 1  # lags in the Hermite coefficients
    kz: int = 8  # degree of the Hermite expansion
    kx: int = 1  # degree of its coefficients in those lags

    @property
    def label(self) -> str:
        return ",".join(f"{name}={order}" for name, order in self._asdict().items())

    @property
    def presample(self) -> int:
        """Values at the head of a series that serve only as lags."""
        return max(self.lu, self.lr, self.lp, 2)

    @property
    def homogeneous(self) -> "Orders":
        """The same density with an innovation whose shape does not depend on the past."""
        return self._replace(lp=0, kx=0)

    @property
    def blocks(self) -> dict[str, list[str]]:
        """The parameters' names, in order. In a{i}{j}, i counts monomials in the lags and j is the degree."""
        varying = range(min(self.kz, STATE_DEGREE) + 1)
        return {
            "mean": [f"b{lag}" for lag in range(self.lu + 1)],
            "scale": [
                "t0",
                *(f"ta{lag + 1}" for lag in range(self.lr)),
                *(f"tg{lag + 1}" for lag in range(self.lg)),
            ],
            "hermite": [
                *(f"a0{degree + 1}" for degree in range(self.kz)),
                *(f"a{term + 1}{degree}" for term in range(len(monomials(self))) for degree in varying),
            ],
        }

    @property
    def names(self) -> list[str]:
        return [name for block in self.blocks.values() for name in block]


@cache
def monomials(orders: Orders) -> np.ndarray:
    """One row for each product of lags in the Hermite coefficients: the lags multiplied, then zeros."""
    rows = [
        [*lags, *[0] * (orders.kx - degree)]
        for degree in range(1, orders.kx + 1)
        for lags in combinations_with_replacement(range(1, orders.lp + 1), degree)
    ]
    return np.array(rows, dtype=np.int64).reshape(len(rows), orders.kx)
