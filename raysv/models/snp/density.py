"""The SNP density of a series and its analytic scores (Chernov et al., 2002, equations 23-25).

    y_t = b0 + sum_k b_k y_{t-k} + e_t,        e_t = R_t z_t
    R_t = t0 + sum_k ta_k |e_{t-k}| + sum_k tg_k R_{t-k}
    h(z) = (P(z)^2 + FLOOR) phi(z) / (sum_j c_j^2 + FLOOR),        P(z) = sum_j c_j H_j(z)

H_j are the orthonormal Hermite polynomials, and c_j = a_0j + sum_i a_ij x_i with a_00 = 1, where the
x_i are monomials in past values. Time is serial only in R_t, so all else runs in passes over the days.
"""

import math
from dataclasses import dataclass

import numpy as np

from raysv.models.snp.orders import STATE_DEGREE, Orders, monomials
from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import LOG_SQRT_2PI, dot, fma, total

FLOOR = 1e-3  # keeps the density positive, and the scores finite, at the roots of P
ROUNDING = 1e-4  # |e| is sqrt(e^2 + ROUNDING), so that the scores are smooth
MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)

# Rows of the work array. The Hermite polynomials follow, and then the monomials.
_Y, _RESIDUAL, _SIZE, _SCALE, _Z, _P, _SLOPE, _NORM, _BY_P, _BY_NORM, _BY_RESIDUAL, _BY_SCALE = range(12)
_COEFFICIENT = 12
_HERMITE = _COEFFICIENT + STATE_DEGREE + 1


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
        coefficients[:, :varying] = rows[_COEFFICIENT : _COEFFICIENT + varying].T
        return rows[_Y] - rows[_RESIDUAL], rows[_SCALE], coefficients

    def scores(self, y: np.ndarray) -> np.ndarray:
        """The derivative of each day's log density, with shape (days, parameters)."""
        lu, lr, lg, _, kz, _ = self.orders
        work, first = self._filtered(y), self.orders.presample
        rows = work[:, first:]

        def lagged(row: np.ndarray, lag: int) -> np.ndarray:
            return row[first - lag : len(row) - lag]

        def through_scale(impulse: np.ndarray) -> np.ndarray:
            response = np.concatenate([np.zeros(2), impulse])
            _recurse(response, *self.feedback, False)
            return rows[_BY_SCALE] * response[2:]

        ones = np.ones(rows.shape[1])
        columns = []
        for regressor in [ones, *(lagged(work[_Y], lag + 1) for lag in range(lu))]:
            size = np.concatenate([np.zeros(first), -regressor * rows[_RESIDUAL] / rows[_SIZE]])
            impulse = sum((self.theta[lu + 2 + k] * lagged(size, k + 1) for k in range(lr)), 0 * ones)
            columns.append(through_scale(impulse) - regressor * rows[_BY_RESIDUAL])
        columns.append(through_scale(ones))
        columns += [through_scale(lagged(work[_SIZE], lag + 1)) for lag in range(lr)]
        columns += [through_scale(lagged(work[_SCALE], lag + 1)) for lag in range(lg)]
        coefficients = self.conditionals(y)[2].T
        by_coefficient = rows[_BY_P] * rows[_HERMITE : _HERMITE + kz + 1] - rows[_BY_NORM] * coefficients
        columns += list(by_coefficient[1:])
        for monomial in rows[_HERMITE + kz + 1 :]:
            columns += list(monomial * by_coefficient[: STATE_DEGREE + 1])
        return np.column_stack(columns)

    def score_sum(self, paths: np.ndarray, skip: int) -> np.ndarray:
        """The scores summed over a (paths, days) array, but for each path's first `skip` days."""
        return self._sums(paths, skip)[0]

    def loglik_and_gradient(self, y: np.ndarray, skip: int) -> tuple[float, np.ndarray]:
        sums, work = self._sums(y[None], skip)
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
        shape = (rows[_P] ** 2 + FLOOR) / (rows[_NORM] * rows[_SCALE])
        return np.log(shape) - 0.5 * rows[_Z] ** 2 - LOG_SQRT_2PI

    def _arguments(self, days: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        terms = monomials(self.orders)
        work = np.zeros((_HERMITE + self.orders.kz + 1 + len(terms), days))
        work[_SIZE], work[_SCALE] = MEAN_ABSOLUTE_NORMAL * self.first_scale, self.first_scale
        return work, np.array(self.theta, dtype=float), np.array([*self.orders, self.orders.presample]), terms

    def _filtered(self, y: np.ndarray) -> np.ndarray:
        work, theta, orders, terms = self._arguments(len(y))
        work[_Y] = (y - self.centre) / self.spread
        _filter(work, theta, orders, terms, self.blur, self.reach)
        return work

    def _sums(self, paths: np.ndarray, skip: int) -> tuple[np.ndarray, np.ndarray]:
        work, theta, orders, terms = self._arguments(paths.shape[1])
        sums = np.zeros(len(self.theta))
        for path in (paths - self.centre) * (1 / self.spread):
            work[_Y] = path
            _filter(work, theta, orders, terms, self.blur, self.reach)
            _add_scores(work, theta, orders, terms, skip, sums)
        return sums, work


@inline
def squashed(x: float, reach: float) -> float:
    return x / math.sqrt(1.0 + (x / reach) ** 2)


@kernel
def _recurse(x: np.ndarray, first: float, second: float, backward: bool) -> None:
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
def _add_scaled(out: np.ndarray, weight: float, x: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] = fma(weight, x[t], out[t])


@kernel
def _fill(out: np.ndarray, value: float) -> None:
    for t in range(len(out)):
        out[t] = value


@kernel
def _filter(
    work: np.ndarray, theta: np.ndarray, orders: np.ndarray, terms: np.ndarray, blur: float, reach: float
) -> None:
    """From the row of values, every other row: _BY_X is the log density's partial derivative by X."""
    lu, lr, lg, kz, first = orders[0], orders[1], orders[2], orders[4], orders[6]
    t0 = lu + 1
    a00 = t0 + lr + lg  # where a_00 would be, were it a parameter
    varying = min(kz, STATE_DEGREE) + 1
    y, residual, size, scale = work[_Y], work[_RESIDUAL, first:], work[_SIZE, first:], work[_SCALE, first:]
    z, p, slope, norm = work[_Z, first:], work[_P, first:], work[_SLOPE, first:], work[_NORM, first:]
    days = len(z)

    _fill(residual, -theta[0])
    for lag in range(lu + 1):
        _add_scaled(residual, -theta[lag] if lag else 1.0, y[first - lag :])
    for t in range(days):
        size[t] = math.sqrt(fma(residual[t], residual[t], ROUNDING))
    _fill(scale, theta[t0])
    for lag in range(1, lr + 1):
        _add_scaled(scale, theta[t0 + lag], work[_SIZE, first - lag :])
    tg1, tg2 = theta[t0 + lr + 1] if lg > 0 else 0.0, theta[t0 + lr + 2] if lg > 1 else 0.0
    _recurse(work[_SCALE, first - 2 :], tg1, tg2, False)
    for t in range(days):
        z[t] = residual[t] / scale[t]

    for j in range(varying):
        _fill(work[_COEFFICIENT + j, first:], theta[a00 + j] if j else 1.0)
    for i in range(len(terms)):
        monomial = work[_HERMITE + kz + 1 + i, first:]
        _fill(monomial, 1.0)
        for lag in terms[i]:
            past = y[first - lag :]
            if lag and reach < math.inf:
                for t in range(days):
                    monomial[t] *= squashed(past[t], reach)
            elif lag:
                for t in range(days):
                    monomial[t] *= past[t]
        for j in range(varying):
            _add_scaled(work[_COEFFICIENT + j, first:], theta[a00 + kz + 1 + i * varying + j], monomial)

    fixed_norm = FLOOR
    for j in range(varying, kz + 1):
        fixed_norm += theta[a00 + j] ** 2
    _fill(work[_HERMITE, first:], 1.0)
    _fill(slope, 0.0)
    c = work[_COEFFICIENT, first:]
    for t in range(days):
        p[t] = c[t]
        norm[t] = fma(c[t], c[t], fixed_norm)
    for j in range(1, kz + 1):
        new, old = work[_HERMITE + j, first:], work[_HERMITE + j - 1, first:]
        older = work[_HERMITE + max(j - 2, 0), first:]
        root, back = math.sqrt(j), -math.sqrt(j - 1)
        inverse = 1.0 / root
        for t in range(days):
            new[t] = fma(z[t], old[t], back * older[t]) * inverse
        if j < varying:
            c = work[_COEFFICIENT + j, first:]
            for t in range(days):
                p[t] = fma(c[t], new[t], p[t])
                slope[t] = fma(c[t] * root, old[t], slope[t])
                norm[t] = fma(c[t], c[t], norm[t])
        else:
            _add_scaled(p, theta[a00 + j], new)
            _add_scaled(slope, theta[a00 + j] * root, old)

    by_p, by_norm = work[_BY_P, first:], work[_BY_NORM, first:]
    by_residual, by_scale = work[_BY_RESIDUAL, first:], work[_BY_SCALE, first:]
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

    by_p, by_norm, spare = work[_BY_P, skip:], work[_BY_NORM, skip:], work[_SLOPE, skip:]
    by_norm_sum = total(by_norm)
    for j in range(varying, kz + 1):
        sums[a00 + j] += dot(by_p, work[_HERMITE + j, skip:]) - theta[a00 + j] * by_norm_sum
    for j in range(varying):
        hermite, c = work[_HERMITE + j, skip:], work[_COEFFICIENT + j, skip:]
        for t in range(len(spare)):
            spare[t] = by_p[t] * hermite[t] - by_norm[t] * c[t]
        if j:
            sums[a00 + j] += total(spare)
        for i in range(len(terms)):
            sums[a00 + kz + 1 + i * varying + j] += dot(spare, work[_HERMITE + kz + 1 + i, skip:])

    _fill(work[_BY_SCALE, :skip], 0.0)
    _fill(work[_BY_RESIDUAL, :skip], 0.0)
    by_scale, by_residual = work[_BY_SCALE, first:], work[_BY_RESIDUAL, first:]
    tg1, tg2 = theta[t0 + lr + 1] if lg > 0 else 0.0, theta[t0 + lr + 2] if lg > 1 else 0.0
    _recurse(by_scale, tg1, tg2, True)
    sums[t0] += total(by_scale)
    for k in range(1, lr + lg + 1):
        row, lag = (_SIZE, k) if k <= lr else (_SCALE, k - lr)
        sums[t0 + k] += dot(by_scale, work[row, first - lag : end - lag])

    by_size, residual, size = work[_SLOPE, first:], work[_RESIDUAL, first:], work[_SIZE, first:]
    _fill(by_size, 0.0)
    for lag in range(1, lr + 1):
        _add_scaled(by_size[: len(by_size) - lag], theta[t0 + lag], by_scale[lag:])
    for t in range(len(by_size)):
        by_residual[t] += by_size[t] * residual[t] / size[t]
    sums[0] -= total(by_residual)
    for lag in range(1, lu + 1):
        sums[lag] -= dot(by_residual, work[_Y, first - lag : end - lag])
