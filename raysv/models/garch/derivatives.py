"""The exact gradient and Hessian of the likelihood of a constant-mean GARCH model.

Both recursions have the form  x' = omega + alpha A + gamma G + beta x,  where x is h or ln h and the
news terms A and G depend on x and on the residual e. First derivatives of x run forward in time.
Second derivatives enter the Hessian only through one weighted sum, so a backward pass for the
weights, the adjoint, replaces their fifteen recursions.

The parameters are in the order mu, omega, alpha, gamma, beta, nu.
"""

import math

import numpy as np

from raysv.models.garch.recursions import MEAN_ABSOLUTE_SHOCK
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import dot, exp, log_of_positive, total

MU, OMEGA, ALPHA, GAMMA, BETA, NU = range(6)
# Rows of the work array. L_X is the derivative of the day's log density in x, and so on.
(
    X, _PRECISION, _L, _L_X, _L_XX, _L_XMU, _L_MU, _L_MUMU, _L_NU, _L_NUX, _L_NUMU, _L_NUNU, _MEMORY,
) = range(13)  # fmt: skip
_SLOPES, _SCORES, _PARTNERS = 13, 19, 25  # the first of six rows each
ROWS = 31


@kernel
def _run_forward(y: np.ndarray, p: np.ndarray, logarithmic: bool, first: float, work: np.ndarray) -> None:
    """x, 1 / h, the memory dx' / dx, and the slopes of x, whose first entries are given."""
    mu, omega, alpha, gamma, beta = p[MU], p[OMEGA], p[ALPHA], p[GAMMA], p[BETA]
    x, d_mu, d_omega = first, work[_SLOPES + MU, 0], work[_SLOPES + OMEGA, 0]
    d_alpha, d_gamma, d_beta = work[_SLOPES + ALPHA, 0], work[_SLOPES + GAMMA, 0], work[_SLOPES + BETA, 0]
    for t in range(len(y)):
        e = y[t] - mu
        if logarithmic:
            inverse_sd = exp(-0.5 * x)
            size, sign = abs(e) * inverse_sd - MEAN_ABSOLUTE_SHOCK, e * inverse_sd
            news = (alpha * abs(e) + gamma * e) * inverse_sd
            news_e = (alpha * math.copysign(1.0, e) + gamma) * inverse_sd
            following = omega - alpha * MEAN_ABSOLUTE_SHOCK + beta * x + news
            precision, memory = inverse_sd * inverse_sd, beta - 0.5 * news
        else:
            fall = 0.5 * (e - abs(e))
            size, sign, news_e = e * e, fall * fall, 2.0 * (alpha * e + gamma * fall)
            following = omega + alpha * size + gamma * sign + beta * x
            precision, memory = 1.0 / x, beta
        work[X, t], work[_PRECISION, t], work[_MEMORY, t] = x, precision, memory
        work[_SLOPES + MU, t], work[_SLOPES + OMEGA, t], work[_SLOPES + BETA, t] = d_mu, d_omega, d_beta
        work[_SLOPES + ALPHA, t], work[_SLOPES + GAMMA, t] = d_alpha, d_gamma
        d_mu, d_omega, d_beta = memory * d_mu - news_e, memory * d_omega + 1.0, memory * d_beta + x
        d_alpha, d_gamma, x = memory * d_alpha + size, memory * d_gamma + sign, following


@kernel
def _differentiate_density(y: np.ndarray, mu: float, nu: float, logarithmic: bool, work: np.ndarray) -> None:
    """Each day's log density without its constant, and its derivatives. nu = 0 means normal."""
    x, precision, density = work[X], work[_PRECISION], work[_L]
    for t in range(len(y)):
        density[t] = x[t] if logarithmic else log_of_positive(x[t])
    # Student's t has loops of its own: a masked store to a row that is never used is very slow.
    if nu:
        tail, spread = work[_L_NU], 1.0 / (nu - 2.0)
        for t in range(len(y)):
            tail[t] = log_of_positive(1.0 + (y[t] - mu) ** 2 * precision[t] * spread)
            density[t] += (nu + 1.0) * tail[t]
        for t in range(len(y)):
            e = y[t] - mu
            u, per_log = e * e * precision[t], 1.0 if logarithmic else precision[t]
            inverse = 1.0 / (nu - 2.0 + u)
            weight, weight_nu = (nu + 1.0) * inverse, (u - 3.0) * inverse**2
            tail[t] = 0.5 * (weight * u * spread - tail[t])
            work[_L_NUX, t], work[_L_NUMU, t] = 0.5 * u * weight_nu * per_log, weight_nu * e * precision[t]
            work[_L_NUNU, t] = 0.5 * u * spread * (inverse + weight_nu - weight * spread)
    for t in range(len(y)):
        e = y[t] - mu
        u, per_log = e * e * precision[t], 1.0 if logarithmic else precision[t]
        inverse = 1.0 / (nu - 2.0 + u) if nu else 0.0
        weight = (nu + 1.0) * inverse if nu else 1.0
        in_log, bend = 0.5 * (weight * u - 1.0), weight * (1.0 - inverse * u)
        density[t] = -0.5 * (density[t] + (0.0 if nu else u))
        work[_L_X, t] = in_log * per_log
        work[_L_XX, t] = (-0.5 * u * bend - (0.0 if logarithmic else in_log)) * per_log**2
        work[_L_MU, t], work[_L_XMU, t] = weight * e * precision[t], -bend * e * precision[t] * per_log
        work[_L_MUMU, t] = -weight * precision[t] * (1.0 - 2.0 * inverse * u)


