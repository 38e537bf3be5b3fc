"""The transform of an affine jump diffusion: log E[exp(z X)] = A + B V, on the line z = line + iu.

    B' = (z^2 - 2 line z) / 2 + (rho sigma z - kappa) B + sigma^2 B^2 / 2 + jump_rate_slope G(B)
    A' = inflow B + jump_rate G(B)
    G(B) = exp(jump_mean z + jump_sd^2 z^2 / 2) / (1 - var_jump_mean (B + jump_corr z)) - 1 - compensator z

With line = 1/2, exp(X) is a martingale. With line = 0 and no compensator, X has no drift. The equations
have a closed form unless the intensity follows the variance and the variance jumps too. It is written
without a division by sigma, and with logarithms that never reach their branch cut.
"""

import math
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
from raysv.numerics.jit import inline, interleaved_kernel, kernel
from raysv.numerics.vecmath import exp, log

_SERIES_BELOW = 1e-4  # squared modulus
_TOLERANCE = 1e-10
_MAX_STEPS = 20_000
_NO_JUMP_TERM = 8.5  # jump_sd u, beyond which the price jump's transform is under 1e-15
_LANES = 32
# The rows of the integrator's work array, at fixed offsets that the compiler can tell apart.
_U, _LEFT, _STEP, _ALLOWED, _JUMP, _JUMP_IM, _A, _A_IM, _B, _B_IM = range(0, 10 * _LANES, _LANES)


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
    closed_form = _with_jumps if coefficients.jump_rate or coefficients.jump_rate_slope else _without_jumps
    closed_form(tuple(coefficients), u, time, out)
    if coefficients.jump_rate_slope and coefficients.var_jump_mean:
        _integrate(
            tuple(coefficients), u, time, np.flatnonzero(coefficients.jump_sd * u < _NO_JUMP_TERM), out
        )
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


@inline
def _solution(coefficients: tuple[float, ...], u: float, t: float, jumps: bool) -> tuple[complex, complex]:
    """A and B. `jumps` must be a constant: a vectorised loop computes both sides of any other branch."""
    line, kappa, inflow, sigma, rho, rate, slope, mean, sd, var_jump, corr, compensator = coefficients
    pull = kappa - rho * sigma * line
    pull = pull if abs(pull) > 1e-30 else 1e-30  # keeps the root away from zero when sigma is zero too
    z = complex(line, u)
    price_jump = complex_exp(z * (mean + scaled(z, 0.5 * sd * sd))) if jumps else complex(1.0, 0.0)
    jump_term = price_jump - 1 - scaled(z, compensator)
    forcing = scaled(jump_term, slope) - 0.5 * (u * u + line * line)
    # The terms in u^2 are gathered first, since they cancel as |rho| nears 1.
    square = pull * pull + sigma * sigma * ((1 - rho) * (1 + rho) * u * u + line * line)
    root = complex_sqrt(
        complex(square, -2 * pull * rho * sigma * u) - scaled(jump_term, 2 * sigma * sigma * slope)
    )
    drag = complex(pull, -rho * sigma * u)
    # Where the variance does not revert, the sum would cancel; (root + drag) (root - drag) is known.
    total = root + drag if pull > 0.0 else scaled(forcing, -2 * sigma * sigma) * reciprocal(root - drag)
    limit = scaled(forcing, 2.0) * reciprocal(total)
    elapsed = scaled(_decay_ratio(scaled(root, t)), t)
    x = scaled(limit * elapsed, 0.5 * sigma * sigma)
    logarithm = complex_log(1 + x)
    b = forcing * elapsed * reciprocal(1 + x)
    a = scaled(limit * (t - elapsed * _log_ratio(x, logarithm)), inflow)
    if not jumps:
        return a, b
    exposure = complex(t, 0.0)  # the integral over time of the variance jump's transform
    if var_jump > 0.0:
        base = reciprocal(1 - scaled(z, var_jump * corr))
        size = scaled(base, var_jump)
        pushed = scaled(size * forcing, 2.0)
        ratio = _log_ratio(x - size * forcing * elapsed, logarithm + complex_log(1 - size * b))
        exposure = base * (t + pushed * reciprocal(total - pushed) * (t - elapsed * ratio))
    a += scaled(price_jump * exposure - scaled(1 + scaled(z, compensator), t), rate)
    return a, b


