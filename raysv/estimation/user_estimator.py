"""A user's own estimator: `estimate(values, rng)` returns parameters, or (parameters, std_errors)."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from raysv.errors import EstimationError, InputError, Notice, notices
from raysv.estimation.loglik import likelihood_at, loglik_statistics
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.filtering.likelihood import has_likelihood
from raysv.models.core.specification import Specification
from raysv.user_function import UserFunction, WrongReturn, real_number
from raysv.work import Batch, Plan, cause_of

_BUILT_IN = ("mle", "emm", "mcmc", "fixed")


class Estimates(NamedTuple):
    parameters: dict[str, float]
    std_errors: dict[str, float]


@dataclass(frozen=True)
class UserEstimator:
    function: UserFunction

    @property
    def name(self) -> str:
        name = self.function.name
        return f"user {name}" if name in _BUILT_IN else name

    def refusal(self, specification: Specification) -> str | None:
        return None

    def check(self, problem: Problem) -> None:
        for key, given in (("grid", problem.grid), ("starts", problem.starts), ("params", problem.start)):
            if given:
                cause = f"{self.function.name} is given only the series, a generator and `options`."
                raise InputError(f"{cause} Remove this key.", place=key)
        keywords = _keywords(problem)
        form = ", ".join(["values", "rng", *(f"{name}=..." for name in keywords)])
        self.function.check_signature(form, 2, keywords)

    def plan(self, problem: Problem) -> Plan[Fit]:
        args = (self, replace(problem, previous=None))
        [[outcome]] = yield [Batch(f"{problem.name}/estimate", _estimate, args, stage="estimates")]
        if outcome.error:
            raise EstimationError(cause_of(outcome.error))
        fit = self._fit(problem, outcome.value)
        if not has_likelihood(problem.specification):
            return fit
        at = (fit.model, problem.data)
        [[outcome]] = yield [Batch(f"{problem.name}/loglik", likelihood_at, at, stage="likelihoods")]
        if outcome.error:
            text = f"The likelihood could not be computed: {outcome.error}"
            return replace(fit, warnings=(Notice("missing_result", text),))
        loglik, n, warnings = outcome.value
        statistics = loglik_statistics(fit.model, loglik, n)
        cautions = tuple(notices("model_caution", warnings))
        return replace(fit, loglik=loglik, n=n, statistics=statistics, warnings=cautions)

    def fit_without_likelihood(self, problem: Problem) -> Fit:
        """For a replication, which reads only the estimates. The function's errors pass unchanged."""
        return self._fit(problem, self.estimates(problem))

    def estimates(self, problem: Problem) -> Estimates:
        seed = int(problem.stream("globals").integers(2**63))
        values = problem.data.values.copy()
        returned = self.function(seed, values, problem.stream("estimate"), **_keywords(problem))
        is_pair = isinstance(returned, tuple | list) and len(returned) == 2
        parameters, errors = returned if is_pair else (returned, None)
        found = Estimates(
            self._by_name(problem, parameters), {} if errors is None else self._by_name(problem, errors)
        )
        if lacking := [
            p.name for p in problem.estimated if p.name not in found.parameters and p.default is None
        ]:
            cause = f"returned no value for {', '.join(lacking)}."
            raise WrongReturn(self.function, f"{cause} Return each, or hold it in `fixed`.")
        if negative := [name for name, error in found.std_errors.items() if error < 0]:
            raise WrongReturn(self.function, f"returned a negative standard error for {negative[0]}.")
        try:
            problem.build(found.parameters)
        except InputError as error:  # of this sample's estimate, and not of the function's form
            cause = error.cause.partition(". ")[0].rstrip(".")
            raise EstimationError(f"{self.function.name} gave an impossible estimate: {cause}.") from None
        return found

    def _by_name(self, problem: Problem, returned: Any) -> dict[str, float]:
        known = [p.name for p in problem.specification.free_parameters()]
        if not hasattr(returned, "items"):
            raise WrongReturn(
                self.function,
                f"returned {returned!r:.80}. Return a dict with the keys {', '.join(known)}, "
                "or a pair of it and a dict of standard errors.",
            )
        numbers = {}
        for name, value in returned.items():
            if name not in known:
                cause = f"returned {name!r:.40}, which is no parameter of {problem.specification.name}."
                raise WrongReturn(self.function, f"{cause} Use the keys {', '.join(known)}.")
            if (number := real_number(value)) is None:
                raise WrongReturn(self.function, f"returned {value!r:.60} for {name}. Give one real number.")
            if name not in problem.fixed:
                numbers[name] = number
        return numbers

    def _fit(self, problem: Problem, found: Estimates) -> Fit:
        model = problem.build(found.parameters)
        status = {name: "fixed" for name in model.params if name not in found.parameters}
        return Fit(
            model=model,
            method=self.name,
            n=len(problem.data) - (problem.data.kind == "levels"),
            estimated=len(found.parameters),
            loglik=math.nan,
            converged=True,
            columns={"std_error": found.std_errors, **({"status": status} if status else {})},
        )


def _keywords(problem: Problem) -> dict[str, Any]:
    """`errors` is raysv's own way to turn standard errors off, whatever the method."""
    return {name: value for name, value in problem.method_options.items() if name != "errors"}


def _estimate(estimator: UserEstimator, problem: Problem, _: int) -> Estimates:
    try:
        return estimator.estimates(problem)
    except EstimationError:
        raise
    except Exception as error:
        raise EstimationError(estimator.function.told(error)) from error
