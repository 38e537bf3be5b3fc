"""The log-likelihood at each of a grid of betas, maximised over the variance's other coefficients c.

With beta given, the state x = sigma^power is linear in c:

    x_t = beta^(t + 1) x_before + sum over j of c_j R_jt,        R_jt = news_jt + beta R_j(t-1)

So Gauss-Newton steps in ln sigma need no recursion, and every loop of theirs vectorises. EGARCH's ln h is
not linear, so there each step runs the recursion for x and its slopes R. The residuals and the shape of the
density are held.
"""

import math
from typing import NamedTuple

import numpy as np

from raysv.models.garch.recursions import MEAN_ABSOLUTE_SHOCK
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import dot, exp, log_of_positive, total

_STEPS, _SWEEPS = 12, 60
_ENOUGH = 0.05  # of the gain that a step promises
_LEAST_SHARE = 0.05  # of a positive intercept that a step leaves
_STATE, _LOG_SD, _SIZE, _SLOPE, _BEND, _PRODUCT = range(6)


class HeldResiduals(NamedTuple):
    """With u = sizes / sigma^order, a day's log density is -ln sigma - u, or with degrees of freedom nu
    -ln sigma - (nu + 1) ln(1 + u) / 2."""

    errors: np.ndarray
    sizes: np.ndarray
    before: float  # the state before the first day
    power: float  # 0 where the state is ln h
    order: float
    degrees: float  # or 0


@kernel
def _filter(news: np.ndarray, beta: float, before: float, rows: np.ndarray) -> None:
    """R, and in the last row what is left of the state before the first day."""
    last, start = len(news) - 1, rows[len(news)]
    for j in range(0, last + 1, 3):  # three at a time, since each waits for its day before
        second, third = min(j + 1, last), min(j + 2, last)
        a = b = c = 0.0
        for t in range(len(start)):
            a, b, c = news[j, t] + beta * a, news[second, t] + beta * b, news[third, t] + beta * c
            rows[j, t], rows[second, t], rows[third, t] = a, b, c
    start[:] = 0.0
    for t in range(len(start)):
        before *= beta
        start[t] = before
        if abs(before) < 1e-20:
            break


@kernel
def _filter_logs(errors: np.ndarray, c: np.ndarray, beta: float, before: float, rows: np.ndarray) -> None:
    """The slopes of ln h in omega, alpha and any gamma, and in the last row ln h itself."""
    omega, alpha, gamma = c[0], c[1], c[2] if len(c) > 2 else 0.0
    x, by_omega, by_alpha, by_gamma = omega + beta * before, 1.0, 0.0, 0.0
    for t in range(len(errors)):
        rows[0, t], rows[1, t], rows[2, t] = by_omega, by_alpha, by_gamma
        rows[len(c), t] = x
        precision = exp(-0.5 * x)
        news, z = (alpha * abs(errors[t]) + gamma * errors[t]) * precision, errors[t] * precision
        memory, x = beta - 0.5 * news, omega - alpha * MEAN_ABSOLUTE_SHOCK + beta * x + news
        by_omega, by_gamma = 1.0 + memory * by_omega, z + memory * by_gamma
        by_alpha = abs(z) - MEAN_ABSOLUTE_SHOCK + memory * by_alpha


@kernel
def _loglik(rows: np.ndarray, c: np.ndarray, beta: float, series: HeldResiduals, work: np.ndarray) -> float:
    """Without its constant. Leaves each day's first and minus its second derivative in x in `work`."""
    errors, sizes, before, power, order, degrees = series
    if not power:
        _filter_logs(errors, c, beta, before, rows)
    x, log_sd, u, slope, bend = work[_STATE], work[_LOG_SD], work[_SIZE], work[_SLOPE], work[_BEND]
    days, start = len(x), rows[len(c)]
    for t in range(days):
        x[t] = start[t]
    for j in range(len(c) if power else 0):
        row, weight = rows[j], c[j]
        for t in range(days):
            x[t] += weight * row[t]
    # From here on x holds d ln sigma / dx.
    if power:
        for t in range(days):
            log_sd[t] = log_of_positive(x[t]) * (1.0 / power)
        for t in range(days):
            x[t] = (1.0 / power) / x[t]
    else:
        for t in range(days):
            log_sd[t], x[t] = 0.5 * x[t], 0.5
    if power == order:
        for t in range(days):
            u[t] = sizes[t] * power * x[t]
    elif power == 1.0 and order == 2.0:
        for t in range(days):
            u[t] = sizes[t] * x[t] * x[t]
    else:
        for t in range(days):
            u[t] = sizes[t] * exp(-order * log_sd[t])
    if not degrees:
        for t in range(days):
            slope[t], bend[t] = (order * u[t] - 1.0) * x[t], order * order * u[t] * x[t] * x[t]
        return -total(log_sd) - total(u)
    for t in range(days):
        inverse = 1.0 / (1.0 + u[t])
        pull = (degrees + 1.0) * u[t] * inverse
        slope[t], bend[t] = (pull - 1.0) * x[t], 2.0 * pull * inverse * x[t] * x[t]
    for t in range(days):
        u[t] = log_of_positive(1.0 + u[t])
    return -total(log_sd) - 0.5 * (degrees + 1.0) * total(u)


