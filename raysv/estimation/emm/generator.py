"""The score generator: an SNP density fitted by quasi maximum likelihood, and its weight matrix.

    I = (1/n) sum_t s_t s_t',        equation (20) of Chernov et al. (2002)

With bounded influence, s_t stands for the bounded scores, in the data and in every simulation alike.
They are valid moments like any others, though their mean in the data is no longer zero.

It depends on the data alone, on neither the structural model nor the seed: all the models of a run
share its units, and the chi-squares of two runs on one series compare.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from raysv.errors import EstimationError
from raysv.estimation.optimisers.multistart import multistart
from raysv.models.snp.bounded import bounded_path_sums, bounded_scores
from raysv.models.snp.density import MEAN_ABSOLUTE_NORMAL, Density
from raysv.models.snp.orders import Orders
from raysv.numerics.random import stream
from raysv.work import Batch, Plan, cause_of, compute

HELD_BACK = 47  # values that only form lags, as in the paper
_STARTS = (16, 8)  # around the simpler density's fit, then around the best so far
MAX_CONDITION = 1e10  # of the scores' correlation matrix; combinations beyond it are dropped
_MOST_FEEDBACK = 0.995
_FURTHEST = 8.0
BOUND = 5.0  # on the length of a day's whitened scores, in units of their root mean square length
BOUNDED_BLUR = 0.3  # see `Density`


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
    mean_score: np.ndarray  # in the data
    root: np.ndarray  # root @ root.T is I, with a column for each usable combination of scores
    whitener: np.ndarray  # the inverse of `root`
    condition: float
    bound: np.ndarray | None = None  # B of `raysv.models.snp.bounded`, unless the scores are raw

    def path_sums(self, paths: np.ndarray, blur: float = 0.0) -> np.ndarray:
        """The scores summed over each path after its burn-in. `blur` is for raw scores."""
        if self.bound is None:
            return replace(self.density, blur=blur).path_sums(paths, self.burn_in)
        return bounded_path_sums(self.density, paths, self.burn_in, self.bound)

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


def with_bounded_influence(sample: ScoredSeries, raw: ScoreGenerator) -> Plan[ScoreGenerator]:
    """The same generator, with scores that no few days can dominate.

    The fit puts the polynomial's real roots where the data have no days, and the raw scores spike there.
    So the data understate their variance, and a few simulated days carry most of it.
    """
    name = f"{sample.scope}snp/{raw.density.orders.label}/bounded"
    [found] = yield from compute(Batch(name, _bounded_weights, (sample, raw), stage="score generator"))
    if found.error is not None:
        raise EstimationError(cause_of(found.error))
    return ScoreGenerator(replace(raw.density, blur=BOUNDED_BLUR), raw.n, raw.objective, *found.value)


class _BoundedWeights(NamedTuple):
    mean_score: np.ndarray
    root: np.ndarray
    whitener: np.ndarray
    condition: float
    bound: np.ndarray


def _bounded_weights(sample: ScoredSeries, raw: ScoreGenerator, index: int) -> _BoundedWeights:
    density = replace(raw.density, blur=BOUNDED_BLUR)
    scores = density.scores(sample.values)[HELD_BACK - density.orders.presample :]
    whitener = weights(scores)[2]
    bound = np.linalg.qr(whitener).R / (BOUND * math.sqrt(len(whitener)))
    return _BoundedWeights(*weights(bounded_scores(scores, bound)), bound)


def simulated_density(orders: Orders, values: np.ndarray, max_iterations: int) -> Density:
    """A homogeneous density fitted to a long simulation, from a normal innovation on.

    Days beyond `_FURTHEST` conditional standard deviations are drawn in to there. The density's tails are
    normal, so a few such days would bend all of it.
    """
    normal = orders._replace(kz=0)
    leading = _maximum(values, _leading_term(values, normal, persistent=True), max_iterations)[0]
    location, scale, _ = leading.conditionals(values)
    middle, reach = leading.centre + leading.spread * location, _FURTHEST * leading.spread * scale
    values = np.clip(values[normal.presample :], middle - reach, middle + reach)
    start = np.pad(leading.theta, (0, orders.kz))
    return _maximum(values, replace(leading, orders=orders, theta=start), max_iterations)[0]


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
    y = sample.values
    leading = around or _leading_term(y, orders, persistent=index == 0)
    start = np.zeros(len(orders.names))
    start[: len(leading.theta)] = leading.theta
    first_hermite = len(orders.names) - len(orders.blocks["hermite"])
    if index not in (0, _STARTS[0]):
        shocks = stream(0, "snp", orders.label, index).standard_normal(len(start) - first_hermite)
        start[first_hermite:] += 0.015 * (1 + index % 4) * shocks
    rest = (leading.first_scale, leading.centre, leading.spread)
    density, loss = _maximum(y, Density(orders, start, *rest), 1000)
    scores = density.scores(y)[HELD_BACK - orders.presample :]
    return _SnpFit([density.theta, *rest], loss / sample.n, *weights(scores))


def _maximum(y: np.ndarray, first: Density, max_iterations: int) -> tuple[Density, float]:
    """A local maximum of the likelihood, and minus its logarithm."""
    from scipy.optimize import minimize

    orders, start, rest = first.orders, first.theta, (first.first_scale, first.centre, first.spread)
    first_day, first_hermite = HELD_BACK - orders.presample, len(start) - len(orders.blocks["hermite"])

    # Each parameter moves in units of its standard error given the others.
    unit = 1 / np.sqrt((first.scores(y)[first_day:] ** 2).sum(0))
    lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    lower[orders.lu + 1 : first_hermite] = 0.0
    lower[orders.lu + 1] = 1e-4 * first.first_scale
    upper[first_hermite - orders.lg : first_hermite] = _MOST_FEEDBACK

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        loglik, gradient = Density(orders, x * unit, *rest).loglik_and_gradient(y, HELD_BACK)
        if not (math.isfinite(loglik) and np.isfinite(gradient).all()):
            return 1e3 * (len(y) - HELD_BACK), np.zeros(len(x))
        return -loglik, -gradient * unit

    # On a busy machine, BLAS threads that wait for each other make these small products ten times slower.
    with np.errstate(all="ignore"), _thread_pools().limit(limits=1):
        bounds = np.column_stack([lower / unit, upper / unit])
        options = {"maxcor": 30, "ftol": 1e-13, "gtol": 1e-4, "maxiter": max_iterations}
        found = minimize(loss, start / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return Density(orders, found.x * unit, *rest), float(found.fun)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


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
