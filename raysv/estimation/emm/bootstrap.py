"""The chi-square's p-value by the parametric bootstrap.

Each unit draws a series as long as the data from the fitted model, and fits the score generator and the
model to it again. Its search starts from the values that made the series.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from raysv.errors import EstimationError, InputError, Notice
from raysv.estimation.emm.fit import plan
from raysv.estimation.emm.options import options_of
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.models.core.capabilities import Simulates
from raysv.work import Batch, Plan, compute, run_here, successes


def with_bootstrap(problem: Problem, fit: Fit) -> Plan[Fit]:
    """The fit with `p_value_bootstrap` among its statistics, if its options ask for that."""
    samples, observed = options_of(problem).bootstrap, float(fit.statistics["p_value"])
    if not samples or math.isnan(observed):
        return fit
    # Without their number in the units' arguments, more samples add to those already saved.
    options = {name: value for name, value in problem.options.items() if name != "bootstrap"}
    plain = replace(problem, options=options, previous=None).without_standard_errors()
    batch = Batch(
        f"{plain.name}/bootstrap",
        resampled_p_value,
        (plain, dict(fit.model.params)),
        range(samples),
        "bootstrap",
    )
    # Asymptotic p-values rank the samples, since `snp = "bic"` gives each its own degrees of freedom.
    found = [p for p in successes((yield from compute(batch))) if not math.isnan(p)]
    p_value = (1 + sum(p <= observed for p in found)) / (1 + len(found)) if found else math.nan
    lost = (
        f"{samples - len(found)} of the {samples} bootstrap samples could not be fitted, and were left out."
    )
    return replace(
        fit,
        statistics={**fit.statistics, "p_value_bootstrap": p_value},
        warnings=(*fit.warnings, Notice("missing_result", lost)) if len(found) < samples else fit.warnings,
    )


def resampled_p_value(problem: Problem, values: Mapping[str, float], index: int) -> float:
    """The chi-square's asymptotic p-value on one series from the model at these values."""
    model, data, rng = problem.build(values), problem.data, problem.stream("bootstrap", index)
    assert isinstance(model, Simulates)
    try:
        drawn = model.draw(len(data), rng, data.dt)
    except InputError as error:  # the draw is at fault, not the experiment
        raise EstimationError(error.cause) from None
    truth = Fit(model, problem.method, len(data), 0, math.nan, True)
    again = replace(problem, data=drawn, seed=int(rng.integers(2**31)), previous=truth)
    return float(run_here(plan(again)).statistics["p_value"])
