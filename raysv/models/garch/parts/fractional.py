"""FIGARCH (Baillie, Bollerslev and Mikkelsen, 1996), cut off after 1,000 lags as in `arch`:

h = omega / (1 - beta) + lambda(L) e^2,    lambda(L) = 1 - (1 - phi L) (1 - L)^d / (1 - beta L)
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from raysv.models.core.estimable import Constraint
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Normal, Uniform
from raysv.models.garch import threshold
from raysv.models.garch.base import WIDEST_RATIO
from raysv.models.garch.parts.chain_rule import ERROR, Sums
from raysv.models.garch.parts.variance import Filtered, Lags, Setting, Shape, Variance
from raysv.numerics.jit import kernel

TRUNCATION = 1000
_NAMES = ("phi", "d", "beta")
# Rows of `_lag_weights`: lambda, its derivatives in _NAMES, and then in these pairs of them.
_PAIRS = ((0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
_NEARLY_ONE = 1 - 1.5e-8


@kernel
def _lag_weights(phi: float, d: float, beta: float, out: np.ndarray) -> None:
    """With pi the coefficients of (1 - L)^d:  lambda_i = beta lambda_(i-1) - pi_i + phi pi_(i-1)."""
    pi, pi_d, pi_dd = 1.0, 0.0, 0.0
    value, by_phi, by_d, by_beta = -1.0, 0.0, 0.0, 0.0
    phi_d = phi_beta = d_d = d_beta = beta_beta = 0.0
    for lag in range(out.shape[1]):
        factor, step = (lag - d) / (lag + 1), 1.0 / (lag + 1)
        following, following_d = factor * pi, factor * pi_d - step * pi
        following_dd = factor * pi_dd - 2 * step * pi_d
        phi_d, phi_beta = beta * phi_d + pi_d, beta * phi_beta + by_phi
        d_d, d_beta = beta * d_d - following_dd + phi * pi_dd, beta * d_beta + by_d
        beta_beta = beta * beta_beta + 2 * by_beta
        by_phi, by_d = beta * by_phi + pi, beta * by_d - following_d + phi * pi_d
        by_beta, value = beta * by_beta + value, beta * value - following + phi * pi
        pi, pi_d, pi_dd = following, following_d, following_dd
        for row, each in enumerate((value, by_phi, by_d, by_beta, phi_d, phi_beta, d_d, d_beta, beta_beta)):
            out[row, lag] = each


class Fractional(Variance):
    title = "FIGARCH"
    # Here a start is d, and phi and beta as shares of their greatest values.
    shapes = ((0.45, 0.5, 0.8), (0.2, 0.5, 0.5), (0.8, 0.5, 0.95), (0.3, 0.9, 0.9), (0.1, 0.1, 0.1))

    def own_parameters(self) -> list[Parameter]:
        omega = threshold.PARAMETERS[1]
        phi = Parameter("phi", "short-run response", "", 0, 0.5, "both", start=0.1, prior=Uniform(0, 0.5))
        beta = Parameter("beta", "weight of the last variance", "", 0, 1, "lower", 0.4, prior=Uniform(0, 1))
        return [
            replace(omega, lower=-math.inf, prior=Normal(0.0, 5.0)) if self.regressors else omega,
            *[phi] * self.p,
            Parameter(
                "d", "the order of fractional integration", "", 0, 1, "both", 0.45, prior=Uniform(0, 1)
            ),
            *[beta] * self.q,
        ]

    @property
    def equation(self) -> str:
        short, past = "(1 - phi L) " * self.p, " / (1 - beta L)" * self.q
        level = "omega" + " / (1 - beta)" * self.q + " + regressors" * bool(self.regressors)
        return f"h = {level} + [1 - {short}(1 - L)^d{past}] e^2,  over {TRUNCATION:,} lags"

    def constraints(self) -> list[Constraint]:
        """They keep every weight from being negative."""
        first = {"beta": 1.0, "d": -1.0} | ({"phi": -1.0} if self.p else {})
        later = Constraint({"phi": 2.0, "d": 1.0}, 1, "2 phi + d = 1")
        return [later] * self.p + [Constraint(first, 0, "beta = d" + " + phi" * self.p)] * self.q

    def limits(self, typical: float) -> dict[str, tuple[float, float]]:
        omega = {} if self.regressors else {"omega": (typical / WIDEST_RATIO, math.inf)}
        return {**omega, "beta": (0.0, _NEARLY_ONE)}

    def violation(self, values: Mapping[str, float]) -> str | None:
        for weights, limit, text in self.constraints():
            if sum(weight * values[name] for name, weight in weights.items()) > limit + 1e-9:
                return (
                    f"these values lie beyond the bound {text}, so a shock could make the variance negative. "
                    f"Lower {next(iter(weights))}."
                )
        return None

    def start(self, typical: float, shape: Shape) -> dict[str, float]:
        d = shape[0]
        phi = self.p * shape[1] * 0.5 * (1 - d)
        beta = self.q * shape[2] * (d + phi)
        omega = typical * (1 - beta) * max(1 - float(lag_weights(phi, d, beta)[0].sum()), 0.02)
        start = {"omega": omega, "phi": phi, "d": d, "beta": beta}
        return {p.name: start[p.name] for p in self.own_parameters()}

    @property
    def positions(self) -> dict[int, int]:
        """In the model's vector, of those of phi, d and beta that it has."""
        present = [at for at, has in enumerate((self.p, 1, self.q)) if has]
        return {at: position for position, at in enumerate(present, self.first + 1)}

    def values(self, vector: np.ndarray) -> list[float]:
        positions = self.positions
        return [vector.item(positions[at]) if at in positions else 0.0 for at in range(len(_NAMES))]

    def lags(self, vector: np.ndarray) -> Lags:
        phi, d, beta = self.values(vector)
        weights = lag_weights(phi, d, beta)[0]
        return Lags(2.0, vector[self.first] / (1 - beta), np.array([weights, weights, 0 * weights]), weights)

    def _run(self, filtered: Filtered) -> None:
        states = filtered.states
        if len(filtered.sizes):
            # Zeros in front give every day a sum of the same length, wherever the series stops.
            padded = np.concatenate([np.zeros(TRUNCATION - 1), filtered.sizes])
            states[1:] += np.convolve(padded, filtered.lags.early, "valid")
        np.maximum(states, filtered.bounds[0], out=states)

    def expand(
        self,
        vector: np.ndarray,
        filtered: Filtered,
        setting: Setting,
        error_slopes: np.ndarray,
        precision: np.ndarray,
    ) -> "_Expansion":
        slopes = self._direct_slopes(setting, 1 / (1 - self.values(vector)[2]))
        return _Expansion(self, vector, filtered, setting.before, error_slopes, slopes)


