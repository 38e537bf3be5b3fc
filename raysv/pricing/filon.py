"""Lewis's integral where the transform dies slowly: little variance, or a correlation near one.

    time value(k) = min(1, exp(k)) - exp(k / 2) / pi * integral of Re[exp(-iuk) phi(u)] / (u^2 + 1/4) du

Filon's method: on each panel phi / (u^2 + 1/4), less its linear phase, is a Legendre series, and each
term integrates exactly against the oscillation. Panels double in width, so thirty reach u = 1e8.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

_ORDER = 16
_MAX_PANELS = 8192
_CHUNK = 200_000  # strikes times panels held at once


@cache
def _rule() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes, and the matrix that turns values there into Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(_ORDER)
    polynomials = np.polynomial.legendre.legvander(nodes, _ORDER - 1)
    return nodes, weights[:, None] * polynomials * (np.arange(_ORDER) + 0.5)


def filon_values(
    log_phi: Callable[[np.ndarray], np.ndarray], log_strike: np.ndarray, cutoff: float, allowed: float
) -> tuple[np.ndarray, np.ndarray]:
    """Time values, and a bound on their errors."""
    integral, error = filon_integral(log_phi, log_strike, cutoff, allowed)
    growth, bound = np.exp(0.5 * log_strike), np.exp(np.minimum(log_strike, 0.0))
    return np.clip(bound - growth * integral / np.pi, 0.0, bound), growth * (error / np.pi + allowed)


def filon_integral(
    log_phi: Callable[[np.ndarray], np.ndarray], log_strike: np.ndarray, cutoff: float, allowed: float
) -> tuple[np.ndarray, float]:
    """The integral up to the cutoff for each strike, and a bound on the error of all."""
    from scipy.special import spherical_jn

    centre, half, slope, series, error = _panels(log_phi, cutoff, allowed)
    orders = np.arange(_ORDER)
    series = series * 1j**orders
    integral = np.empty(len(log_strike))
    size = max(_CHUNK // (_ORDER * len(centre)), 1)
    for start in range(0, len(log_strike), size):
        k = log_strike[start : start + size, None]
        frequency = ((slope - k) * half)[..., None]
        bessel = spherical_jn(orders, np.abs(frequency)) * np.where(frequency < 0, (-1.0) ** orders, 1.0)
        terms = 2 * half * np.exp(-1j * k * centre) * (bessel * series).sum(axis=-1)
        integral[start : start + size] = terms.real.sum(axis=-1)
    return integral, error


def _panels(
    log_phi: Callable[[np.ndarray], np.ndarray], cutoff: float, allowed: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Centres, half widths, slopes of the phase and Legendre series of panels halved until they converge."""
    nodes, projection = _rule()
    ends = np.append(0.0, 2.0 ** np.arange(-1, np.ceil(np.log2(cutoff)) + 1))
    centre, half = 0.5 * (ends[1:] + ends[:-1]), 0.5 * np.diff(ends)
    kept, evaluated = [], 0
    while len(centre):
        offset = half[:, None] * nodes
        u = centre[:, None] + offset
        exponent = log_phi(u.ravel()).reshape(u.shape)
        slope = (exponent[:, -1] - exponent[:, 0]).imag / (offset[:, -1] - offset[:, 0])
        series = (np.exp(exponent - 1j * slope[:, None] * offset) / (u * u + 0.25)) @ projection
        error = half * np.abs(series[:, -2:]).sum(axis=1)
        evaluated += len(centre)
        split = error > 0.1 * allowed * np.sqrt(half / centre)
        if evaluated + 2 * split.sum() > _MAX_PANELS:
            split[:] = False
        kept.append([column[~split] for column in (centre, half, slope, series, error)])
        half = np.tile(0.5 * half[split], 2)
        centre = np.tile(centre[split], 2) + half * np.repeat([-1.0, 1.0], split.sum())
    centre, half, slope, series, error = (np.concatenate(column) for column in zip(*kept, strict=True))
    return centre, half, slope, series, float(error.sum())
