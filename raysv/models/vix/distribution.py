"""The distribution of one equation alone, a normal shock plus a Poisson number N of jumps:

    X = mean + sd e + sum_{i=1}^{N} (jump_mean + jump_sd e_i + loading E_i)

with standard normal e and unit exponential E. For loading > 0 write f_k and S_k for the density and
upper tail of a normal plus k exponentials. Then S_k = S_(k-1) + loading f_k, and the expected excess
over x grows by loading S_k, so no quadrature is needed.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from raysv.models.core.distributions import Law
from raysv.models.vix.counts import OMITTED, poisson_weights
from raysv.models.vix.gamma_normal import SQRT_2PI, gamma_integrals
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import exp, mills


@dataclass(frozen=True)
class JumpLaw(Law):
    """`terms` has a row a day: mean, sd, jump_mean, jump_sd and loading."""

    rate: float
    terms: np.ndarray
    _quantiles: dict[float, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def _at(self, x: np.ndarray) -> np.ndarray:
        points = np.array(np.broadcast_to(x, len(self.terms)), dtype=float)
        return _evaluate(poisson_weights(self.rate, OMITTED), self.terms, points)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return self._at(x)[0]

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._at(x)[1]

    def sf(self, x: np.ndarray) -> np.ndarray:
        return self._at(x)[2]

    def mean(self) -> np.ndarray:
        mean, _, jump_mean, _, loading = self.terms.T
        return mean + self.rate * (jump_mean + loading)

    def variance(self) -> np.ndarray:
        _, sd, jump_mean, jump_sd, loading = self.terms.T
        return sd**2 + self.rate * ((jump_mean + loading) ** 2 + jump_sd**2 + loading**2)

    def quantile(self, level: float) -> np.ndarray:
        """Newton's method on the log of the nearer tail, kept inside Cantelli's bounds."""
        if level in self._quantiles:
            return self._quantiles[level]
        mean, sd = self.mean(), np.sqrt(self.variance())
        odds = math.sqrt(level / (1 - level))
        low, high, x = mean - sd / odds, mean + sd * odds, mean + sd * special.ndtri(level)
        row, sign, target = (1, 1.0, level) if level < 0.5 else (2, -1.0, 1 - level)
        weights, days = poisson_weights(self.rate, OMITTED), np.arange(len(x))
        for _ in range(200):
            values = _evaluate(weights, self.terms[days], here := x[days])
            with np.errstate(all="ignore"):
                log_tail = np.log(values[row])
                miss = sign * (log_tail - math.log(target))
                guess = here - miss * np.exp(log_tail - values[0])
            low[days], high[days] = np.where(miss < 0, here, low[days]), np.where(miss < 0, high[days], here)
            inside = (guess >= low[days]) & (guess <= high[days])
            x[days] = np.where(inside, guess, 0.5 * (low[days] + high[days]))
            if not len(days := days[~(inside & (np.abs(miss) < 1e-7))]):
                break
        self._quantiles[level] = x
        return x

    def tail_mean(self, level: float) -> np.ndarray:
        quantile = self.quantile(level)
        return quantile - self._at(quantile)[3] / level


def jump_law(rate: float, *terms: np.ndarray | float) -> JumpLaw:
    return JumpLaw(rate, np.stack(np.broadcast_arrays(*terms), axis=1))


@kernel
def _evaluate(weights: np.ndarray, terms: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Rows: log density, lower tail, upper tail, and E[max(x - X, 0)]."""
    out = np.empty((4, len(points)))
    integrals = np.empty(len(weights))
    for t in range(len(points)):
        loading = terms[t, 4]
        side = 1.0 if loading > 0.0 else -1.0  # mirrored so that the exponential tail is the upper one
        peak, density, short_total, long_total, shortfall = -1e300, 0.0, 0.0, 0.0, 0.0
        for j in range(len(weights)):
            sd = math.sqrt(terms[t, 1] ** 2 + j * terms[t, 3] ** 2)
            x, b = side * (points[t] - terms[t, 0] - j * terms[t, 2]) / sd, abs(loading) / sd
            power, size = -0.5 * x * x, 1.0
            bell = exp(power)
            tail = mills(abs(x)) * bell
            short, long = (tail, 1.0 - tail) if x < 0.0 else (1.0 - tail, tail)
            excess, deficit = bell / SQRT_2PI - x * long, bell / SQRT_2PI + x * short
            if j > 0 and b > 1e-20:
                z = x - 1.0 / b
                gamma_integrals(z, b, j, integrals)
                power, size = (0.5 / b - x) / b if z > 0.0 else power, integrals[j]
                height = b * exp(power) / SQRT_2PI
                for k in range(1, j + 1):
                    short, long = short - height * integrals[k], long + height * integrals[k]
                    excess, deficit = excess + b * long, deficit - b * short
            if power > peak:
                peak, density = power, density * exp(peak - power)
            density += weights[j] * size / sd * exp(power - peak)
            short_total += weights[j] * max(short, 0.0)
            long_total += weights[j] * long
            shortfall += weights[j] * sd * (deficit if side > 0.0 else excess)
        lower, upper = (short_total, long_total) if side > 0.0 else (long_total, short_total)
        out[0, t], out[3, t] = peak + math.log(density / SQRT_2PI), shortfall
        out[1, t], out[2, t] = min(lower, 1.0), min(upper, 1.0)
    return out