@kernel
def _step(rows: np.ndarray, c: np.ndarray, lowest: np.ndarray, work: np.ndarray, step: np.ndarray) -> float:
    """The step that keeps c above `lowest`, by one coordinate at a time, and the gain that it promises."""
    count, product, bend = len(c), work[_PRODUCT], work[_BEND]
    gradient, curvature = np.empty(count), np.empty((count, count))
    for i in range(count):
        row = rows[i]
        gradient[i], step[i] = dot(work[_SLOPE], row), 0.0
        for t in range(len(row)):
            product[t] = bend[t] * row[t]
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(product, rows[j])
    gain = 0.0
    for _ in range(_SWEEPS):
        earlier = gain
        for i in range(count):
            move = max(gradient[i] / (curvature[i, i] + 1e-300), lowest[i] - c[i] - step[i])
            gain += move * (gradient[i] - 0.5 * move * curvature[i, i])
            step[i] += move
            for j in range(count):
                gradient[j] -= move * curvature[i, j]
        if gain - earlier < 1e-5:
            break
    return gain


@kernel
def _maximise(
    rows: np.ndarray,
    c: np.ndarray,
    lowest: np.ndarray,
    beta: float,
    series: HeldResiduals,
    work: np.ndarray,
) -> float:
    step = np.empty(len(c))
    value = _loglik(rows, c, beta, series, work)
    for _ in range(_STEPS):
        if series.power:
            lowest[0] = _LEAST_SHARE * c[0]
        gain = _step(rows, c, lowest, work, step)
        for j in range(len(c)):
            c[j] += step[j]
        if not gain > _ENOUGH:
            return value + gain
        earlier = value
        for _ in range(_STEPS):
            value = _loglik(rows, c, beta, series, work)
            if value > earlier:
                break
            for j in range(len(c)):
                step[j] *= 0.5
                c[j] -= step[j]
    return value


@kernel
def profile(
    news: np.ndarray,
    series: HeldResiduals,
    lowest: np.ndarray,
    betas: np.ndarray,
    own: int,
    coefficients: np.ndarray,
) -> np.ndarray:
    """The value at each beta, from `own` outward. `coefficients` has that row, and gets the others.

    The first row of `news` is the intercept's. Where the state is ln h, there is no other.
    """
    count, days = len(lowest), len(series.errors)
    rows, work, values = np.empty((count + 1, days)), np.empty((6, days)), np.empty(len(betas))
    for turn in range(len(betas)):
        at = own - turn if turn <= own else turn
        c = coefficients[at]
        if series.power:
            _filter(news, betas[at], series.before, rows)
        if at != own:
            near = at + 1 if at < own else at - 1
            _move(news, series.power, coefficients[near], betas[near], betas[at], c)
        values[at] = _maximise(rows, c, lowest, betas[at], series, work)
    return values


@kernel
def _move(news: np.ndarray, power: float, known: np.ndarray, old: float, new: float, c: np.ndarray) -> None:
    """A start at a new beta, with the same mean state and a response that grows as the memory shortens."""
    days = news.shape[1]
    ratio, response = (1 - new + 1 / days) / (1 - old + 1 / days), 0.0
    for j in range(1, len(news)):
        response += known[j] * total(news[j]) / days
    whole, growth = ratio * (known[0] + response), math.sqrt(ratio)
    if power and growth * response > 0.95 * whole:
        growth = 0.95 * whole / response
    c[0] = whole - growth * response
    for j in range(1, len(c)):
        c[j] = growth * known[j]
