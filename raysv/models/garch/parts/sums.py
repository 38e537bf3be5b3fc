"""The loops of the chain rule in `chain_rule`. An empty row stands for zeros."""

import math

import numpy as np

from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import dot, exp, log_of_positive, total

LOG_SD, PRECISION, SHOCK, PER_STATE = range(4)  # rows: s = ln sigma, 1 / sigma, z and ds / dx
# Rows of the log density's derivatives in the residual e, the state x and s.
L_EE, L_EX, L_XX, L_E, L_X, L_S, L_SS, L_SE = range(8)


@kernel
def standardise(errors: np.ndarray, states: np.ndarray, power: float, out: np.ndarray) -> float:
    """Fill the rows from LOG_SD to PER_STATE, and return the sum of the first."""
    log_sd, precision, z, per_state = out[LOG_SD], out[PRECISION], out[SHOCK], out[PER_STATE]
    for t in range(len(errors)):
        log_sd[t] = log_of_positive(states[t]) * (1.0 / power) if power else 0.5 * states[t]
    for t in range(len(errors)):
        per_state[t] = (1.0 / power) / states[t] if power else 0.5
    if power == 2.0:
        for t in range(len(errors)):
            precision[t] = math.sqrt(2.0 * per_state[t])
    else:
        for t in range(len(errors)):
            precision[t] = exp(-log_sd[t])
    for t in range(len(errors)):
        z[t] = errors[t] * precision[t]
    return total(log_sd)


@kernel
def chain_density(rows: np.ndarray, power: float, f_z: np.ndarray, f_zz: np.ndarray, out: np.ndarray) -> None:
    """The derivatives of l = f(e / sigma) - ln sigma. Note that s_xx = -power s_x^2."""
    precision, z, per_state = rows[PRECISION], rows[SHOCK], rows[PER_STATE]
    l_ee, l_ex, l_xx, l_e = out[L_EE], out[L_EX], out[L_XX], out[L_E]
    l_x, l_s, l_ss, l_se = out[L_X], out[L_S], out[L_SS], out[L_SE]
    # Loops over few rows each, since the compiler vectorises no loop that writes to many.
    for t in range(len(z)):
        bend = f_z[t] + z[t] * f_zz[t]
        l_ss[t], l_se[t] = z[t] * bend, -precision[t] * bend
    for t in range(len(z)):
        l_e[t], l_ee[t] = f_z[t] * precision[t], f_zz[t] * precision[t] * precision[t]
    for t in range(len(z)):
        l_s[t] = slope = -1.0 - z[t] * f_z[t]
        l_x[t] = slope * per_state[t]
    for t in range(len(z)):
        l_ex[t], l_xx[t] = l_se[t] * per_state[t], (l_ss[t] - power * l_s[t]) * per_state[t] * per_state[t]


@kernel
def add_scaled(out: np.ndarray, weight: float, one: np.ndarray, other: np.ndarray) -> None:
    """Add weight times one, times the other if it is given, on the days that `out` and `one` share."""
    days = min(len(out), len(one))
    if len(other):
        for t in range(days):
            out[t] += weight * one[t] * other[t]
    else:
        for t in range(days):
            out[t] += weight * one[t]


@kernel
def add_products(out: np.ndarray, one: np.ndarray, other: np.ndarray, rows: np.ndarray) -> None:
    """Add the inner product of one, times the other if it is given, with the beginning of each row."""
    product = one
    if len(other) and len(rows):
        product = np.empty(len(one))
        for t in range(len(one)):
            product[t] = one[t] * other[t]
    for at in range(len(rows)):
        out[at] += dot(product, rows[at])


@kernel
def add_outer(half: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
    """Add to `half` what, with its transpose, is the weighted sum of the days' outer products."""
    for at in range(len(rows)):
        before = half[at, at]
        add_products(half[at], rows[at], weights, rows[: at + 1])
        half[at, at] = 0.5 * (before + half[at, at])


@kernel
def finish(
    daily: np.ndarray, error_slopes: np.ndarray, state_slopes: np.ndarray, scores: np.ndarray, out: np.ndarray
) -> None:
    """Add what passes through e and x to the daily `scores`, and to the half Hessian in out[0].

    Then out[0] becomes minus the Hessian, out[1] the scores' outer product and out[2, 0] the gradient.
    """
    half, outer, nothing = out[0], out[1], np.empty(0)
    for at in range(len(state_slopes)):
        add_scaled(scores[at], 1.0, daily[L_X], state_slopes[at])
    for at in range(len(error_slopes)):
        add_scaled(scores[at], 1.0, daily[L_E], error_slopes[at])
        add_products(half[at], daily[L_EX], error_slopes[at], state_slopes)
    add_outer(half, daily[L_EE], error_slopes)
    add_outer(half, daily[L_XX], state_slopes)
    add_outer(outer, nothing, scores)
    for i in range(len(scores)):
        out[2, 0, i] = total(scores[i])
        for j in range(i + 1):
            half[i, j] = half[j, i] = -half[i, j] - half[j, i]
            outer[i, j] = outer[j, i] = outer[i, j] + outer[j, i]


@kernel
def carry_forward(slopes: np.ndarray, memory: np.ndarray) -> None:
    """Add earlier days' slopes to each day's, times memory[lag, day] = dx_day / dx_(day - 1 - lag)."""
    last = len(slopes) - 1
    # Four rows at a time, with the day before in registers. Spare places repeat the last row.
    for row in range(0, last + 1, 4):
        a, b, c, d = (
            slopes[row],
            slopes[min(row + 1, last)],
            slopes[min(row + 2, last)],
            slopes[min(row + 3, last)],
        )
        past_a = past_b = past_c = past_d = 0.0
        for day in range(len(a)):
            now_a, now_b, now_c, now_d = a[day], b[day], c[day], d[day]
            for lag in range(1, min(len(memory), day)):
                share, past = memory[lag, day], day - 1 - lag
                now_a, now_b = now_a + share * a[past], now_b + share * b[past]
                now_c, now_d = now_c + share * c[past], now_d + share * d[past]
            share = memory[0, day]
            past_a, past_b = now_a + share * past_a, now_b + share * past_b
            past_c, past_d = now_c + share * past_c, now_d + share * past_d
            a[day], b[day], c[day], d[day] = past_a, past_b, past_c, past_d


@kernel
def carry_back(adjoint: np.ndarray, memory: np.ndarray) -> None:
    """The transpose of `carry_forward`, for one row."""
    carried = 0.0
    for day in range(len(adjoint) - 1, -1, -1):
        adjoint[day] = now = adjoint[day] + carried
        carried = memory[0, day] * now
        for lag in range(1, min(len(memory), day)):
            adjoint[day - 1 - lag] += memory[lag, day] * now
