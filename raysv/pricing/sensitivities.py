"""Derivatives of a call's value, by differentiating Lewis's (2001) integral under the sign.

    c(k) = 1 - exp(k / 2) / pi * integral of Re[exp(-iuk) phi(u)] / (u^2 + 1/4) du,    log phi = A + B v0

c is the undiscounted call for each unit of forward, and k = log(strike / forward). Each derivative
multiplies the integrand: by 1/2 - iu for k, by B for v0, by A' + B' v0 for the maturity, and by
-(u^2 + 1/4) for c_kk - c_k. The rule is that of `fourier`, with a later cutoff since the last integrand
is not damped. All five sums share their sines and cosines.
"""

import math
from functools import partial

import numpy as np

from raysv.models.core.option_capabilities import CharacteristicFunction
from raysv.numerics.complexmath import complex_exp
from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import exp, fma, log, normal_cdf, sincos_pi
from raysv.pricing.black import time_value
from raysv.pricing.chain import Chain
from raysv.pricing.filon import filon_integral
from raysv.pricing.fourier import SCAN, first_period, node_count, scan_nodes

# Rows of the result: the time value, the chance of ending above the strike, c_kk - c_k, c_v0 and c_T.
VALUE, EXERCISE, CURVATURE, BY_VARIANCE, BY_MATURITY = range(5)
_ROWS = 5

_TAIL = 1e-7  # u |phi(u)| at the cutoff; the integral beyond is about a fiftieth of it
_ALIASED = 1e-8  # of any row, half a period from the money
_SCAN_POINTS = len(SCAN)
_BLOCK = 128
_VARIANCE, _CUTOFF, _PERIOD, _COUNT = range(4)  # rows of the rule, with a column for each maturity
_COS, _SIN, _NEXT_COS, _NEXT_SIN, _TWICE_COS, _SUMS = range(0, 6 * _BLOCK, _BLOCK)


def sensitivities(model: CharacteristicFunction, chain: Chain) -> np.ndarray:
    """The five rows, in the chain's own order. NaN at a maturity where the price has no smooth density."""
    rule = _rule(model.log_envelope(*scan_nodes(chain.years)), model.v0, model.jump_reach)
    out, layout = np.empty((_ROWS, len(chain.log_strike))), (chain.log_strike, chain.edges)
    slow, pending = 0, True
    while pending:
        u, years, too_many = _nodes(rule, chain.years)
        rows = model.log_transform(u, years)
        slow += too_many
        pending = _trapezoid(*layout, rows, model.log_transform_slope(u, years, rows), model.v0, rule, out)
    for at in np.flatnonzero(rule[_COUNT] < 0) if slow else ():
        contracts = chain.contracts(at)
        out[:, contracts] = _by_filon(model, chain.log_strike[contracts], chain.years[at], rule[_CUTOFF, at])
    return out


def _by_filon(
    model: CharacteristicFunction, log_strike: np.ndarray, years: float, cutoff: float
) -> np.ndarray:
    if not math.isfinite(cutoff):
        return np.full((_ROWS, len(log_strike)), np.nan)

    def log_integrand(row: int, u: np.ndarray) -> np.ndarray:
        time = np.full(len(u), years)
        rows = model.log_transform(u, time)
        a, b = rows[0::2] + 1j * rows[1::2]
        slopes = model.log_transform_slope(u, time, rows)
        a_slope, b_slope = slopes[0::2] + 1j * slopes[1::2]
        factor = (1.0, 0.5 + 1j * u, u * u + 0.25, -b, -a_slope - b_slope * model.v0)[row]
        return a + b * model.v0 + np.log(factor + 1e-300j)

    factor = np.exp(0.5 * log_strike) / np.pi
    out = factor * [
        filon_integral(partial(log_integrand, row), log_strike, cutoff, 1e-10)[0] for row in range(_ROWS)
    ]
    strike = np.exp(log_strike)
    # The chance of exercise is -c_k / strike, and 1/2 - iu is 1 less 1/2 + iu.
    out[VALUE], out[EXERCISE] = np.minimum(strike, 1.0) - out[VALUE], (out[VALUE] - out[EXERCISE]) / strike
    return out