def lag_weights(phi: float, d: float, beta: float) -> np.ndarray:
    weights = np.empty((1 + len(_NAMES) + len(_PAIRS), TRUNCATION))
    _lag_weights(float(phi), float(d), float(beta), weights)
    return weights


class _Expansion:
    """Each slope is a convolution over the lags, and each second derivative a correlation."""

    def __init__(
        self,
        variance: Fractional,
        vector: np.ndarray,
        filtered: Filtered,
        before: float,
        error_slopes: np.ndarray,
        slopes: np.ndarray,
    ) -> None:
        from scipy import fft

        self._fft, self._variance, self._filtered, self._before = fft, variance, filtered, before
        self._beta, self._weights = variance.values(vector)[2], lag_weights(*variance.values(vector))
        self._held = filtered.states[:-1] <= filtered.bounds[0]
        self._length = fft.next_fast_len(len(filtered.errors) + TRUNCATION + 1, real=True)
        # The first lag is one day, and the early days are counted as deviations from `before`.
        self._filters = fft.rfft(np.pad(self._weights[:4], ((0, 0), (1, 0))), self._length)
        self._sizes = fft.rfft(filtered.sizes - before, self._length)
        for at, position in variance.positions.items():
            slopes[position] = self._daily(self._filters[1 + at] * self._sizes)
            slopes[position] += before * self._weights[1 + at].sum()
        if variance.q:
            slopes[variance.positions[2]] += filtered.lags.intercept / (1 - self._beta)
        for slope, error_slope in zip(slopes, error_slopes, strict=False):
            slope[:] = self._daily(
                self._filters[0] * fft.rfft(2 * filtered.errors * error_slope, self._length)
            )
        slopes[:, self._held] = 0.0
        self.slopes = slopes

    def _daily(self, spectrum: np.ndarray) -> np.ndarray:
        return self._fft.irfft(spectrum, self._length)[: len(self._filtered.errors)]

    def add_curvature(self, total: Sums, pull: np.ndarray) -> None:
        pull[self._held] = 0.0
        positions, spectrum = self._variance.positions, self._fft.rfft(pull, self._length)
        by_lag = self._fft.irfft(spectrum * self._sizes.conj(), self._length)[1 : TRUNCATION + 1]
        by_lag += self._before * pull.sum()
        for (one, other), bend in zip(_PAIRS, self._weights[4:], strict=True):
            if one in positions and other in positions:
                total.add(positions[one], positions[other], bend * by_lag)
        if self._variance.q:
            stretch, beta = 1 / (1 - self._beta), positions[2]
            total.add(self._variance.first, beta, stretch**2 * pull)
            total.add(beta, beta, 2 * self._filtered.lags.intercept * stretch**2 * pull)
        if self._variance.first:
            total.add(ERROR, ERROR, 2 * self._daily(spectrum * self._filters[0].conj()))
            for at, position in positions.items():
                later = self._daily(spectrum * self._filters[1 + at].conj())
                total.add(position, ERROR, 2 * self._filtered.errors * later)
