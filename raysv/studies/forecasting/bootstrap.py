"""The likelihood-ratio test of a simpler model, by parametric bootstrap.

With no jumps the jump sizes are not identified and the intensity is on its bound, so the ratio is
not chi-square. Its law is simulated from the fitted null instead:

    p = (1 + number of simulated ratios at or above the observed one) / (1 + B)
"""

from dataclasses import replace
from typing import Any

from raysv.data.observations import Observations
from raysv.errors import EstimationError
from raysv.estimation.methods import estimate
from raysv.estimation.result import Fit
from raysv.models.core.capabilities import Simulates
from raysv.studies.experiment.entries import Candidate
from raysv.studies.forecasting.task import Task
from raysv.work import Batch, Plan, run_here


def plan_bootstrap(task: Task, null: Candidate, data: Observations, fit: Fit) -> Plan[dict[str, Any]]:
    """A row of the `tests` table."""
    row = {"sample": "in", "test": "likelihood_ratio", "setting": 0.0}
    training = task.training(data)
    try:
        null_fit = yield from estimate(null.problem(training, task.seed, task.scope))
    except EstimationError as error:
        return {**row, "note": f"{null.label} could not be fitted: {error}"}
    args = (task, null, null_fit.model, training)
    replications = range(task.bootstrap_replications)
    [outcomes] = yield [Batch(task.key("bootstrap"), _simulated_ratio, args, replications, stage="bootstrap")]
    observed = _ratio(fit, null_fit)
    ratios = [outcome.value for outcome in outcomes if outcome.error is None]
    p_value = (1 + sum(ratio >= observed for ratio in ratios)) / (1 + len(ratios)) if ratios else None
    note = f"against {null.label}, from {len(ratios)} of {len(replications)} bootstrap replications"
    return {**row, "statistic": observed, "p_value": p_value, "p_value_simulated": p_value, "note": note}


def _ratio(fit: Fit, null_fit: Fit) -> float:
    return 2 * (fit.loglik - null_fit.loglik)


def _simulated_ratio(
    task: Task, null: Candidate, source: Simulates, like: Observations, replication: int
) -> float:
    source.check_stationary()
    drawn = source.draw(len(like), task.stream("bootstrap", replication), like.dt)
    data, scope = replace(drawn, dates=like.dates), f"{task.scope}bootstrap={replication}/"
    problems = [
        each.without_standard_errors().problem(data, task.seed, scope) for each in (task.candidate, null)
    ]
    return _ratio(*(run_here(estimate(problem)) for problem in problems))