@interleaved_kernel
def _without_jumps(coefficients: tuple[float, ...], u: np.ndarray, time: np.ndarray, out: np.ndarray) -> None:
    a_real, a_imag, b_real, b_imag = out[0], out[1], out[2], out[3]
    for i in range(len(u)):
        a, b = _solution(coefficients, u[i], time[i], False)
        a_real[i], a_imag[i], b_real[i], b_imag[i] = a.real, a.imag, b.real, b.imag


@interleaved_kernel
def _with_jumps(coefficients: tuple[float, ...], u: np.ndarray, time: np.ndarray, out: np.ndarray) -> None:
    a_real, a_imag, b_real, b_imag = out[0], out[1], out[2], out[3]
    for i in range(len(u)):
        a, b = _solution(coefficients, u[i], time[i], True)
        a_real[i], a_imag[i], b_real[i], b_imag[i] = a.real, a.imag, b.real, b.imag


@inline
def _slope(b: complex, terms: tuple[complex, ...], scalars: tuple[float, ...]) -> tuple[complex, complex]:
    """B' and A' at b."""
    forcing, linear, price_jump, base, drift = terms
    half_square, var_jump, slope, inflow, rate = scalars
    jumps = price_jump * reciprocal(base - scaled(b, var_jump)) - drift
    b_slope = forcing + b * (linear + scaled(b, half_square)) + scaled(jumps, slope)
    return b_slope, scaled(b, inflow) + scaled(jumps, rate)


