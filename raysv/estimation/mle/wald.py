"""Whether the estimate plus or minus 1.96 standard errors is a poor guide to the likelihood.

A Wald interval takes the profile log-likelihood for a parabola. At t standard errors from the estimate it is

    -t^2 / 2 + skew t^3 / 6

to the next order, which moves both ends of the likelihood-ratio interval by about skew / 3 of the half
width. To that order the other parameters follow their regression on this one, so `skew` needs no search.
"""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from raysv.errors import InputError, Notice
from raysv.estimation.covariance import Covariance
from raysv.estimation.mle.objective import ExactLogLikelihood
from raysv.estimation.problem import Problem
from raysv.estimation.space import space_of
from raysv.evaluation.monte_carlo import NORMAL_975
from raysv.filtering.likelihood import loglik_terms
from raysv.models.core.estimable import Curvature

MOST_SKEW = 1.0  # beyond which the ends are off by a third of the half width
_FEW_JUMPS = 50  # expected in the sample: docs/levels.md
_PROBES = (0.3, 0.06)  # in standard errors; the second where the first leaves the parameters' range


def skews(problem: Problem, values: Mapping[str, float], covariance: Covariance) -> dict[str, float]:
    """From four likelihoods for each parameter. `covariance` is the inverse of minus the Hessian."""
    if problem.specification.has(Curvature):
        return _skews_at_exact_maximum(problem, values, covariance)

    def odd_part(step: np.ndarray) -> float:
        ends = []
        for shift in (step, -step):
            moved = {name: values[name] + each for name, each in zip(covariance.names, shift, strict=True)}
            try:
                with np.errstate(all="ignore"):
                    ends.append(float(loglik_terms(problem.build({**values, **moved}), problem.data).sum()))
            except (InputError, ArithmeticError):
                return math.nan
        return 0.5 * (ends[0] - ends[1])

    found = {}
    for at, name in enumerate(covariance.names):
        column = covariance.matrix[at]
        for probe in _PROBES if column[at] > 0 else ():
            step = probe * column / math.sqrt(column[at])
            # The half step takes out whatever slope the search left.
            if math.isfinite(far := odd_part(step)) and math.isfinite(near := odd_part(0.5 * step)):
                found[name] = 8 * (far - 2 * near) / probe**3
                break
    return found


def _skews_at_exact_maximum(
    problem: Problem, values: Mapping[str, float], covariance: Covariance
) -> dict[str, float]:
    """From two values each, with no model built for them, since Newton's steps leave no slope."""
    space = space_of(problem, {name: value for name, value in values.items() if name not in covariance.names})
    x, found = np.array([values[name] for name in space.names]), {}
    objective = ExactLogLikelihood(problem, space, values)
    for at, name in enumerate(covariance.names):
        column = covariance.matrix[at]
        for probe in _PROBES if column[at] > 0 else ():
            step = probe / math.sqrt(column[at]) * column
            inside = space.contains(x + step) and space.contains(x - step)
            if inside and math.isfinite(odd := objective.value(x + step) - objective.value(x - step)):
                found[name] = 3 * odd / probe**3
                break
    return found


def wald_warnings(
    estimate: Mapping[str, float],
    errors: Mapping[str, float],
    skew: Mapping[str, float],
    other_peaks: Sequence[Mapping[str, float]],
) -> list[Notice]:
    """`other_peaks` are those that a likelihood-ratio test does not reject."""
    lopsided = {name for name, value in skew.items() if abs(value) > MOST_SKEW}
    missed = {
        name
        for peak in other_peaks
        for name, error in errors.items()
        if abs(peak[name] - estimate[name]) > NORMAL_975 * error
    }
    if not (names := [name for name in estimate if name in lopsided | missed]):
        return []
    cause = "has another peak nearly as high" if missed else "is far from a parabola"
    return [
        Notice(
            "poor_wald_interval",
            f"The likelihood {cause}, so the standard errors of {', '.join(names)} give no 95% interval. "
            'The option errors = "profile" gives one.',
        )
    ]


def on_few_jumps(
    problem: Problem, estimate: Mapping[str, float], with_interval: Collection[str]
) -> list[Notice]:
    """A few jumps are poorly measured even where their likelihood happens to look like a parabola."""
    jumps = estimate.get("jump_rate", math.inf) * len(problem.data)
    if "jump_sd" not in with_interval or jumps >= _FEW_JUMPS:
        return []
    text = (
        f"With only about {jumps:.0f} jumps, the 95% intervals of their parameters cover too rarely: about "
        '75% from standard errors, and about 90% with errors = "profile".'
    )
    return [Notice("few_jumps", text)]
