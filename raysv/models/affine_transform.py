"""The transform of an affine jump diffusion: log E[exp(z X)] = A + B V, on the line z = line + iu.

    B' = (z^2 - 2 line z) / 2 + (rho sigma z - kappa) B + sigma^2 B^2 / 2 + jump_rate_slope G(B)
    A' = inflow B + jump_rate G(B)
    G(B) = exp(jump_mean z + jump_sd^2 z^2 / 2) / (1 - var_jump_mean (B + jump_corr z)) - 1 - compensator z

With line = 1/2, exp(X) is a martingale. With line = 0 and no compensator, X has no drift. The equations
have a closed form unless the intensity follows the variance and the variance jumps too. It is written
without a division by sigma, and with logarithms that never reach their branch cut.
"""

from typing import NamedTuple

import numpy as np

from raysv.numerics.complexmath import (
    complex_exp,
    complex_log,
    complex_sqrt,
    reciprocal,
    scaled,
    squared_modulus,
)
from raysv.numerics.jit import inline, kernel

_SERIES_BELOW = 1e-4  # squared modulus
_TOLERANCE = 1e-10
_MAX_STEPS = 20_000

# Dormand and Prince's pair of orders 5 and 4. The last stage's row gives the solution.
_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class Coefficients(NamedTuple):
    line: float
    kappa: float
    inflow: float  # kappa theta
    sigma: float
    rho: float
    jump_rate: float = 0.0
    jump_rate_slope: float = 0.0
    jump_mean: float = 0.0
    jump_sd: float = 0.0
    var_jump_mean: float = 0.0
    jump_corr: float = 0.0
    compensator: float = 0.0


