"""Fitting flows q to the posterior p at points drawn from g, by minimising the divergence

    sum_i (p_i log(p_i / q_i) - p_i + q_i) / g_i

It vanishes point by point where q = p, so it uses the posterior's values and not just a noisy sample
of it: a few hundred likelihoods fix a hundred coefficients. While the weights p / g are too uneven to
trust, they are raised to a power below one.
"""

import math
from collections.abc import Sequence

import numpy as np

from raysv.estimation.mcmc.flow import Flow, Pulled, linear_flow, usable
from raysv.estimation.mcmc.proposal import effective_size

_RIDGE = 0.5
_SCORING_STEPS = 12


def refit(
    flows: Sequence[Flow], x: np.ndarray, log_posteriors: np.ndarray, log_drawn: np.ndarray
) -> list[Flow]:
    """`log_posteriors` is log p, up to a constant, and `log_drawn` is log g."""
    log_ratio, size = log_posteriors - log_drawn, x.shape[1]
    power = 1.0
    while effective_size(power * log_ratio) < min(0.25 * len(x), 20 * size) and power > 1e-6:
        power *= 0.85
    weights = np.exp(power * (log_ratio - log_ratio.max()))
    weights /= weights.sum()
    trusted = 1 / (weights**2).sum()
    logs = np.array([flow.log_weight + Pulled(flow, x).log_density() for flow in flows])
    framed = []
    for flow, shares in zip(flows, weights * np.exp(logs - np.logaddexp.reduce(logs)), strict=True):
        if (mass := shares.sum()) > 0.002:
            centre, evidence = shares @ x / mass, mass * trusted
            scatter = (shares * (x - centre).T) @ (x - centre) / mass
            covariance = (evidence * scatter + 0.5 * flow.root @ flow.root.T) / (evidence + 0.5)
            framed.append(linear_flow(math.log(mass), centre, covariance))
    return _scoring(framed, x, weights * trusted, log_drawn + math.log(len(x) / trusted))


def _scoring(flows: list[Flow], x: np.ndarray, targets: np.ndarray, offset: np.ndarray) -> list[Flow]:
    """Poisson regression of `targets` on exp(log q - offset) with a ridge, by damped Fisher scoring."""
    mask = usable(x.shape[1])

    def moved(change: np.ndarray) -> list[Flow]:
        result = []
        for flow, row in zip(flows, change.reshape(len(flows), -1), strict=True):
            coefficients = np.zeros(mask.shape)
            coefficients[mask] = row[1:]
            result.append(flow._replace(log_weight=flow.log_weight + row[0], coefficients=coefficients))
        return result

    def assess(change: np.ndarray) -> tuple[float, np.ndarray, list[Pulled]]:
        trial = moved(change)
        pulled = [Pulled(flow, x) for flow in trial]
        logs = (
            np.array([f.log_weight + each.log_density() for f, each in zip(trial, pulled, strict=True)])
            - offset
        )
        # Far out the heavy share takes over, so a point there must not bend the fit without limit.
        log_fitted = np.logaddexp(np.logaddexp.reduce(logs), floor)
        loss = (np.exp(log_fitted) - targets * log_fitted).sum() + 0.5 * (ridge * change**2).sum()
        return loss, logs, pulled

    floor = np.log(1e-6 * targets + 1e-300)
    # The weights are held near the sample's, or the fit could hide mass where there are no points.
    ridge = np.tile(np.append(targets.sum() / len(flows), np.full(mask.sum(), _RIDGE)), len(flows))
    change, damping = np.zeros(len(ridge)), 1.0
    loss, logs, pulled = assess(change)
    for _ in range(_SCORING_STEPS):
        log_fitted = np.logaddexp(np.logaddexp.reduce(logs), floor)
        shares, fitted = np.exp(logs - log_fitted), np.exp(log_fitted)
        blocks = [np.insert(each.gradient(), 0, 1.0, axis=1) for each in pulled]
        slopes = np.nan_to_num(
            np.hstack([s[:, None] * block for s, block in zip(shares, blocks, strict=True)])
        )
        gradient = (targets - fitted) @ slopes - ridge * change
        weighted = np.sqrt(np.maximum(fitted, 0.5 * targets))[:, None] * slopes
        information, before = weighted.T @ weighted, loss
        while damping < 1e6:
            trial = change + np.linalg.solve(information + np.diag(ridge + damping), gradient)
            if (outcome := assess(trial))[0] < loss:
                change, (loss, logs, pulled), damping = trial, outcome, damping / 5
                break
            damping = 10 * damping + 1
        if not before - loss > 0.02:
            break
    return moved(change)
