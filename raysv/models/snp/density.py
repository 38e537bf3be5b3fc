"""The SNP density of a series and its analytic scores (Chernov et al., 2002, equations 23-25).

    y_t = b0 + sum_k b_k y_{t-k} + e_t,        e_t = R_t z_t
    R_t = t0 + sum_k ta_k |e_{t-k}| + sum_k tg_k R_{t-k}
    h(z) = (P(z)^2 + FLOOR) phi(z) / (sum_j c_j^2 + FLOOR),        P(z) = sum_j c_j H_j(z)

H_j are the orthonormal Hermite polynomials, and c_j = a_0j + sum_i a_ij x_i with a_00 = 1, where the
x_i are monomials in past values. Time is serial only in R_t, so all else runs in passes over the days.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raysv.models.snp.orders import STATE_DEGREE, Orders, monomials
from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import LOG_SQRT_2PI, dot, fma, total

FLOOR = 1e-3  # keeps the density positive, and the scores finite, at the roots of P
ROUNDING = 1e-4  # |e| is sqrt(e^2 + ROUNDING), so that the scores are smooth
MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)

# Rows of the work array. The Hermite polynomials follow, and then the monomials.
Y, RESIDUAL, SIZE, SCALE, Z, P, SLOPE, NORM, BY_P, BY_NORM, BY_RESIDUAL, BY_SCALE = range(12)
COEFFICIENT = 12
HERMITE = COEFFICIENT + STATE_DEGREE + 1


@dataclass(frozen=True, eq=False)
class Density:
    """The density of (y - centre) / spread. A series starts with `orders.presample` lags.

    The scores have a narrow two-sided spike at each real root of P. A positive `blur` widens it to
    about that distance in z, in a way that keeps the scores' mean to first order. A finite `reach` bounds
    the lags in the Hermite coefficients, by `squashed`.
    """

    orders: Orders
    theta: np.ndarray
    first_scale: float = 1.0
    centre: float = 0.0
    spread: float = 1.0
    blur: float = 0.0
    reach: float = math.inf

    def logpdf(self, y: np.ndarray) -> np.ndarray:
        """One entry for each value after the presample, as in all that follows."""
        return self._logpdf(self._filtered(y))

    def conditionals(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each day's location, scale and Hermite coefficients."""
        rows = self._filtered(y)[:, self.orders.presample :]
        coefficients = np.tile(self.constant_coefficients, (rows.shape[1], 1))
        varying = min(self.orders.kz, STATE_DEGREE) + 1
        coefficients[:, :varying] = rows[COEFFICIENT : COEFFICIENT + varying].T
        return rows[Y] - rows[RESIDUAL], rows[SCALE], coefficients

    def scores(self, y: np.ndarray) -> np.ndarray:
        """The derivative of each day's log density, with shape (days, parameters)."""
        lu, lr, lg, _, kz, _ = self.orders
        work, first = self._filtered(y), self.orders.presample
        rows = work[:, first:]

        def lagged(row: np.ndarray, lag: int) -> np.ndarray:
            return row[first - lag : len(row) - lag]

        def through_scale(impulse: np.ndarray) -> np.ndarray:
            response = np.concatenate([np.zeros(2), impulse])
            recurse(response, *self.feedback, False)
            return rows[BY_SCALE] * response[2:]

        ones = np.ones(rows.shape[1])
        columns = []
        for regressor in [ones, *(lagged(work[Y], lag + 1) for lag in range(lu))]:
            size = np.concatenate([np.zeros(first), -regressor * rows[RESIDUAL] / rows[SIZE]])
            impulse = sum((self.theta[lu + 2 + k] * lagged(size, k + 1) for k in range(lr)), 0 * ones)
            columns.append(through_scale(impulse) - regressor * rows[BY_RESIDUAL])
        columns.append(through_scale(ones))
        columns += [through_scale(lagged(work[SIZE], lag + 1)) for lag in range(lr)]
        columns += [through_scale(lagged(work[SCALE], lag + 1)) for lag in range(lg)]
        coefficients = self.conditionals(y)[2].T
        by_coefficient = rows[BY_P] * rows[HERMITE : HERMITE + kz + 1] - rows[BY_NORM] * coefficients
        columns += list(by_coefficient[1:])
        for monomial in rows[HERMITE + kz + 1 :]:
            columns += list(monomial * by_coefficient[: STATE_DEGREE + 1])
        return np.column_stack(columns)

    def score_sum(self, paths: np.ndarray, skip: int) -> np.ndarray:
        """The scores summed over a (paths, days) array, but for each path's first `skip` days."""
        return self.path_sums(paths, skip).sum(0)

    def path_sums(self, paths: np.ndarray, skip: int) -> np.ndarray:
        """The same, with a row for each path."""
        return self._sums(paths, skip)[0]

    def loglik_and_gradient(self, y: np.ndarray, skip: int) -> tuple[float, np.ndarray]:
        [sums], work = self._sums(y[None], skip)
        return float(self._logpdf(work)[skip - self.orders.presample :].sum()), sums

    @property
    def feedback(self) -> tuple[float, float]:
        """tg1 and tg2."""
        lu, lr, lg, *_ = self.orders
        first, second, *_ = (*self.theta[lu + lr + 2 : lu + lr + lg + 2], 0.0, 0.0)
        return float(first), float(second)

    @property
    def constant_coefficients(self) -> np.ndarray:
        lu, lr, lg, _, kz, _ = self.orders
        return np.append(1.0, self.theta[lu + lr + lg + 2 :][:kz])

    def _logpdf(self, work: np.ndarray) -> np.ndarray:
        rows = work[:, self.orders.presample :]
        shape = (rows[P] ** 2 + FLOOR) / (rows[NORM] * rows[SCALE])
        return np.log(shape) - 0.5 * rows[Z] ** 2 - LOG_SQRT_2PI

    def _arguments(self, days: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        terms = monomials(self.orders)
        work = np.zeros((HERMITE + self.orders.kz + 1 + len(terms), days))
        work[SIZE], work[SCALE] = MEAN_ABSOLUTE_NORMAL * self.first_scale, self.first_scale
        return work, np.array(self.theta, dtype=float), np.array([*self.orders, self.orders.presample]), terms

    def filtered_paths(self, paths: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """For each path in turn, the kernels' arguments. All share one work array."""
        arguments = work, *_ = self._arguments(paths.shape[1])
        for path in (paths - self.centre) * (1 / self.spread):
            work[Y] = path
            _filter(*arguments, self.blur, self.reach)
            yield arguments

    def _filtered(self, y: np.ndarray) -> np.ndarray:
        work, theta, orders, terms = self._arguments(len(y))
        work[Y] = (y - self.centre) / self.spread
        _filter(work, theta, orders, terms, self.blur, self.reach)
        return work

    def _sums(self, paths: np.ndarray, skip: int) -> tuple[np.ndarray, np.ndarray]:
        sums = np.zeros((len(paths), len(self.theta)))
        for row, (work, theta, orders, terms) in zip(sums, self.filtered_paths(paths), strict=True):
            _add_scores(work, theta, orders, terms, skip, row)
        return sums, work


@inline
def squashed(x: float, reach: float) -> float:
    return x / math.sqrt(1.0 + (x / reach) ** 2)


@kernel
def recurse(x: np.ndarray, first: float, second: float, backward: bool) -> None:
    """x_t += first x_{t-1} + second x_{t-2} from the third entry on, or from the end with leads."""
    if backward:
        last = before = 0.0
        for t in range(len(x) - 1, -1, -1):
            last, before = fma(first, last, fma(second, before, x[t])), last
            x[t] = last
    else:
        last, before, rest = x[1], x[0], x[2:]
        for t in range(len(rest)):
            last, before = fma(first, last, fma(second, before, rest[t])), last
            rest[t] = last


@kernel
def add_scaled(out: np.ndarray, weight: float, x: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = fma(weight, x[t], out[t])


@kernel
def fill(out: np.ndarray, value: float) -> None:
    for t in range(len(out)):
        out[t] = value


@kernel
def _filter(
    work: np.ndarray, theta: np.ndarray, orders: np.ndarray, terms: np.ndarray, blur: float, reach: float
) -> None:
    """From the row of values, every other row: BY_X is the log density's partial derivative by X."""
    lu, lr, lg, kz, first = orders[0], orders[1], orders[2], orders[4], orders[6]
    t0 = lu + 1
    a00 = t0 + lr + lg  # where a_00 would be, were it a parameter
    varying = min(kz, STATE_DEGREE) + 1
    y, residual, size, scale = work[Y], work[RESIDUAL, first:], work[SIZE, first:], work[SCALE, first:]
    z, p, slope, norm = work[Z, first:], work[P, first:], work[SLOPE, first:], work[NORM, first:]
    days = len(z)

    fill(residual, -theta[0])
    for lag in range(lu + 1):
        add_scaled(residual, -theta[lag] if lag else 1.0, y[first - lag :])
    for t in range(days):
        size[t] = math.sqrt(fma(residual[t], residual[t], ROUNDING))
    fill(scale, theta[t0])
    for lag in range(1, lr + 1):
        add_scaled(scale, theta[t0 + lag], work[SIZE, first - lag :])
    tg1, tg2 = theta[t0 + lr + 1] if lg > 0 else 0.0, theta[t0 + lr + 2] if lg > 1 else 0.0
    recurse(work[SCALE, first - 2 :], tg1, tg2, False)
    for t in range(days):
        z[t] = residual[t] / scale[t]

    for j in range(varying):
        fill(work[COEFFICIENT + j, first:], theta[a00 + j] if j else 1.0)
    for i in range(len(terms)):
        monomial = work[HERMITE + kz + 1 + i, first:]
        fill(monomial, 1.0)
        for lag in terms[i]:
            past = y[first - lag :]
            if lag and reach < math.inf:
                for t in range(days):
                    monomial[t] *= squashed(past[t], reach)
            elif lag:
                for t in range(days):
                    monomial[t] *= past[t]
        for j in range(varying):
            add_scaled(work[COEFFICIENT + j, first:], theta[a00 + kz + 1 + i * varying + j], monomial)

    fixed_norm = FLOOR
    for j in range(varying, kz + 1):
        fixed_norm += theta[a00 + j] ** 2
    fill(work[HERMITE, first:], 1.0)
    fill(slope, 0.0)
    c = work[COEFFICIENT, first:]
    for t in range(days):
        p[t] = c[t]
        norm[t] = fma(c[t], c[t], fixed_norm)
    for j in range(1, kz + 1):
        new, old = work[HERMITE + j, first:], work[HERMITE + j - 1, first:]
        older = work[HERMITE + max(j - 2, 0), first:]
        root, back = math.sqrt(j), -math.sqrt(j - 1)
        inverse = 1.0 / root
        for t in range(days):
            new[t] = fma(z[t], old[t], back * older[t]) * inverse
        if j < varying:
            c = work[COEFFICIENT + j, first:]
            for t in range(days):
                p[t] = fma(c[t], new[t], p[t])
                slope[t] = fma(c[t] * root, old[t], slope[t])
                norm[t] = fma(c[t], c[t], norm[t])
        else:
            add_scaled(p, theta[a00 + j], new)
            add_scaled(slope, theta[a00 + j] * root, old)

    by_p, by_norm = work[BY_P, first:], work[BY_NORM, first:]
    by_residual, by_scale = work[BY_RESIDUAL, first:], work[BY_SCALE, first:]
    for t in range(days):
        width = (blur * slope[t]) ** 2
        inverse = 1.0 / fma(p[t], p[t], FLOOR + width)
        by_p[t] = 2.0 * p[t] * inverse * fma(2.0 * width, inverse, 1.0)
        by_norm[t] = 2.0 / norm[t]
    for t in range(days):
        by_z, inverse = fma(by_p[t], slope[t], -z[t]), 1.0 / scale[t]
        by_residual[t] = by_z * inverse
        by_scale[t] = -fma(by_z, z[t], 1.0) * inverse


@kernel
def _add_scores(
    work: np.ndarray, theta: np.ndarray, orders: np.ndarray, terms: np.ndarray, skip: int, sums: np.ndarray
) -> None:
    """Add the scores from day `skip` on. One backward recursion replaces a forward one for each parameter."""
    lu, lr, lg, kz, first = orders[0], orders[1], orders[2], orders[4], orders[6]
    t0 = lu + 1
    a00 = t0 + lr + lg
    varying = min(kz, STATE_DEGREE) + 1
    end = work.shape[1]

    by_p, by_norm, spare = work[BY_P, skip:], work[BY_NORM, skip:], work[SLOPE, skip:]
    by_norm_sum = total(by_norm)
    for j in range(varying, kz + 1):
        sums[a00 + j] += dot(by_p, work[HERMITE + j, skip:]) - theta[a00 + j] * by_norm_sum
    for j in range(varying):
        hermite, c = work[HERMITE + j, skip:], work[COEFFICIENT + j, skip:]
        for t in range(len(spare)):
            spare[t] = by_p[t] * hermite[t] - by_norm[t] * c[t]
        if j:
            sums[a00 + j] += total(spare)
        for i in range(len(terms)):
            sums[a00 + kz + 1 + i * varying + j] += dot(spare, work[HERMITE + kz + 1 + i, skip:])

    fill(work[BY_SCALE, :skip], 0.0)
    fill(work[BY_RESIDUAL, :skip], 0.0)
    by_scale, by_residual = work[BY_SCALE, first:], work[BY_RESIDUAL, first:]
    tg1, tg2 = theta[t0 + lr + 1] if lg > 0 else 0.0, theta[t0 + lr + 2] if lg > 1 else 0.0
    recurse(by_scale, tg1, tg2, True)
    sums[t0] += total(by_scale)
    for k in range(1, lr + lg + 1):
        row, lag = (SIZE, k) if k <= lr else (SCALE, k - lr)
        sums[t0 + k] += dot(by_scale, work[row, first - lag : end - lag])

    by_size, residual, size = work[SLOPE, first:], work[RESIDUAL, first:], work[SIZE, first:]
    fill(by_size, 0.0)
    for lag in range(1, lr + 1):
        add_scaled(by_size[: len(by_size) - lag], theta[t0 + lag], by_scale[lag:])
    for t in range(len(by_size)):
        by_residual[t] += by_size[t] * residual[t] / size[t]
    sums[0] -= total(by_residual)
    for lag in range(1, lu + 1):
        sums[lag] -= dot(by_residual, work[Y, first - lag : end - lag])
