"""One chain of the independence sampler. With w = posterior / proposal, a move from x to x' is
accepted with probability min(1, w(x') / w(x)).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.mcmc.posterior import Posterior
from raysv.estimation.mcmc.proposal import Proposal
from raysv.estimation.problem import Problem

BURN_IN = 25  # a chain forgets its start at the rate at which it accepts


class ChainStretch(NamedTuple):
    values: np.ndarray  # (draw, parameter)
    lp: np.ndarray
    loglik: np.ndarray
    accepted: int
    end: np.ndarray
    # Every point that a first stretch tried. Should the chains mix badly, the proposal is fitted to these.
    x: np.ndarray | None = None
    log_posteriors: np.ndarray | None = None


def run_chain(
    problem: Problem, proposal: Proposal, stretch: str, draws: int, ends: Sequence[np.ndarray], index: int
) -> ChainStretch:
    """The unit: one stretch of chain `index`, which goes on from `ends[index]` if there are any."""
    posterior, rng = Posterior(problem), problem.stream("chain", index, stretch)
    x = proposal.draw(1 + draws + (0 if ends else BURN_IN), rng)
    if ends:
        x[0] = ends[index]
    log_posteriors, logliks = np.array([posterior.evaluate(point) for point in x]).T
    with np.errstate(all="ignore"):
        visited = metropolis(log_posteriors - proposal.log_density(x), rng.exponential(size=len(x)))[
            -draws - 1 :
        ]
    kept = visited[1:]
    if not math.isfinite(log_posteriors[kept[0]]):
        raise EstimationError("a chain found no point with a likelihood. Give other `params`.")
    values = [posterior.values(point) for point in x[kept]]
    return ChainStretch(
        values=np.array([list(each.values()) for each in values]),
        lp=log_posteriors[kept] - np.array([posterior.log_slope(each) for each in values]),
        loglik=logliks[kept],
        accepted=int(np.count_nonzero(np.diff(visited))),
        end=x[kept[-1]],
        x=None if ends else x,
        log_posteriors=None if ends else log_posteriors,
    )


def metropolis(log_weights: np.ndarray, exponentials: np.ndarray) -> np.ndarray:
    """The position of the chain's point after each proposal."""
    visited, weights = np.zeros(len(log_weights), int), log_weights.tolist()
    current = 0
    for step, (weight, allowance) in enumerate(zip(weights, exponentials.tolist(), strict=True)):
        if weight > weights[current] - allowance or not weights[current] > -math.inf:
            current = step
        visited[step] = current
    return visited
