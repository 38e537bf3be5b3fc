"""Starts near the other peaks of a likelihood whose variance has one beta.

Such peaks differ in how long the variance remembers, so they show in the profile over beta. That holds the
mean, the power and the density's shape at a known maximum, and takes a skewed t for a t. So it is only a
guide, and each peak that comes within a margin gets a search of its own.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from raysv.models.garch.beta_profile import HeldResiduals, profile

BETAS = (0.0, 0.25, 0.5, 0.68, 0.8, 0.88, 0.93, 0.96, 0.98, 0.991, 0.997, 0.9995)
FEWEST_DAYS_IN_LOGS = 500  # on fewer, EGARCH can have two peaks at one beta
_MARGIN = 3.0  # of the log-likelihood: a 95% interval's 1.92, and some for what is held
_HIGHER = 0.5  # by which the known peak's own slope must lead further up, to be searched again


@dataclass(frozen=True)
class FittedRecursion:
    """Of orders (p, o, 1), at a maximum. EGARCH's are (1, 0, 1) or (1, 1, 1)."""

    values: Mapping[str, float]
    errors: np.ndarray
    before: float  # the variance before the first day
    power: float  # 0 for ln h
    p: int
    o: int
    dist: str

    def rival_starts(self) -> list[dict[str, float]] | None:
        beta, (news, known, lowest) = self.values["beta"], self._linear_form()
        below = [each for each in BETAS if 1 - each > 1.15 * (1 - beta)]
        above = [each for each in BETAS if 1.15 * (1 - each) < 1 - beta]
        betas, own = np.array([*below, beta, *above]), len(below)
        coefficients = np.tile(known, (len(betas), 1))
        heights = profile(news, self._series(), lowest, betas, own, coefficients).tolist()
        if not math.isfinite(sum(heights)):
            return None
        padded = [-math.inf, *heights, -math.inf]
        peaks = [at for at, height in enumerate(heights) if padded[at] <= height >= padded[at + 2]]
        return [
            {**self.values, **self._named(coefficients[at].tolist()), "beta": betas.item(at)}
            for at in peaks
            if heights[at] > heights[own] + (_HIGHER if abs(at - own) < 2 else -_MARGIN)
        ]

    @property
    def _state(self) -> float:
        return float(self.before ** (0.5 * self.power)) if self.power else math.log(self.before)

    def _lags(self) -> list[tuple[int, str | None, str | None]]:
        """Each with the names of its alpha and its gamma."""
        ends = {lag: str(lag) * (lag > 1) for lag in range(1, max(self.p, self.o) + 1)}
        return [
            (lag, f"alpha{end}" if lag <= self.p else None, f"gamma{end}" if lag <= self.o else None)
            for lag, end in ends.items()
        ]

    def _linear_form(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What each coefficient multiplies on each day, the coefficients, and their lower bounds."""
        values, errors = self.values, self.errors
        if not self.power:
            own = [values[name] for name in ("omega", "alpha", "gamma")[: 2 + self.o]]
            return np.ones((1, len(errors))), np.array(own), np.array([-math.inf, 0.0, -math.inf][: len(own)])
        terms: list[tuple[int, np.ndarray, float, float]] = []  # the lag, the news, its stand-in, its weight
        sizes = np.abs(errors) ** self.power
        falls = sizes * (errors < 0) if self.o else sizes
        for lag, alpha, gamma in self._lags():
            rise, fall = self._weights(values[alpha] if alpha else 0.0, values[gamma] if gamma else 0.0)
            if alpha:
                rises, share = (sizes - falls, 0.5) if gamma else (sizes, 1.0)
                terms.append((lag, rises, share * self._state, rise))
            if gamma:
                terms.append((lag, falls, 0.5 * self._state, fall))
        news = np.ones((1 + len(terms), len(errors)))
        for row, (lag, daily, early, _) in zip(news[1:], terms, strict=True):
            row[:lag], row[lag:] = early, daily[:-lag]
        return news, np.array([values["omega"], *(term[-1] for term in terms)]), np.zeros(len(news))

    def _weights(self, alpha: float, gamma: float) -> tuple[float, float]:
        """Of a rise and of a fall."""
        if "delta" in self.values:
            return alpha * (1 - gamma) ** self.power, alpha * (1 + gamma) ** self.power
        return alpha, max(alpha + gamma, 0.0)

    def _named(self, coefficients: list[float]) -> dict[str, float]:
        names = ["omega", *(name for _, *pair in self._lags() for name in pair if name)]
        found = dict(zip(names, coefficients, strict=True))
        for _, alpha, gamma in self._lags() if self.power else ():
            if alpha and gamma and "delta" in self.values:
                rise, fall = (max(found[name], 1e-6) ** (1 / self.power) for name in (alpha, gamma))
                found[alpha], found[gamma] = (
                    (0.5 * (rise + fall)) ** self.power,
                    (fall - rise) / (fall + rise),
                )
            elif alpha and gamma:
                found[gamma] -= found[alpha]
        return found

    def _series(self) -> HeldResiduals:
        errors, nu = self.errors, float(self.values.get("nu", 0.0))
        if self.dist == "ged":
            scale = math.exp(0.5 * (math.lgamma(3 / nu) - math.lgamma(1 / nu)))
            return HeldResiduals(errors, np.abs(scale * errors) ** nu, self._state, self.power, nu, 0.0)
        return HeldResiduals(errors, errors**2 / (nu - 2 if nu else 2), self._state, self.power, 2.0, nu)
