"""VaR and ES, which are percent log returns, as shares of the position and in money.

A log return of -v% costs a long position 1 - exp(-v / 100) of its value, and one of +v% costs a short
position exp(v / 100) - 1. That is exact for VaR. ES is converted by the same formula, which errs a little
on the high side for a long position and on the low side for a short one. Where the series is a difference
of prices or a level, a loss is already an amount for each unit held.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

MONEY_SUFFIX = "_money"


def share_lost(log_loss: ArrayLike, side: str) -> np.ndarray:
    sign = -1.0 if side == "long" else 1.0
    with np.errstate(over="ignore"):
        return sign * np.expm1(sign * np.asarray(log_loss, float) / 100)


class Holding(NamedTuple):
    value: float  # of the position, or the number of units where the series is not a log return
    in_logs: bool = True

    def money(self, loss: ArrayLike, side: str) -> np.ndarray:
        return self.value * (share_lost(loss, side) if self.in_logs else np.asarray(loss, float))

    def loss(self, money: np.ndarray, side: str) -> np.ndarray:
        """The inverse of `money`. NaN for a long position's loss of more than its value."""
        sign, share = -1.0 if side == "long" else 1.0, money / self.value
        with np.errstate(divide="ignore", invalid="ignore"):
            return 100 * sign * np.log1p(sign * share) if self.in_logs else share
