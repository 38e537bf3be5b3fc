"""Which form of the log-likelihood a model gets."""

import numpy as np

from raysv.estimation.mle.grid_objective import GridLogLikelihood
from raysv.estimation.mle.objective import ExactLogLikelihood, NumericalLogLikelihood
from raysv.estimation.problem import Problem
from raysv.estimation.space import Space
from raysv.models.core.capabilities import Likelihood
from raysv.models.core.estimable import Curvature

LogLikelihood = ExactLogLikelihood | NumericalLogLikelihood


def log_likelihood(problem: Problem, space: Space, x: np.ndarray) -> LogLikelihood:
    if problem.specification.has(Curvature):
        return ExactLogLikelihood(problem, space, space.values(x))
    return (NumericalLogLikelihood if problem.specification.has(Likelihood) else GridLogLikelihood)(
        problem, space
    )
