"""Tomorrow's return given today's variance, by Fourier inversion: Yun (2009), equations (4.15) and (4.17).

    F(y) = 1/2 - (step / pi) sum of Im[phi(u) exp(-iuy)] / u,    u = (j + 1/2) step

phi is the one-day transform of the continuous-time model under the physical parameters, with the
constant drift `mu` that those were estimated with. The midpoint rule errs only by the mass more than
2 pi / step from y. The same nodes give the density, and E[(y - Y)+] for the expected shortfall.
"""

import math
from collections.abc import Sequence

import numpy as np

from raysv.filtering.forecast import Forecast
from raysv.models.core.option_capabilities import SquareRootVariance
from raysv.models.risk_neutral.transform import Coefficients, affine_transform

_NEGLIGIBLE = -34.0  # log modulus of phi
_RESOLUTION = 1e-14  # of a probability or a density that is a sum of terms near 1
_MAX_NODES = 400_000


def one_day_forecast(
    model: SquareRootVariance, variance: np.ndarray, observed: np.ndarray, var_levels: Sequence[float]
) -> Forecast:
    """Forecasts of the `observed` returns from the spot variances before them, all in daily percent units."""
    from scipy.optimize import brentq

    m = model
    diffusion = Coefficients(0.0, m.kappa, m.kappa * m.theta, m.sigma, m.rho)
    whole = diffusion._replace(
        jump_rate=m.jump_rate, jump_mean=m.jump_mean, jump_sd=m.jump_sd, var_jump_mean=m.var_jump_mean
    )
    averaging = -math.expm1(-m.kappa) / m.kappa
    resting = m.theta + m.jump_rate * m.var_jump_mean / m.kappa
    total = resting + (variance - resting) * averaging + m.jump_rate * (m.jump_mean**2 + m.jump_sd**2)
    mean = m.jump_rate * m.jump_mean
    jump_reach = (4 * abs(m.jump_mean) + 12 * m.jump_sd) * (1 + m.jump_rate) if m.jump_rate else 0.0
    reach = np.abs(observed - m.mu).max() + 20 * math.sqrt(total.max()) + 20 * m.sigma + jump_reach
    step = math.pi / reach

    scan = 2.0 ** np.arange(-4, 20, 0.25)
    envelope = affine_transform(diffusion, scan, np.ones(len(scan)))
    alive = envelope[0] + variance[:, None] * envelope[2] > _NEGLIGIBLE
    counts = np.minimum(scan[np.minimum(alive.sum(axis=1), len(scan) - 1)] / step + 1, _MAX_NODES).astype(int)
    nodes = (np.arange(counts.max()) + 0.5) * step
    rows = affine_transform(whole, nodes, np.ones(len(nodes)))
    constant, loading = rows[0] + 1j * rows[1], rows[2] + 1j * rows[3]

    days = len(observed)
    cdf, density = np.empty(days), np.empty(days)
    var, es = ({level: np.empty(days) for level in var_levels} for _ in range(2))
    for day, count in enumerate(counts):
        u, exponent = nodes[:count], constant[:count] + loading[:count] * variance[day]
        weight, phase = np.exp(exponent.real) * step / math.pi, exponent.imag
        terms = (u, weight / u, phase)
        y = observed[day] - m.mu
        cdf[day], density[day] = _cdf(y, *terms), np.sum(weight * np.cos(phase - u * y))
        for level in var_levels:
            span = min(math.sqrt(total[day] / level), reach)  # Chebyshev's inequality
            quantile = brentq(_cdf_less, mean - span, mean + span, args=(level, *terms), xtol=1e-10)
            mean_distance = reach - 2 * np.sum(weight * np.cos(phase - u * quantile) / (u * u))
            var[level][day] = -m.mu - quantile
            es[level][day] = var[level][day] + 0.5 * (mean_distance + quantile - mean) / level
    warnings = []
    if beyond := int((np.minimum(cdf, 1 - cdf) < _RESOLUTION).sum()):
        warnings.append(
            f"{beyond} returns lie beyond the resolution of the Fourier inversion, and are given 1e-14."
        )
    if counts.max() == _MAX_NODES:
        warnings.append(
            "The Fourier inversion was cut short on days with almost no variance, and is less accurate there."
        )
    return Forecast(
        observed=observed,
        pit=np.clip(cdf, _RESOLUTION, 1 - _RESOLUTION),
        upper_tail=np.clip(1 - cdf, _RESOLUTION, 1 - _RESOLUTION),
        log_score=np.log(np.maximum(density, _RESOLUTION)),
        variance=total,
        var=var,
        es=es,
        warnings=tuple(warnings),
    )


def _cdf(y: float, u: np.ndarray, amplitude: np.ndarray, phase: np.ndarray) -> float:
    return 0.5 - float(np.sum(amplitude * np.sin(phase - u * y)))


def _cdf_less(y: float, level: float, *terms: np.ndarray) -> float:
    return _cdf(y, *terms) - level
