"""Markov chain Monte Carlo on the parameters alone, for any model with a likelihood and priors.

A filter has integrated the latent states out, so the posterior has few dimensions. The warm-up fits
a close approximation to it, and the chains are independence Metropolis-Hastings samplers that
propose from that approximation. Its errors cost only acceptance: the chains are exact.
"""

from dataclasses import replace

from raysv.errors import InputError
from raysv.estimation.mcmc.fit import plan
from raysv.estimation.mcmc.options import options_of
from raysv.estimation.mcmc.posterior import Posterior
from raysv.estimation.mle import MaximumLikelihood
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.filtering.likelihood import has_likelihood
from raysv.models.core.specification import Specification
from raysv.work import Plan


class Mcmc:
    name = "mcmc"

    def refusal(self, specification: Specification) -> str | None:
        if not has_likelihood(specification):
            return f"{specification.name} has no likelihood, which MCMC needs."
        if any(parameter.prior is None for parameter in specification.free_parameters()):
            return f"{specification.name} declares no priors, which MCMC needs."
        return None

    def check(self, problem: Problem) -> None:
        if problem.grid:
            raise InputError('a grid is for a profile, with method "mle" or "emm". Remove it.', place="grid")
        if not problem.estimated:
            raise InputError(
                'every parameter is fixed, so there is nothing to draw. Use method "fixed".', place="fixed"
            )
        options_of(problem)
        Posterior(problem)
        MaximumLikelihood().check(
            replace(problem, options=problem.settings)
        )  # the same needs of `starts` and the data

    def plan(self, problem: Problem) -> Plan[Fit]:
        return plan(problem)


ESTIMATOR = Mcmc()