@kernel
def _run_backward(
    y: np.ndarray, p: np.ndarray, logarithmic: bool, work: np.ndarray, direct: np.ndarray
) -> float:
    """The rows P with Hessian = P S' + S P' + direct, S being the slopes. Returns the first adjoint."""
    adjoint = mu_mu = mu_alpha = mu_gamma = 0.0
    for t in range(len(y) - 1, -1, -1):
        e, on_mu, on_alpha, on_gamma = y[t] - p[MU], work[_L_XMU, t], 0.0, 0.0
        if logarithmic:
            pull = adjoint * math.sqrt(work[_PRECISION, t])
            signed = pull * math.copysign(1.0, e)
            on_mu += 0.5 * (p[ALPHA] * signed + p[GAMMA] * pull)
            on_alpha, on_gamma = -0.5 * signed * e, -0.5 * pull * e
            work[_L_XX, t] -= 0.5 * (p[ALPHA] * on_alpha + p[GAMMA] * on_gamma)
            mu_alpha, mu_gamma = mu_alpha - signed, mu_gamma - pull
        else:
            falls = 0.5 - math.copysign(0.5, e)
            mu_mu += 2.0 * adjoint * (p[ALPHA] + p[GAMMA] * falls)
            mu_alpha, mu_gamma = mu_alpha - 2.0 * adjoint * e, mu_gamma - 2.0 * adjoint * e * falls
        work[_PARTNERS + MU, t], work[_PARTNERS + OMEGA, t], work[_PARTNERS + BETA, t] = on_mu, 0.0, adjoint
        work[_PARTNERS + ALPHA, t], work[_PARTNERS + GAMMA, t] = on_alpha, on_gamma
        adjoint = work[_L_X, t] + work[_MEMORY, t] * adjoint
    direct[MU, MU], direct[ALPHA, MU], direct[GAMMA, MU] = mu_mu + total(work[_L_MUMU]), mu_alpha, mu_gamma
    return adjoint


@kernel
def differentiate(
    y: np.ndarray,
    p: np.ndarray,
    wanted: np.ndarray,
    logarithmic: bool,
    before: tuple[float, float, float],
    steps: bool,
    constant: tuple[float, float, float],
    work: np.ndarray,
    out: np.ndarray,
) -> float:
    """The log-likelihood. For the `wanted` parameters, `out` gets minus the Hessian, the outer
    product of the scores, and in its last row the gradient.

    `before` is x before the first day with its two derivatives in mu, from which the recursion
    `steps` once or not at all. `constant` is the log density's, with its two derivatives in nu.
    """
    n, k = len(y), len(wanted)
    carried = np.zeros(6)  # the derivatives of the share of `before` that reaches the first day
    if steps:
        carried[BETA] = 1.0
        if not logarithmic:
            carried[ALPHA], carried[GAMMA] = 1.0, 0.5
    share = dot(carried, p) if steps else 1.0
    for i in range(NU):
        work[_SLOPES + i, 0] = carried[i] * before[0]
    work[_SLOPES + MU, 0], work[_SLOPES + OMEGA, 0] = share * before[1], steps
    _run_forward(y, p, logarithmic, steps * p[OMEGA] + share * before[0], work)
    _differentiate_density(y, p[MU], p[NU], logarithmic, work)
    direct = np.zeros((6, 6))
    adjoint = _run_backward(y, p, logarithmic, work, direct)
    direct[MU, MU] += adjoint * share * before[2]
    for i in range(ALPHA, NU):
        direct[i, MU] += adjoint * carried[i] * before[1]

    l_x, l_xx = work[_L_X], work[_L_XX]
    for i in wanted:
        slope, score, partner = work[_SLOPES + i], work[_SCORES + i], work[_PARTNERS + i]
        if i == NU:
            direct[NU, MU], direct[NU, NU] = total(work[_L_NUMU]), total(work[_L_NUNU]) + n * constant[2]
            for t in range(n):
                slope[t], score[t], partner[t] = 0.0, work[_L_NU, t] + constant[1], work[_L_NUX, t]
            continue
        for t in range(n):
            score[t] = l_x[t] * slope[t]
            partner[t] += 0.5 * l_xx[t] * slope[t]
        if i == MU:
            for t in range(n):
                score[t] += work[_L_MU, t]
    for a in range(k):
        i = wanted[a]
        out[2 * k, a] = total(work[_SCORES + i])
        for b in range(a + 1):
            j = wanted[b]
            cross = dot(work[_PARTNERS + i], work[_SLOPES + j]) + dot(work[_PARTNERS + j], work[_SLOPES + i])
            out[a, b] = out[b, a] = -cross - direct[i, j]
            out[k + a, b] = out[k + b, a] = dot(work[_SCORES + i], work[_SCORES + j])
    # Scores that overflow mean a variance that has run away.
    return total(work[_L]) + n * constant[0] if abs(total(out[k])) < np.inf else -np.inf
