"""The distribution of Hong-Li's Q and W on independent uniforms, for simulated p-values.

The normal limit is poor in samples of any practical size: the Q(j) share the error in the marginal
density, so they are correlated and W rejects far too often. With B draws,

    p = (1 + number of draws at or above the statistic) / (1 + B)
"""

from dataclasses import dataclass

import numpy as np

from raysv.errors import InputError
from raysv.evaluation.hong_li import HongLi, hong_li, portmanteau, shortest_sample
from raysv.evaluation.inputs import require_length, whole_number
from raysv.numerics.random import stream
from raysv.work import Batch, Plan, run_here

DRAWS = 1000
_DRAWS_IN_A_UNIT = 100


@dataclass(frozen=True, eq=False)
class HongLiNull:
    n: int
    q: np.ndarray  # (draw, lag)

    def p_values(self, result: HongLi) -> tuple[np.ndarray, np.ndarray]:
        """The simulated p-values of Q(1), Q(2), ... and of W(1), W(2), ..."""
        lags = len(result.q)
        if result.n != self.n or lags > self.q.shape[1]:
            raise InputError(
                f"the null distribution is for {self.n} observations and {self.q.shape[1]} lags, "
                f"but the test has {result.n} and {lags}. Simulate one for this sample."
            )
        draws = self.q[:, :lags]
        above_q = (draws >= result.q).sum(axis=0)
        above_w = (portmanteau(draws) >= portmanteau(result.q)).sum(axis=0)
        return (1 + above_q) / (1 + len(draws)), (1 + above_w) / (1 + len(draws))


def simulate_null(n: int, lags: int = 20, seed: int = 0, draws: int = DRAWS) -> HongLiNull:
    """The null distribution for n observations, computed in this process."""
    n, lags, draws = whole_number(n, "n"), whole_number(lags, "lags"), whole_number(draws, "draws")
    require_length(n, shortest_sample(lags), f"the Hong-Li test at lag {lags}")
    null = run_here(plan_null(n, lags, seed, draws))
    if null is None:
        raise RuntimeError(f"could not simulate the Hong-Li statistic for {n} observations")
    return null


def plan_null(n: int, lags: int, seed: int, draws: int = DRAWS) -> Plan[HongLiNull | None]:
    """The same as units, which all plans of a run that ask for this n and these lags share.

    Lags that the sample cannot support are left out. None if it supports none, or if a unit failed.
    """
    lags = supported_lags(n, lags)
    if lags == 0:
        return None
    units = range(-(-draws // _DRAWS_IN_A_UNIT))
    key = f"hong_li_null/n={n},lags={lags},draws={draws},seed={seed}"
    [outcomes] = yield [Batch(key, _null_block, (n, lags, seed, draws), units, stage="null distribution")]
    blocks = [outcome.value for outcome in outcomes if outcome.error is None]
    return HongLiNull(n, np.concatenate(blocks)) if len(blocks) == len(units) else None


def supported_lags(n: int, lags: int) -> int:
    return min(lags, n - 2) if n >= shortest_sample(1) else 0


def _null_block(n: int, lags: int, seed: int, draws: int, block: int) -> np.ndarray:
    rng = stream(seed, "hong_li_null", n, block)
    count = min(_DRAWS_IN_A_UNIT, draws - block * _DRAWS_IN_A_UNIT)
    return np.array([hong_li(rng.random(n), lags).q for _ in range(count)])