@kernel
def riccati_slopes(coefficients: tuple[float, ...], u: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows Re A', Im A', Re B', Im B' where the transform has these rows."""
    line, kappa, inflow, sigma, rho, rate, slope, mean, sd, var_jump, corr, compensator = coefficients
    scalars = (0.5 * sigma * sigma, var_jump, slope, inflow, rate)
    out = np.empty((4, len(u)))
    a_real, a_imag, b_real, b_imag, real, imag = out[0], out[1], out[2], out[3], rows[2], rows[3]
    for i in range(len(u)):
        z = complex(line, u[i])
        price_jump = complex_exp(z * (mean + scaled(z, 0.5 * sd * sd)))
        forcing, linear = complex(-0.5 * squared_modulus(z), 0.0), scaled(z, rho * sigma) - kappa
        terms = (forcing, linear, price_jump, 1 - scaled(z, var_jump * corr), 1 + scaled(z, compensator))
        b, a = _slope(complex(real[i], imag[i]), terms, scalars)
        a_real[i], a_imag[i], b_real[i], b_imag[i] = a.real, a.imag, b.real, b.imag
    return out


@inline
def _mix(
    weights: tuple[float, ...], k1: complex, k2: complex, k3: complex, k4: complex, k5: complex
) -> complex:
    w1, w2, w3, w4, w5 = weights
    return scaled(k1, w1) + scaled(k2, w2) + scaled(k3, w3) + scaled(k4, w4) + scaled(k5, w5)


@kernel
def _integrate(
    coefficients: tuple[float, ...], u: np.ndarray, time: np.ndarray, chosen: np.ndarray, out: np.ndarray
) -> None:
    """Dormand and Prince's Runge-Kutta pair on the `chosen` entries, each with its own step.

    Once B rests at its limit, A grows in a straight line.
    """
    line, kappa, inflow, sigma, rho, rate, slope, mean, sd, var_jump, corr, compensator = coefficients
    scalars = (0.5 * sigma * sigma, var_jump, slope, inflow, rate)
    fifth = (35 / 384, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
    gap = (71 / 57600, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525)
    work = np.empty(10 * _LANES)
    for start in range(0, len(chosen), _LANES):
        entries = chosen[start : start + _LANES]
        work[:] = 0.0
        for i in range(len(entries)):
            z, t = complex(line, u[entries[i]]), time[entries[i]]
            price_jump = complex_exp(z * (mean + scaled(z, 0.5 * sd * sd)))
            work[_U + i], work[_LEFT + i] = z.imag, t
            work[_JUMP + i], work[_JUMP_IM + i] = price_jump.real, price_jump.imag
            work[_STEP + i] = 0.2 / (abs(kappa) + (sigma + var_jump * z.imag) * (1.0 + z.imag) + 1e-9)
            # Far out in u the pricing integrand is damped by 1 / u^2, so that less precision serves.
            work[_ALLOWED + i] = _TOLERANCE * (1.0 + z.imag * z.imag * min(t, 1.0))
        for _ in range(_MAX_STEPS):
            running = 0
            for i in range(_LANES):
                z, left, allowed = complex(line, work[_U + i]), work[_LEFT + i], work[_ALLOWED + i]
                a, b = complex(work[_A + i], work[_A_IM + i]), complex(work[_B + i], work[_B_IM + i])
                price_jump, linear = (
                    complex(work[_JUMP + i], work[_JUMP_IM + i]),
                    scaled(z, rho * sigma) - kappa,
                )
                forcing, base = complex(-0.5 * squared_modulus(z), 0.0), 1 - scaled(z, var_jump * corr)
                terms = (forcing, linear, price_jump, base, 1 + scaled(z, compensator))
                inverse = reciprocal(base - scaled(b, var_jump))
                feedback = scaled(price_jump * inverse * inverse, slope * var_jump)
                stiffness = math.sqrt(squared_modulus(linear + scaled(b, sigma * sigma) + feedback))
                h = work[_STEP + i] if work[_STEP + i] < left else left
                h = 1.5 / stiffness if h * stiffness > 1.5 else h

                k1, g1 = _slope(b, terms, scalars)
                k2, _g = _slope(b + scaled(k1, h / 5), terms, scalars)
                k3, g3 = _slope(b + scaled(k1, h * (3 / 40)) + scaled(k2, h * (9 / 40)), terms, scalars)
                move = scaled(k1, 44 / 45) + scaled(k2, -56 / 15) + scaled(k3, 32 / 9)
                k4, g4 = _slope(b + scaled(move, h), terms, scalars)
                move = _mix((19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0.0), k1, k2, k3, k4, k4)
                k5, g5 = _slope(b + scaled(move, h), terms, scalars)
                move = _mix(
                    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656), k1, k2, k3, k4, k5
                )
                k6, g6 = _slope(b + scaled(move, h), terms, scalars)
                new_b = b + scaled(_mix(fifth, k1, k3, k4, k5, k6), h)
                new_a = a + scaled(_mix(fifth, g1, g3, g4, g5, g6), h)
                k7, g7 = _slope(new_b, terms, scalars)

                error = squared_modulus(_mix(gap, k1, k3, k4, k5, k6) - scaled(k7, 1 / 40))
                error += squared_modulus(_mix(gap, g1, g3, g4, g5, g6) - scaled(g7, 1 / 40))
                excess = h * math.sqrt(error) / allowed
                taken = (excess <= 1.0) & (left > 0.0)
                rests = taken & (squared_modulus(k7) <= (allowed * stiffness) * (allowed * stiffness))
                new_a += scaled(g7, left - h if rests else 0.0)
                a, b = new_a if taken else a, new_b if taken else b
                left = 0.0 if rests else left - (h if taken else 0.0)
                work[_A + i], work[_A_IM + i], work[_B + i], work[_B_IM + i] = a.real, a.imag, b.real, b.imag
                factor = 0.85 * exp(-0.2 * log(excess + 1e-4))
                work[_LEFT + i], work[_STEP + i] = left, h * (factor if factor > 0.1 else 0.1)
                running += left > 0.0
            if running == 0:
                break
        for i, entry in enumerate(entries):
            out[0, entry] = work[_A + i] if work[_LEFT + i] == 0.0 else np.nan
            out[1, entry], out[2, entry], out[3, entry] = work[_A_IM + i], work[_B + i], work[_B_IM + i]
