"""The score generator: an SNP density fitted by quasi maximum likelihood, and its weight matrix.

    I = (1/n) sum_t s_t s_t',        equation (20) of Chernov et al. (2002)

It depends on the data alone, on neither the structural model nor the seed: all the models of a run
share its units, and the chi-squares of two runs on one series compare.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.optimisers.multistart import multistart
from raysv.models.snp.density import MEAN_ABSOLUTE_NORMAL, Density
from raysv.models.snp.orders import Orders
from raysv.numerics.random import stream
from raysv.work import Batch, Plan

HELD_BACK = 47  # values that only form lags, as in the paper
_STARTS = (16, 8)  # around the simpler density's fit, then around the best so far
MAX_CONDITION = 1e10  # of the scores' correlation matrix; combinations beyond it are dropped
_MOST_FEEDBACK = 0.995


@dataclass(frozen=True, eq=False)
class ScoredSeries:
    """The series to be summarised, and the prefix that tells its units from those of other series."""

    values: np.ndarray
    scope: str

    @property
    def n(self) -> int:
        return len(self.values) - HELD_BACK


@dataclass(frozen=True, eq=False)
class ScoreGenerator:
    density: Density
    n: int
    objective: float  # the mean negative log density of the standardised data
    mean_score: np.ndarray  # zero, unless a scale parameter ended on a bound
    root: np.ndarray  # root @ root.T is I, with a column for each usable combination of scores
    whitener: np.ndarray  # the inverse of `root`
    condition: float

    @property
    def rank(self) -> int:
        return len(self.whitener)

    @property
    def bic(self) -> float:
        return self.objective + 0.5 * len(self.density.theta) * math.log(self.n) / self.n

    @property
    def burn_in(self) -> int:
        """Simulated days after which the scale has forgotten all but 0.1% of its start."""
        first, second = self.density.feedback
        decay = (first + math.sqrt(first**2 + 4 * second)) / 2
        return (
            HELD_BACK if decay < 0.86 else min(math.ceil(math.log(1e-3) / math.log(min(decay, 0.999))), 1000)
        )


def score_generator(sample: ScoredSeries, orders: Orders) -> Plan[ScoreGenerator]:
    """The best of many searches: each real root of the polynomial walls off another local maximum."""
    around = None
    if orders.kz:
        simpler = orders.homogeneous if orders.kx else orders._replace(kz=0)
        around = (yield from score_generator(sample, simpler)).density
    first = 0
    for count in _STARTS if orders.kz else (2 if orders.lg else 1,):
        key, starts = f"{sample.scope}snp/{orders.label}/from-{first}", range(first, first := first + count)
        batch = Batch(key, _search, (sample, orders, around), starts, stage="score generator")
        best = (yield from multistart(batch)).required(f"the SNP density {orders.label} has no fit")
        around = Density(orders, *best.density)
    assert around is not None
    return ScoreGenerator(around, sample.n, *best[1:])


class _SnpFit(NamedTuple):
    density: Sequence[Any]  # the arguments of `Density` after its orders
    objective: float
    mean_score: np.ndarray
    root: np.ndarray
    whitener: np.ndarray
    condition: float

    @property
    def cost(self) -> float:
        return self.objective


def _search(sample: ScoredSeries, orders: Orders, around: Density | None, index: int) -> _SnpFit:
    """The first search of each round starts at `around` itself."""
    from scipy.optimize import minimize

    y = sample.values
    leading = around or _leading_term(y, orders, persistent=index == 0)
    start = np.zeros(len(orders.names))
    start[: len(leading.theta)] = leading.theta
    first_hermite = len(orders.names) - len(orders.blocks["hermite"])
    if index not in (0, _STARTS[0]):
        shocks = stream(0, "snp", orders.label, index).standard_normal(len(start) - first_hermite)
        start[first_hermite:] += 0.015 * (1 + index % 4) * shocks
    rest = (leading.first_scale, leading.centre, leading.spread)
    first_day = HELD_BACK - orders.presample

    # Each parameter moves in units of its standard error given the others.
    unit = 1 / np.sqrt((Density(orders, start, *rest).scores(y)[first_day:] ** 2).sum(0))
    lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    lower[orders.lu + 1 : first_hermite] = 0.0
    lower[orders.lu + 1] = 1e-4 * leading.first_scale
    upper[first_hermite - orders.lg : first_hermite] = _MOST_FEEDBACK

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        loglik, gradient = Density(orders, x * unit, *rest).loglik_and_gradient(y, HELD_BACK)
        if not (math.isfinite(loglik) and np.isfinite(gradient).all()):
            return 1e3 * sample.n, np.zeros(len(x))
        return -loglik, -gradient * unit

    with np.errstate(all="ignore"):
        bounds = np.column_stack([lower / unit, upper / unit])
        options = {"maxcor": 30, "ftol": 1e-13, "gtol": 1e-4, "maxiter": 1000}
        found = minimize(loss, start / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    scores = Density(orders, found.x * unit, *rest).scores(y)[first_day:]
    return _SnpFit([found.x * unit, *rest], float(found.fun) / sample.n, *weights(scores))


def _leading_term(y: np.ndarray, orders: Orders, persistent: bool) -> Density:
    """A least-squares mean, and typical scale parameters that keep the residuals' size."""
    centre, spread = float(y.mean()), float(y.std())
    x = (y - centre) / spread
    lags = [x[HELD_BACK - lag : len(x) - lag] for lag in range(1, orders.lu + 1)]
    regressors = np.column_stack([np.ones(len(x) - HELD_BACK), *lags])
    mean = np.linalg.lstsq(regressors, x[HELD_BACK:])[0]
    scale = float((x[HELD_BACK:] - regressors @ mean).std())
    news, memory = (0.08, 0.9) if persistent and orders.lg else (0.2, 0.5)
    arch = np.full(orders.lr, news / max(orders.lr, 1))
    garch = np.full(orders.lg, memory / max(orders.lg, 1))
    level = scale * (1 - MEAN_ABSOLUTE_NORMAL * arch.sum() - garch.sum())
    return Density(orders, np.concatenate([mean, [level], arch, garch]), scale, centre, spread)


def weights(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The mean score, a root of I, its inverse and I's condition, without combinations that hardly vary."""
    mean = scores.mean(0)
    sd = scores.std(0)
    if not (np.isfinite(sd).all() and sd.min() > 0):
        raise EstimationError("a score is constant or not finite on these data")
    scaled = (scores - mean) / sd
    sizes, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    kept = sizes * MAX_CONDITION > sizes[-1]
    return (
        mean,
        sd[:, None] * axes[:, kept] * np.sqrt(sizes[kept]),
        (axes[:, kept] / np.sqrt(sizes[kept]) / sd[:, None]).T.copy(),
        float(sizes[-1] / max(sizes[0], 1e-16 * sizes[-1])),
    )
