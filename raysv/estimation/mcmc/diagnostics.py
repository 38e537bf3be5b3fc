"""Rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021), for draws (chain, draw).

They give what ArviZ gives. Importing ArviZ takes longer than many a posterior, and writes to the
user's home, which a worker may not have.
"""

import math

import numpy as np
from scipy import special


def r_hat(draws: np.ndarray) -> float:
    """The larger of those of the draws and of their distances from the median."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves))
    return max(_scale_reduction(_normal_scores(halves)), _scale_reduction(_normal_scores(folded)))


def bulk_ess(draws: np.ndarray) -> float:
    return _ess(_normal_scores(_split(draws)))


def tail_ess(draws: np.ndarray) -> float:
    """The smaller of those of the 5% and 95% quantiles."""
    return min(_ess(_split(draws <= quantile).astype(float)) for quantile in np.quantile(draws, [0.05, 0.95]))


def mean_error(draws: np.ndarray) -> float:
    """The Monte Carlo standard error of the mean."""
    return float(draws.std(ddof=1)) / math.sqrt(_ess(_split(draws)))


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, position, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - (counts - 1) / 2)[position].reshape(draws.shape)
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _scale_reduction(draws: np.ndarray) -> float:
    length, within = draws.shape[1], draws.var(axis=1, ddof=1).mean()
    between = draws.mean(axis=1).var(ddof=1)
    return math.sqrt((length - 1) / length + between / within) if within > 1e-20 else math.inf


def _ess(draws: np.ndarray) -> float:
    """Autocorrelations are summed in pairs while those stay positive, and made to fall (Geyer, 1992)."""
    length, means = draws.shape[1], draws.mean(axis=1)
    spectrum = np.abs(np.fft.rfft(draws - means[:, None], 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length
    if not (variance := covariance[0] + means.var(ddof=1)) > 1e-30 * np.abs(draws).max() ** 2:
        return 1.0  # the chains never moved
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / variance
    correlation[0] = 1.0
    pairs = correlation[: 2 * ((length - 1) // 2)].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0.0)
    return float(draws.size / max(time, 1 / math.log10(draws.size)))
