"""A model's shape replaced by that of its own residuals in the estimation window.

With m and s the median and the interquartile range of the model's forecast of a day, the residual is
x = (y - m) / s, and the new forecast is the distribution of m + s x. Where the model's shape is the same on
every day, as in GARCH, any other location and scale would give the same forecast.

    empirical   x is one of the window's residuals: filtered historical simulation (Barone-Adesi,
                Giannopoulos and Vosper 1999)
    evt         beyond the outer tenths of them, P(excess > e) = (1 + xi e / beta)^(-1 / xi), a generalised
                Pareto tail fitted by maximum likelihood (McNeil and Frey 2000)
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from raysv.forecasting.samples import lower_risk, sample_quantiles, sample_tails

Residuals = Literal["model", "empirical", "evt"]
FEWEST_DAYS = {"empirical": 100, "evt": 250}
TAIL_SHARE = 0.1
# A negative shape would give tomorrow's loss a bound, and from a half on the variance is infinite.
_SHAPES = (1e-6, 0.49)


class ParetoTail(NamedTuple):
    """Of the losses beyond a threshold."""

    threshold: float
    share: float
    shape: float
    scale: float

    def loss(self, level: np.ndarray | float) -> np.ndarray:
        return self.threshold + self.scale * special.boxcox(self.share / level, self.shape)

    def chance(self, loss: np.ndarray) -> np.ndarray:
        excess = np.maximum(loss - self.threshold, 0.0) / self.scale
        return self.share / special.inv_boxcox(excess, self.shape)

    def mean_beyond(self, loss: float) -> float:
        return loss + (self.scale + self.shape * (loss - self.threshold)) / (1 - self.shape)

    def mean_square(self) -> float:
        excess = self.scale / (1 - self.shape)
        return self.threshold * (self.threshold + 2 * excess) + 2 * excess * self.scale / (1 - 2 * self.shape)


def fit_tail(ordered: np.ndarray) -> ParetoTail:
    """To the lowest tenth of sorted residuals. The scale is concentrated out of the likelihood."""
    from scipy.optimize import minimize_scalar

    count = int(TAIL_SHARE * len(ordered))
    excess = ordered[count] - ordered[:count]
    typical = max(float(excess.mean()), 1e-12)

    def estimates(log_ratio: float) -> tuple[float, float]:
        """Minus the mean log-likelihood and the best shape, given the log of shape / scale."""
        ratio = math.exp(log_ratio) / typical
        mean_log = float(np.log1p(ratio * excess).mean())
        shape = min(max(mean_log, _SHAPES[0]), _SHAPES[1])
        return math.log(shape / ratio) + (1 + 1 / shape) * mean_log, shape

    best = minimize_scalar(lambda x: estimates(x)[0], bounds=(math.log(_SHAPES[0]), 3.0)).x
    shape = estimates(best)[1]
    return ParetoTail(-float(ordered[count]), count / len(ordered), shape, shape * typical / math.exp(best))


class Empirical:
    """The distribution of a window's residuals."""

    def __init__(self, residuals: np.ndarray) -> None:
        self.ordered = np.sort(residuals[np.isfinite(residuals)])

    def tails(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return sample_tails(self.ordered, values)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        return sample_quantiles(self.ordered, levels)

    def risk(self, level: float, side: int) -> tuple[float, float]:
        """VaR and ES of the residual for side 0, and of minus the residual for side 1."""
        var, es = lower_risk(-self.ordered[::-1] if side else self.ordered, level)
        return float(var), float(es)

    def moments(self) -> tuple[float, float]:
        return float(self.ordered.mean()), float(self.ordered.var())


class ParetoTails(Empirical):
    def __init__(self, residuals: np.ndarray) -> None:
        super().__init__(residuals)
        self.fits = fit_tail(self.ordered), fit_tail(-self.ordered[::-1])
        self.count = round(self.fits[0].share * len(self.ordered))

    def tails(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (low, high), (below, above) = self.fits, super().tails(values)
        left, right = low.chance(-values), high.chance(values)
        beyond = [-values > low.threshold, values > high.threshold]
        return np.select(beyond, [left, 1 - right], below), np.select(beyond, [1 - left, right], above)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        (low, high), levels = self.fits, np.clip(levels, 1e-16, 1 - 1e-16)
        beyond = [levels <= low.share, 1 - levels < high.share]
        return np.select(beyond, [-low.loss(levels), high.loss(1 - levels)], super().quantiles(levels))

    def risk(self, level: float, side: int) -> tuple[float, float]:
        tail = self.fits[side]
        if level <= tail.share:
            return (var := float(tail.loss(level))), tail.mean_beyond(var)
        (var, es), replaced = super().risk(level, side), super().risk(tail.share, side)[1]
        return var, es + tail.share / level * (tail.mean_beyond(tail.threshold) - replaced)

    def moments(self) -> tuple[float, float]:
        (low, high), body, size = self.fits, self.ordered[self.count : -self.count], len(self.ordered)
        outer = high.mean_beyond(high.threshold) - low.mean_beyond(low.threshold)
        mean = float(body.sum()) / size + low.share * outer
        square = float((body**2).sum()) / size + low.share * (low.mean_square() + high.mean_square())
        return mean, square - mean**2


def distribution_of(residuals: np.ndarray, kind: Residuals) -> Empirical:
    return ParetoTails(residuals) if kind == "evt" else Empirical(residuals)
