"""FIGARCH (Baillie, Bollerslev and Mikkelsen, 1996), cut off after 1,000 lags as in `arch`:

h = omega / (1 - beta) + lambda(L) e^2,    lambda(L) = 1 - (1 - phi L) (1 - L)^d / (1 - beta L)
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from raysv.models.core.estimable import Constraint
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Normal, Uniform
from raysv.models.garch import threshold
from raysv.models.garch.base import WIDEST_RATIO
from raysv.models.garch.parts.chain_rule import ERROR, Sums
from raysv.models.garch.parts.sums import L_X
from raysv.models.garch.parts.variance import Lags, Setting, Shape, Variance, VariancePath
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
    shapes = ((0.45, 0.5, 0.8), (0.8, 0.5, 0.95), (0.1, 0.1, 0.1))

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

    @cached_property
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

    def _run(self, filtered: VariancePath) -> None:
        states = filtered.states
        if len(filtered.sizes):
            # Zeros in front give every day a sum of the same length, wherever the series stops.
            padded = np.concatenate([np.zeros(TRUNCATION - 1), filtered.sizes])
            states[1:] += np.convolve(padded, filtered.lags.early, "valid")
        np.maximum(states, filtered.bounds[0], out=states)

    def expand(
        self,
        vector: np.ndarray,
        filtered: VariancePath,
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
        filtered: VariancePath,
        before: float,
        error_slopes: np.ndarray,
        slopes: np.ndarray,
    ) -> None:
        from scipy.fft import next_fast_len

        values, days, means = variance.values(vector), len(filtered.errors), variance.first
        self._variance, self._filtered, self._before = variance, filtered, before
        self._beta, self._weights = values[2], lag_weights(*values)
        self._held, self._reach = filtered.states[:-1] <= filtered.bounds[0], min(days, TRUNCATION)
        self._length = next_fast_len(days + self._reach + 1, real=True)
        # The first lag is one day, and the early days are counted as deviations from `before`.
        rows = np.zeros((5 + means, self._length))
        rows[:4, 1 : self._reach + 1] = self._weights[:4, : self._reach]
        rows[4, :days], rows[5:, :days] = filtered.sizes - before, 2 * filtered.errors * error_slopes
        spectra = np.fft.rfft(rows)
        self._filters, self._sizes = spectra[:4], spectra[4]
        daily = self._daily(np.concatenate([spectra[1:4] * spectra[4], spectra[0] * spectra[5:]]))
        slopes[:means], totals = daily[3:], self._weights[1:4].sum(axis=1).tolist()
        for at, position in variance.positions.items():
            slopes[position] = daily[at] + before * totals[at]
        if variance.q:
            slopes[variance.positions[2]] += filtered.lags.intercept / (1 - self._beta)
        if self._held.any():
            slopes[:, self._held] = 0.0
        self.slopes = slopes

    def _daily(self, spectra: np.ndarray) -> np.ndarray:
        return np.fft.irfft(spectra, self._length)[:, : len(self._filtered.errors)]

    def add_curvature(self, total: Sums) -> None:
        pull, positions = np.where(self._held, 0.0, total.daily[L_X]), self._variance.positions
        partners = np.concatenate([self._sizes[None], self._filters[: 4 * bool(self._variance.first)]])
        correlations = np.fft.irfft(np.fft.rfft(pull, self._length) * partners.conj(), self._length)
        whole = float(pull.sum())
        by_lag = np.full(TRUNCATION, self._before * whole)
        by_lag[: self._reach] += correlations[0, 1 : self._reach + 1]
        for (one, other), bend in zip(_PAIRS, np.einsum("il,l", self._weights[4:], by_lag), strict=True):
            if one in positions and other in positions:
                total.add_sum(positions[one], positions[other], bend)
        if self._variance.q:
            stretch, beta = 1 / (1 - self._beta), positions[2]
            total.add_sum(self._variance.first, beta, stretch**2 * whole)
            total.add_sum(beta, beta, 2 * self._filtered.lags.intercept * stretch**2 * whole)
        if self._variance.first:
            later = correlations[1:, : len(pull)]
            total.add(ERROR, ERROR, later[0], weight=2.0)
            for at, position in positions.items():
                total.add(position, ERROR, later[1 + at], self._filtered.errors, 2.0)
