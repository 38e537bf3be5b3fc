"""A joint-distribution test of a sampler, after Geweke (2004).

Parameters come from the prior and data from the model, so the parameters are a draw from the
posterior. A correct chain that starts there changes the mean of no function of them and the data.
"""

import numpy as np
from scipy import stats

from raysv.data.observations import Observations
from raysv.estimation.mcmc.chain import run_chain
from raysv.estimation.mcmc.flow import linear_flow, usable
from raysv.estimation.mcmc.posterior import Posterior
from raysv.estimation.mcmc.proposal import Proposal
from raysv.estimation.methods import problem_for
from raysv.numerics.random import stream


def prior_draw(posterior, rng):
    values = {}
    for parameter in sorted(posterior.parameters, key=lambda p: len(posterior.priors[p.name].given)):
        draws = iter(lambda p=parameter: posterior.priors[p.name].draw(rng, values), None)
        values[parameter.name] = next(filter(parameter.contains, draws))
    return values


def largest_drift(model, priors, days=25, replications=300, steps=8, simulator=lambda truth: truth):
    """In standard errors, over the parameters, their squares and the log-likelihood."""

    def problem(y, seed):
        return problem_for(model, Observations(y), "mcmc", seed, options={"priors": priors})

    rng, prior = stream(1, model.name), Posterior(problem(np.ones(days), 0))
    cloud = np.array([prior.point(prior_draw(prior, rng)) for _ in range(1000)])
    flow = linear_flow(0.0, cloud.mean(axis=0), 0.7 * np.cov(cloud.T))
    bends = 0.03 * rng.standard_normal(flow.coefficients.shape) * usable(cloud.shape[1])
    proposal, drifts = Proposal([flow._replace(coefficients=bends)], 0.2), []
    for replication, x in enumerate(cloud[:replications]):
        this = problem(simulator(model(**prior.values(x))).simulate(days, rng), replication)
        chain = run_chain(this, proposal, "test", steps, [x], 0)
        before, after = x - flow.centre, chain.end - flow.centre
        gain = chain.loglik[-1] - Posterior(this).evaluate(x)[1]
        drifts.append([*(after - before), *(after**2 - before**2), gain])
    return np.abs(np.mean(drifts, axis=0) / stats.sem(drifts)).max()
