"""The skewed t of Hansen (1994) and the generalised error distribution, each with a given mean and sd."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from raysv.models.core.distributions import Law, StudentT

_TINY_POWER = 1e-30  # below it the incomplete gamma function is its first term


def skew_constants(nu: float, skew: float) -> tuple[float, float]:
    """Hansen's a and b: the mean and standard deviation of the two-piece t before it is standardised."""
    peak = math.exp(-special.betaln(0.5, 0.5 * nu)) / math.sqrt(nu - 2)
    shift = 4 * skew * peak * (nu - 2) / (nu - 1)
    return shift, math.sqrt(1 + 3 * skew**2 - shift**2)


@dataclass(frozen=True)
class SkewedT(Law):
    """b z + a is a t of unit variance, stretched by 1 - skew below its mode and by 1 + skew above."""

    mean: np.ndarray | float
    sd: np.ndarray
    nu: float
    skew: float

    @property
    def _student(self) -> StudentT:
        return StudentT(0.0, np.ones(1), self.nu)

    def _unstretched(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matching value of the symmetric t, and the stretch on its side."""
        shift, spread = skew_constants(self.nu, self.skew)
        two_piece = spread * (x - self.mean) / self.sd + shift
        stretch = np.where(two_piece < 0, 1 - self.skew, 1 + self.skew)
        return two_piece / stretch, stretch

    def _from_two_piece(self, value: np.ndarray) -> np.ndarray:
        shift, spread = skew_constants(self.nu, self.skew)
        return self.mean + self.sd * ((value - shift) / spread)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        spread = skew_constants(self.nu, self.skew)[1]
        return self._student.logpdf(self._unstretched(x)[0]) + np.log(spread / self.sd)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        t, stretch = self._unstretched(x)
        outer = stretch * self._student.cdf(-np.abs(t))
        return np.where(t < 0, outer, 1 - outer)

    def sf(self, x: np.ndarray) -> np.ndarray:
        t, stretch = self._unstretched(x)
        outer = stretch * self._student.cdf(-np.abs(t))
        return np.where(t < 0, 1 - outer, outer)

    def quantile(self, level: float) -> np.ndarray:
        below, above = 1 - self.skew, 1 + self.skew
        if level < 0.5 * below:
            return self._from_two_piece(below * self._student.quantile(level / below))
        return self._from_two_piece(-above * self._student.quantile((1 - level) / above))

    def variance(self) -> np.ndarray:
        return self.sd**2

    def tail_mean(self, level: float) -> np.ndarray:
        below, above = 1 - self.skew, 1 + self.skew
        if level < 0.5 * below:
            return self._from_two_piece(below * self._student.tail_mean(level / below))
        beyond = -above * self._student.tail_mean((1 - level) / above)
        return self._from_two_piece((skew_constants(self.nu, self.skew)[0] - (1 - level) * beyond) / level)


@dataclass(frozen=True)
class GeneralisedError(Law):
    """The density is proportional to exp(-|k z|^nu): normal at nu = 2, and Laplace at 1."""

    mean: np.ndarray | float
    sd: np.ndarray
    nu: float

    @property
    def scale(self) -> np.ndarray:
        return self.sd * math.exp(0.5 * (math.lgamma(1 / self.nu) - math.lgamma(3 / self.nu)))

    def _beyond(self, size: np.ndarray, moment: int = 0) -> np.ndarray:
        """The share of E|u|^moment that lies beyond this size of u = k z."""
        shape = (moment + 1) / self.nu
        with np.errstate(over="ignore", under="ignore"):
            power = size**self.nu
        near = 1 - size ** (moment + 1) / math.gamma(1 + shape)
        return np.where(power < _TINY_POWER, near, special.gammaincc(shape, power))

    def size_beyond(self, share: np.ndarray | float) -> np.ndarray:
        """The size of u = k z that is exceeded with this probability."""
        power = special.gammainccinv(1 / self.nu, share)
        return np.where(
            power < _TINY_POWER, (1 - share) * math.gamma(1 + 1 / self.nu), power ** (1 / self.nu)
        )

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", under="ignore"):
            power = np.abs((x - self.mean) / self.scale) ** self.nu
        return -power - np.log(2 * self.scale) - math.lgamma(1 + 1 / self.nu)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        outer = 0.5 * self._beyond(np.abs((x - self.mean) / self.scale))
        return np.where(x < self.mean, outer, 1 - outer)

    def sf(self, x: np.ndarray) -> np.ndarray:
        outer = 0.5 * self._beyond(np.abs((x - self.mean) / self.scale))
        return np.where(x < self.mean, 1 - outer, outer)

    def quantile(self, level: float) -> np.ndarray:
        size = self.size_beyond(2 * min(level, 1 - level))
        return self.mean + self.scale * (-size if level < 0.5 else size)

    def variance(self) -> np.ndarray:
        return self.sd**2

    def tail_mean(self, level: float) -> np.ndarray:
        beyond = self._beyond(self.size_beyond(2 * min(level, 1 - level)), moment=1)
        mean_size = math.exp(math.lgamma(2 / self.nu) - math.lgamma(1 / self.nu))
        return self.mean - self.scale * (0.5 * mean_size * beyond / level)
