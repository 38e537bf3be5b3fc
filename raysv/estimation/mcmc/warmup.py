"""The warm-up: rounds that draw from the proposal, weigh the points by the posterior, and fit it anew.

Every point so far takes part in each fit, as a draw from the mixture of all the rounds' proposals.
Where one flow cannot follow the posterior, another is added at the points that it serves worst.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.mcmc.flow import Flow, Pulled, linear_flow
from raysv.estimation.mcmc.mode import Mode
from raysv.estimation.mcmc.options import options_of
from raysv.estimation.mcmc.posterior import Posterior
from raysv.estimation.mcmc.proposal import Proposal, effective_size
from raysv.estimation.mcmc.regression import refit
from raysv.estimation.problem import Problem

_ROUND, _BUDGET = 40, 300  # likelihoods for each parameter
_EXPLORING = 0.4  # the heavy share during the warm-up
_GOOD_ENOUGH = 0.5  # the effective share of the points
_MOST_FLOWS = 4


class Round(NamedTuple):
    """Points drawn from a proposal, and the log posterior at each."""

    proposal: Proposal
    x: np.ndarray
    log_posteriors: np.ndarray


class WarmUp(NamedTuple):
    proposal: Proposal
    rounds: Sequence[Round]  # the new ones


def flows_at(modes: Sequence[Mode]) -> list[Flow]:
    """A normal approximation at each distinct mode that holds some of the posterior."""
    found = [linear_flow(mode.log_posterior, mode.x, mode.covariance) for mode in modes]
    found = [flow._replace(log_weight=flow.log_weight + np.log(flow.root.diagonal()).sum()) for flow in found]
    best_first = [
        flow for _, flow in sorted(zip(modes, found, strict=True), key=lambda pair: -pair[0].log_posterior)
    ]
    kept = best_first[:1]
    for flow in best_first[1:]:
        apart = all((Pulled(other, flow.centre[None]).z ** 2).sum() > 9 for other in kept)
        if apart and flow.log_weight > kept[0].log_weight - 6:
            kept.append(flow)
    return [flow._replace(log_weight=0.0) for flow in kept[:_MOST_FLOWS]]


def warm_up(
    problem: Problem, flows: Sequence[Flow], earlier: Sequence[Round], least: int, index: int
) -> WarmUp:
    """The unit: at least `least` more rounds, budget allowing. Gives the proposal, and those rounds."""
    posterior, options = Posterior(problem), options_of(problem)
    size = len(posterior.parameters)
    count = _ROUND * max(size, 3)
    rounds, proposal = list(earlier), Proposal(flows, _EXPLORING)
    if earlier:
        proposal = _fitted(flows, rounds, grow=True)
    for number in range(
        1, (_BUDGET * max(size, 3) if options.warmup is None else options.warmup) // count + 1
    ):
        exploring = Proposal(proposal.flows, _EXPLORING)
        x = exploring.draw(count, problem.stream("warm-up", len(rounds)))
        rounds.append(Round(exploring, x, np.array([posterior(point) for point in x])))
        if not np.isfinite(rounds[-1].log_posteriors).any():
            raise EstimationError("the likelihood is zero all around the mode. Give other `params`.")
        with np.errstate(all="ignore"):
            share = effective_size(rounds[-1].log_posteriors - exploring.log_density(x)) / count
        proposal = _fitted(proposal.flows, rounds, grow=len(rounds) > 2 and share < _GOOD_ENOUGH)
        if share > _GOOD_ENOUGH and number >= least:
            break
    return WarmUp(proposal, rounds[len(earlier) :])


def _fitted(flows: Sequence[Flow], rounds: Sequence[Round], grow: bool) -> Proposal:
    x, log_posteriors = (
        np.vstack([each.x for each in rounds]),
        np.concatenate([each.log_posteriors for each in rounds]),
    )
    with np.errstate(all="ignore"):
        parts = [math.log(len(each.x) / len(x)) + each.proposal.log_density(x) for each in rounds]
        log_drawn = np.logaddexp.reduce(parts)
        usable = np.isfinite(log_drawn)
        x, log_posteriors, log_drawn = x[usable], log_posteriors[usable], log_drawn[usable]
        flows = refit(flows, x, log_posteriors, log_drawn)

        def log_strain(heavy_share: float) -> np.ndarray:
            """Each point's part in the variance of the weights p / q."""
            return 2 * log_posteriors - log_drawn - Proposal(flows, heavy_share).log_density(x)

        if grow and len(flows) < _MOST_FLOWS:
            excess = log_posteriors - Proposal(flows, 0.1).log_density(x)
            flows = refit([*flows, _patch(flows, x, log_strain(0.1) + excess)], x, log_posteriors, log_drawn)
        # The points that the fit has seen flatter it, so more heavy tail is worth a small loss.
        shares = (0.1, 0.2, 0.35) if len(rounds) < 3 else (0.2, 0.35, 0.5)
        return Proposal(
            flows, min(shares, key=lambda share: np.logaddexp.reduce(log_strain(share)) - 0.4 * share)
        )


def _patch(flows: Sequence[Flow], x: np.ndarray, log_need: np.ndarray) -> Flow:
    """A small flow at the neediest point."""
    main = max(flows, key=lambda flow: flow.log_weight)
    return linear_flow(math.log(0.2), x[np.nanargmax(log_need)], 0.7 * main.root @ main.root.T)
