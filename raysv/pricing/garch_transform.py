"""The transform of an affine GARCH model under the pricing measure, by backward recursion.

With g_i = gamma_i + premium + 1/2, and log E[exp(z X)] = A + S (h - q) + L q, one more day gives

    a = alpha S + phi L
    H = -z / 2 + alpha S (g_1^2 - gamma_1^2) + phi L (g_2^2 - gamma_2^2)
        + (z - 2 alpha S g_1 - 2 phi L g_2)^2 / (2 (1 - 2a))
    A' = A + omega L - a - log(1 - 2a) / 2,    S' = beta S + H,    L' = rho L + H.

This is the GARCH(2,2) recursion of Christoffersen, Jacobs and Wang (2005) in terms of the components.
"""

import numpy as np

from raysv.models.core.option_capabilities import AffineGarch
from raysv.numerics.complexmath import complex_log, reciprocal, scaled
from raysv.numerics.jit import kernel
from raysv.pricing.units import trading_steps

_BLOCK = 64


def garch_transform(model: AffineGarch, u: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Real and imaginary rows of A, and of the loading on each of the model's states, at z = 1/2 + iu.

    The recursion runs once for each distinct u, and passes the shorter maturities on its way. So `years`
    must not fall from one pair to the next.
    """
    days = trading_steps(years)
    order = np.argsort(u, kind="stable")
    rows = _recursion(tuple(map(float, model.components())), u, days, order)
    if len(model.state_names) == 1:
        return rows[[0, 1, 4, 5]]
    with np.errstate(invalid="ignore"):  # far out, a divergent recursion overflows
        rows[4:] -= rows[2:4]
    return rows


@kernel
def _recursion(
    components: tuple[float, ...], u: np.ndarray, days: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """`order` lists the pairs by u, and those with one u by rising days."""
    premium, omega, rho, phi, gamma2, alpha, beta, gamma1 = components
    star1, star2 = gamma1 + premium + 0.5, gamma2 + premium + 0.5
    tilt1, tilt2 = (premium + 0.5) * (star1 + gamma1), (premium + 0.5) * (star2 + gamma2)
    out = np.empty((6, len(u)))
    work = np.empty(7 * _BLOCK)  # rows at fixed offsets, which the compiler can tell apart
    waiting, end = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.int64)  # each u's pairs, within `order`
    position = 0
    while position < len(u):
        work[:] = 0.0
        count = 0
        while count < _BLOCK and position < len(u):
            work[6 * _BLOCK + count], waiting[count] = u[order[position]], position
            position += 1
            while position < len(u) and u[order[position]] == work[6 * _BLOCK + count]:
                position += 1
            end[count] = position
            count += 1
        day = 0
        while True:
            until = -1  # the next day on which a pair is due
            for i in range(count):
                while waiting[i] < end[i] and days[order[waiting[i]]] <= day:
                    for row in range(6):
                        out[row, order[waiting[i]]] = work[row * _BLOCK + i]
                    waiting[i] += 1
                if waiting[i] < end[i] and not 0 <= until < days[order[waiting[i]]]:
                    until = days[order[waiting[i]]]
            if until < 0:
                break
            for _ in range(until - day):
                for i in range(min((count + 7) // 8 * 8, _BLOCK)):
                    z = complex(0.5, work[6 * _BLOCK + i])
                    short = complex(work[2 * _BLOCK + i], work[3 * _BLOCK + i])
                    long = complex(work[4 * _BLOCK + i], work[5 * _BLOCK + i])
                    first, second = scaled(short, alpha), scaled(long, phi)
                    spread = 1 - scaled(first + second, 2.0)
                    centre = z - scaled(first, 2 * star1) - scaled(second, 2 * star2)
                    shared = scaled(centre * centre * reciprocal(spread) - z, 0.5)
                    shared += scaled(first, tilt1) + scaled(second, tilt2)
                    gain = scaled(long, omega) - first - second - scaled(complex_log(spread), 0.5)
                    short, long = scaled(short, beta) + shared, scaled(long, rho) + shared
                    work[i] += gain.real
                    work[_BLOCK + i] += gain.imag
                    work[2 * _BLOCK + i], work[3 * _BLOCK + i] = short.real, short.imag
                    work[4 * _BLOCK + i], work[5 * _BLOCK + i] = long.real, long.imag
            day = until
    return out
