"""A rough mode of the posterior and the curvature there, from which the warm-up starts.

The curvature is the outer product of the daily scores plus the prior's own, so a step costs one
likelihood for each parameter. The warm-up corrects what is left wrong.

The steps are not those of `optimisers.newton`: the proposal, and so every draw that a seed gives,
follows from exactly where they stop.
"""

import math
from typing import NamedTuple

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.mcmc.posterior import Posterior
from raysv.estimation.optimisers.differences import score_by_difference
from raysv.estimation.problem import Problem

_STEPS = 60
_ATTEMPTS = 30
_NEAR_ENOUGH = 0.05  # left to gain in the log posterior
_LONGEST = 1.5  # step of a bounded parameter, in logs or logits
_PROBE = 1e-3  # in standard deviations


class Mode(NamedTuple):
    x: np.ndarray
    log_posterior: float
    covariance: np.ndarray

    @property
    def cost(self) -> float:
        return -self.log_posterior


def find_mode(problem: Problem, index: int) -> Mode:
    """The unit that searches from start `index`."""
    posterior = Posterior(problem)
    x, log_posterior = _start(posterior, index)
    bounded = np.array([math.isfinite(p.lower) or math.isfinite(p.upper) for p in posterior.parameters])
    sds = np.where(bounded, 0.1, 0.1 * np.abs(x) + 1e-6)
    for _ in range(_STEPS):
        gradient, curvature = _slopes(posterior, x, _PROBE * sds, bounded)
        sds = curvature.diagonal() ** -0.5
        step = np.linalg.solve(curvature, gradient)
        if not step @ gradient > 2 * _NEAR_ENOUGH:
            break
        step *= _LONGEST / max(_LONGEST, np.abs(step * bounded).max())
        share, higher = _along(posterior, x, step, log_posterior)
        x, gain, log_posterior = x + share * step, higher - log_posterior, higher
        if gain < 0.1 * _NEAR_ENOUGH:
            break
    return Mode(x, log_posterior, _rescaled(posterior, x, log_posterior, curvature))


def _rescaled(posterior: Posterior, x: np.ndarray, log_posterior: float, curvature: np.ndarray) -> np.ndarray:
    """The covariance, with each axis as long as the posterior's own fall along it suggests."""
    axes = np.linalg.inv(np.linalg.cholesky(curvature))
    for axis in axes:
        for _ in range(8):
            fall = 2 * log_posterior - posterior(x + axis) - posterior(x - axis)
            axis *= min(max(fall, 0.4), 100.0) ** -0.5
            if fall < 4:
                break
    return axes.T @ axes


def _start(posterior: Posterior, index: int) -> tuple[np.ndarray, float]:
    """The user's values, the model's other starts, and then scattered ones."""
    problem = posterior.problem
    usual = problem.specification.start_values(problem.data)
    starts = [problem.start, *problem.specification.guide.other_starts(problem.data)]
    for attempt in range(_ATTEMPTS):
        x = posterior.point({**usual, **(starts[index] if index < len(starts) and not attempt else {})})
        if attempt or index >= len(starts):
            shocks = problem.stream("mode", index, attempt).standard_normal(len(x))
            unbounded = [math.isinf(p.lower) and math.isinf(p.upper) for p in posterior.parameters]
            x = x + shocks * np.where(unbounded, 0.2 * np.abs(x), 0.7)
        if math.isfinite(log_posterior := posterior(x)):
            return x, log_posterior
    raise EstimationError("no start has a likelihood. Give other `params`, or check the data's scale.")


def _slopes(
    posterior: Posterior, x: np.ndarray, probes: np.ndarray, bounded: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    terms, prior = posterior.terms(x), posterior.log_prior(x)
    assert terms is not None
    scores, gradient, bend = np.zeros((len(x), len(terms))), np.zeros(len(x)), np.zeros(len(x))
    for i, probe in enumerate(np.diag(probes)):
        scores[i], _ = score_by_difference(posterior.terms, x, terms, i, probes[i])
        above, below = posterior.log_prior(x + 100 * probe), posterior.log_prior(x - 100 * probe)
        if math.isfinite(above + below):
            gradient[i] = (above - below) / (200 * probes[i])
            bend[i] = (2 * prior - above - below) / (100 * probes[i]) ** 2
    centred = scores - scores.mean(axis=1, keepdims=True)
    curvature = centred @ centred.T
    least = np.where(bounded, 0.25, 1e-8 * curvature.diagonal() + 1e-12)
    return gradient + scores.sum(axis=1), curvature + np.diag(np.maximum(bend, least))


def _along(
    posterior: Posterior, x: np.ndarray, step: np.ndarray, log_posterior: float
) -> tuple[float, float]:
    """The share of the step to take, and the log posterior there."""
    for share in (1.0, 0.3, 0.1, 0.02, 0.002):
        if (higher := posterior(x + share * step)) > log_posterior:
            while 1 <= share < 8 and (further := posterior(x + 2 * share * step)) > higher:
                share, higher = 2 * share, further
            return share, higher
    return 0.0, log_posterior