@kernel
def _rule(scan: np.ndarray, v0: float, jump_reach: float) -> np.ndarray:
    """Black's variance, the cutoff and the first period. The cutoff is infinite if phi does not die."""
    rule = np.ones((4, scan.shape[1] // _SCAN_POINTS))
    for m in range(rule.shape[1]):
        first = m * _SCAN_POINTS
        variance = -8.0 * (scan[0, first] + scan[2, first] * v0)
        cutoff, before = np.inf, 0.0
        for j in range(1, _SCAN_POINTS):
            decay, needed = -(scan[0, first + j] + scan[2, first + j] * v0), log(SCAN[j] / _TAIL)
            if decay > needed:
                cutoff = SCAN[j]
                if 0.0 < before < needed:  # the decay is locally a power of u
                    cutoff = SCAN[j - 1] * exp(math.log(2.0) * log(needed / before) / log(decay / before))
                break
            before = decay
        if variance > 0.0:  # Black's transform must have died too
            rule[_CUTOFF, m] = max(cutoff, math.sqrt(-2.0 * math.log(1e-9) / variance))
            rule[_VARIANCE, m], rule[_PERIOD, m] = variance, first_period(variance, jump_reach)
        else:
            rule[_CUTOFF, m] = np.inf
    return rule


@kernel
def _nodes(rule: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """For the maturities whose count is positive. It becomes -1 where there would be too many nodes."""
    size = too_many = 0
    for m in range(len(years)):
        if rule[_COUNT, m] > 0:
            count = node_count(rule[_PERIOD, m], rule[_CUTOFF, m])
            rule[_COUNT, m], size, too_many = count or -1, size + count, too_many + (count == 0)
    u, time, at = np.empty(size), np.empty(size), 0
    for m in range(len(years)):
        for j in range(int(rule[_COUNT, m])):
            u[at], time[at] = j * (2 * math.pi / rule[_PERIOD, m]), years[m]
            at += 1
    return u, time, too_many


@inline
def _fill_terms(
    rows: np.ndarray,
    slopes: np.ndarray,
    first: int,
    count: int,
    v0: float,
    variance: float,
    step: float,
    terms: np.ndarray,
) -> None:
    """Each node's five weights of cos(uk) and of sin(uk). Black's term cancels the first two's poles."""
    a, a_im, b, b_im = rows[0, first:], rows[1, first:], rows[2, first:], rows[3, first:]
    real, imag, black = np.empty(count), np.empty(count), np.empty(count)
    for j in range(count):
        phi = complex_exp(complex(a[j] + b[j] * v0, a_im[j] + b_im[j] * v0))
        real[j], imag[j], black[j] = phi.real, phi.imag, exp(-0.5 * variance * ((j * step) ** 2 + 0.25))
    for j in range(count):
        u, weight, node = j * step, (step if j else 0.5 * step) / math.pi, first + j
        damped = weight / (u * u + 0.25)
        phi = complex(damped * real[j], damped * imag[j])
        value = damped * black[j] - phi
        growth = complex(slopes[0, node] + slopes[2, node] * v0, slopes[1, node] + slopes[3, node] * v0)
        curvature = complex(weight * real[j], weight * imag[j])
        five = (value, value * complex(-0.5, u), curvature, -phi * complex(b[j], b_im[j]), -phi * growth)
        for row in range(_ROWS):
            terms[10 * j + 2 * row], terms[10 * j + 2 * row + 1] = five[row].real, five[row].imag


@inline
def _four_nodes(terms: np.ndarray, at: int, waves: tuple[float, ...], total: float) -> float:
    for node in range(4):
        weight = at + 10 * node
        total = fma(terms[weight], waves[2 * node], fma(terms[weight + 1], waves[2 * node + 1], total))
    return total


@inline
def _add_terms(terms: np.ndarray, count: int, strikes: int, work: np.ndarray) -> None:
    """Four nodes a pass across the strikes in `work`, with Chebyshev's recurrence for cos and sin."""
    own = np.empty(40)
    for j in range(0, count, 4):
        for at in range(40):
            own[at] = terms[10 * j + at]
        for i in range(strikes):
            c0, s0, c1, s1 = work[_COS + i], work[_SIN + i], work[_NEXT_COS + i], work[_NEXT_SIN + i]
            twice = work[_TWICE_COS + i]
            c2, s2 = fma(twice, c1, -c0), fma(twice, s1, -s0)
            c3, s3 = fma(twice, c2, -c1), fma(twice, s2, -s1)
            c4, s4 = fma(twice, c3, -c2), fma(twice, s3, -s2)
            work[_COS + i], work[_SIN + i] = c4, s4
            work[_NEXT_COS + i], work[_NEXT_SIN + i] = fma(twice, c4, -c3), fma(twice, s4, -s3)
            waves = (c0, s0, c1, s1, c2, s2, c3, s3)
            work[_SUMS + i] = _four_nodes(own, 0, waves, work[_SUMS + i])
            work[_SUMS + _BLOCK + i] = _four_nodes(own, 2, waves, work[_SUMS + _BLOCK + i])
            work[_SUMS + 2 * _BLOCK + i] = _four_nodes(own, 4, waves, work[_SUMS + 2 * _BLOCK + i])
            work[_SUMS + 3 * _BLOCK + i] = _four_nodes(own, 6, waves, work[_SUMS + 3 * _BLOCK + i])
            work[_SUMS + 4 * _BLOCK + i] = _four_nodes(own, 8, waves, work[_SUMS + 4 * _BLOCK + i])


@kernel
def _trapezoid(
    log_strike: np.ndarray,
    edges: np.ndarray,
    rows: np.ndarray,
    slopes: np.ndarray,
    v0: float,
    rule: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Fills `out` and zeroes a maturity's count, or else doubles its period. Returns whether any grew."""
    work, first, grown = np.empty((5 + _ROWS) * _BLOCK), 0, False
    for m in range(rule.shape[1]):
        count, period, variance = int(rule[_COUNT, m]), rule[_PERIOD, m], rule[_VARIANCE, m]
        if count <= 0:
            continue
        terms, spread = np.empty(10 * count), math.sqrt(variance)
        _fill_terms(rows, slopes, first, count, v0, variance, 2 * math.pi / period, terms)
        first += count
        aliased = False
        for row in range(_ROWS):
            far = 0.0
            for j in range(0, count, 2):
                far += terms[10 * j + 2 * row] - terms[10 * j + 10 + 2 * row]
            aliased |= abs(far) > _ALIASED * (1.0 / spread if row == CURVATURE else 1.0)
        if aliased:
            rule[_PERIOD, m], grown = 2.0 * period, True
            continue
        rule[_COUNT, m] = 0
        for start in range(edges[m], edges[m + 1], _BLOCK):
            strikes = log_strike[start : min(start + _BLOCK, edges[m + 1])]
            work[:] = 0.0
            for i in range(len(strikes)):
                sin, cos = sincos_pi(strikes[i] * (2.0 / period))
                work[_COS + i], work[_NEXT_COS + i], work[_NEXT_SIN + i] = 1.0, cos, sin
                work[_TWICE_COS + i] = 2.0 * cos
            _add_terms(terms, count, (len(strikes) + 7) // 8 * 8, work)
            for i in range(len(strikes)):
                k = strikes[i]
                root = exp(0.5 * k)
                factor = root if abs(k) < 0.5 * period else 0.0
                chance = normal_cdf(-k / spread - 0.5 * spread)
                work[_SUMS + i] = time_value(k, spread) + factor * work[_SUMS + i]
                work[_SUMS + _BLOCK + i] = chance + factor / (root * root) * work[_SUMS + _BLOCK + i]
                work[_SUMS + 2 * _BLOCK + i] *= factor
                work[_SUMS + 3 * _BLOCK + i] *= factor
                work[_SUMS + 4 * _BLOCK + i] *= factor
            for row in range(_ROWS):
                for i in range(len(strikes)):
                    out[row, start + i] = work[_SUMS + row * _BLOCK + i]
    return grown