def affine_transform(coefficients: Coefficients, u: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Rows Re A, Im A, Re B, Im B for each pair of u and time."""
    out = np.empty((4, len(u)))
    solve = _integrate if coefficients.jump_rate_slope and coefficients.var_jump_mean else _closed_form
    solve(tuple(coefficients), u, time, out)
    return out


@inline
def _log_ratio(x: complex, logarithm: complex) -> complex:
    """log(1 + x) / x, given log(1 + x)."""
    series = 1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x * (1 / 6 - scaled(x, 1 / 7))))))
    ratio = logarithm * reciprocal(x)
    return series if squared_modulus(x) < _SERIES_BELOW else ratio


@inline
def _decay_ratio(x: complex) -> complex:
    """(1 - exp(-x)) / x."""
    series = 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - scaled(x, 1 / 720)))))
    ratio = (1 - complex_exp(-x)) * reciprocal(x)
    return series if squared_modulus(x) < _SERIES_BELOW else ratio


@kernel
def _closed_form(coefficients: tuple[float, ...], u: np.ndarray, time: np.ndarray, out: np.ndarray) -> None:
    line, kappa, inflow, sigma, rho, rate, slope, mean, sd, var_jump, corr, compensator = coefficients
    pull = kappa - rho * sigma * line
    pull = pull if abs(pull) > 1e-30 else 1e-30  # keeps the root away from zero when sigma is zero too
    a_real, a_imag, b_real, b_imag = out[0], out[1], out[2], out[3]
    for i in range(len(u)):
        z, t = complex(line, u[i]), time[i]
        price_jump = complex_exp(z * (mean + scaled(z, 0.5 * sd * sd)))
        jump_term = price_jump - 1 - scaled(z, compensator)
        forcing = scaled(jump_term, slope) - 0.5 * (u[i] * u[i] + line * line)
        # The terms in u^2 are gathered first, since they cancel as |rho| nears 1.
        square = pull * pull + sigma * sigma * ((1 - rho) * (1 + rho) * u[i] * u[i] + line * line)
        root = complex_sqrt(
            complex(square, -2 * pull * rho * sigma * u[i]) - scaled(jump_term, 2 * sigma * sigma * slope)
        )
        total = root + complex(pull, -rho * sigma * u[i])
        limit = scaled(forcing, 2.0) * reciprocal(total)
        elapsed = scaled(_decay_ratio(scaled(root, t)), t)
        x = scaled(limit * elapsed, 0.5 * sigma * sigma)
        logarithm = complex_log(1 + x)
        b = forcing * elapsed * reciprocal(1 + x)
        a = scaled(limit * (t - elapsed * _log_ratio(x, logarithm)), inflow)
        exposure = complex(t, 0.0)  # the integral over time of the variance jump's transform
        if var_jump > 0.0:
            base = reciprocal(1 - scaled(z, var_jump * corr))
            size = scaled(base, var_jump)
            pushed = scaled(size * forcing, 2.0)
            ratio = _log_ratio(x - size * forcing * elapsed, logarithm + complex_log(1 - size * b))
            exposure = base * (t + pushed * reciprocal(total - pushed) * (t - elapsed * ratio))
        a += scaled(price_jump * exposure - scaled(1 + scaled(z, compensator), t), rate)
        a_real[i], a_imag[i], b_real[i], b_imag[i] = a.real, a.imag, b.real, b.imag


@kernel
def _integrate(coefficients: tuple[float, ...], u: np.ndarray, time: np.ndarray, out: np.ndarray) -> None:
    """Adaptive Runge-Kutta until B rests at its limit, after which A grows in a straight line."""
    line, kappa, inflow, sigma, rho, rate, slope, mean, sd, var_jump, corr, compensator = coefficients
    b_slopes, a_slopes = np.empty(7, np.complex128), np.empty(7, np.complex128)
    for i in range(len(u)):
        z = complex(line, u[i])
        price_jump = complex_exp(z * (mean + scaled(z, 0.5 * sd * sd)))
        forcing, linear = -0.5 * (u[i] * u[i] + line * line), scaled(z, rho * sigma) - kappa
        base, drift = 1 - scaled(z, var_jump * corr), 1 + scaled(z, compensator)
        a = b = trial = inverse = 0j
        left = step = time[i]
        stiffness = abs(linear) + sigma * u[i]
        for attempt in range(_MAX_STEPS):
            step = min(step, left, 1.5 / (stiffness + 1e-300))
            for stage in range(1 if attempt else 0, 7):
                trial = b
                for earlier in range(stage):
                    trial += scaled(b_slopes[earlier], step * _STAGES[stage, earlier])
                inverse = reciprocal(base - scaled(trial, var_jump))
                jumps = price_jump * inverse - drift
                b_slopes[stage] = (
                    forcing + trial * (linear + scaled(trial, 0.5 * sigma * sigma)) + scaled(jumps, slope)
                )
                a_slopes[stage] = scaled(trial, inflow) + scaled(jumps, rate)
            b_error = a_error = 0j
            for stage in range(7):
                b_error += scaled(b_slopes[stage], step * _ERROR[stage])
                a_error += scaled(a_slopes[stage], step * _ERROR[stage])
            # Far out in u the pricing integrand is damped by 1 / u^2, so that less precision serves.
            allowed = _TOLERANCE * (1.0 + u[i] * u[i] * min(time[i], 1.0))
            excess = np.sqrt(squared_modulus(b_error) + squared_modulus(a_error)) / allowed
            if excess <= 1.0:
                for stage in range(6):
                    a += scaled(a_slopes[stage], step * _STAGES[6, stage])
                b, left = trial, left - step
                b_slopes[0], a_slopes[0] = b_slopes[6], a_slopes[6]
                feedback = scaled(price_jump * inverse * inverse, slope * var_jump)
                stiffness = np.sqrt(squared_modulus(linear + scaled(b, sigma * sigma) + feedback))
                if left <= 0.0 or squared_modulus(b_slopes[0]) <= (allowed * stiffness) ** 2:
                    a += scaled(a_slopes[0], left)
                    break
            step *= min(4.0, max(0.1, 0.85 * (excess + 1e-10) ** -0.2)) if excess < np.inf else 0.1
        else:
            a = complex(np.nan, np.nan)
        out[0, i], out[1, i], out[2, i], out[3, i] = a.real, a.imag, b.real, b.imag
