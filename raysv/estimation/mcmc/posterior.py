"""The log posterior, in coordinates that map each parameter's range onto the real line."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from raysv.errors import InputError, located, unknown
from raysv.estimation.mcmc.options import options_of
from raysv.estimation.problem import Problem
from raysv.filtering.likelihood import loglik_terms
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Prior, read_prior

_PRIOR_DRAWS = 1000
_LEVELS = np.linspace(0.05, 0.95, 19)
_SAME_LAW = 0.1  # the largest gap between two distribution functions


class Posterior:
    """Of the parameters that are not fixed. Where it does not exist, its log is minus infinity."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.priors: dict[str, Prior] = {p.name: p.prior for p in problem.estimated if p.prior}
        with located(place="options.priors"):
            for name, entry in options_of(problem).priors.items():
                if name in problem.fixed:
                    raise InputError(f"{name} is fixed, so it has no prior. Remove one of the two.")
                if name not in self.priors:
                    raise InputError(unknown(f"{problem.specification.name} parameter", name, self.priors))
                with located(place=name):
                    self.priors[name] = read_prior(entry)
            self.parameters = [_narrowed(p, self.priors[p.name]) for p in problem.estimated]
        self._held = {**problem.specification.restrictions, **problem.fixed}

    def values(self, x: np.ndarray) -> dict[str, float]:
        return {p.name: p.from_free(free) for p, free in zip(self.parameters, x.tolist(), strict=True)}

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        """A value on or beyond a bound is moved inside."""
        free = []
        for p in self.parameters:
            value = values[p.name]
            free.append(p.to_free(value) if p.lower < value < p.upper else -3.0 if value <= p.lower else 3.0)
        return np.array(free)

    def log_prior(self, x: np.ndarray) -> float:
        """Of `x`, so with the slopes of the map."""
        values = self.values(x)
        if not all(p.lower < values[p.name] < p.upper for p in self.parameters):
            return -math.inf
        known = {**self._held, **values}
        try:
            density = sum(prior.log_density(values[name], known) for name, prior in self.priors.items())
            return density + self.log_slope(values)
        except (ArithmeticError, ValueError):
            return -math.inf

    def log_slope(self, values: Mapping[str, float]) -> float:
        return sum(math.log(p.slope(values[p.name])) for p in self.parameters)

    def terms(self, x: np.ndarray) -> np.ndarray | None:
        """Each day's log likelihood, or None where there is none."""
        try:
            with np.errstate(all="ignore"):
                terms = loglik_terms(self.problem.build(self.values(x)), self.problem.data)
        except (InputError, ArithmeticError):
            return None
        return terms if math.isfinite(terms.sum()) else None

    def evaluate(self, x: np.ndarray) -> tuple[float, float]:
        """The log posterior and the log-likelihood."""
        prior = self.log_prior(x)
        terms = self.terms(x) if math.isfinite(prior) else None
        if terms is None:
            return -math.inf, -math.inf
        loglik = float(terms.sum())
        return prior + loglik, loglik

    def __call__(self, x: np.ndarray) -> float:
        return self.evaluate(x)[0]

    def unlearned(self, draws: Mapping[str, np.ndarray]) -> list[str]:
        """The parameters whose draws are spread as their prior is, given the others' posterior means."""
        known = {**self._held, **{name: float(each.mean()) for name, each in draws.items()}}
        found = []
        for p in self.parameters:
            rng = self.problem.stream("prior", p.name)
            prior = np.sort([self.priors[p.name].draw(rng, known) for _ in range(_PRIOR_DRAWS)])
            prior = prior[(p.lower < prior) & (prior < p.upper)]
            below = np.searchsorted(prior, np.quantile(draws[p.name], _LEVELS))
            if np.abs(below - _LEVELS * len(prior)).max() < _SAME_LAW * len(prior):
                found.append(p.name)
        return found


def _narrowed(parameter: Parameter, prior: Prior) -> Parameter:
    lower, upper = max(parameter.lower, prior.support[0]), min(parameter.upper, prior.support[1])
    if not lower < upper:
        cause = (
            f"{prior} gives no weight to the parameter's range, {parameter.interval}. Choose one that does."
        )
        raise InputError(cause, place=parameter.name)
    return replace(parameter, lower=lower, upper=upper)
