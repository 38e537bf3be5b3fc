"""Whether the prior has moved a credible interval away from where the likelihood alone would put it.

With a share p of the posterior below the likelihood's maximum, the posterior has moved by d = Phi^-1(p)
standard deviations, in any parameterisation. A 95% interval then covers about Phi(1.96 - d) - Phi(-1.96 - d).
A flat prior can do this too, where the likelihood is skewed.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from raysv.errors import Notice
from raysv.estimation.mle.intervals import highest_at
from raysv.estimation.problem import Problem

MOST_SHIFT = 0.5  # standard deviations, at which the coverage is 92%


def prior_warnings(draws: Mapping[str, np.ndarray], maximum: Mapping[str, float]) -> list[Notice]:
    shifts = {name: special.ndtri((each < maximum[name]).mean()) for name, each in draws.items()}
    if not (names := [name for name, shift in shifts.items() if abs(shift) > MOST_SHIFT]):
        return []
    text = (
        f"The prior matters for {', '.join(names)}: the posterior lies to one side of the likelihood's "
        "maximum, so a 95% credible interval may cover the true value less often. Maximum likelihood "
        'with errors = "profile" gives intervals without a prior.'
    )
    return [Notice("prior_matters", text)]


def likelihood_maximum(problem: Problem, start: Mapping[str, float]) -> Mapping[str, float]:
    of_model = {name: value for name, value in problem.options.items() if name in problem.settings}
    return highest_at(replace(problem, options=of_model), problem.fixed, start).values
