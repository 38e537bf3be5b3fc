"""The likelihood-ratio test of a simpler model, by parametric bootstrap.

With no jumps the jump sizes are not identified and the intensity is on its bound, so the ratio is
not chi-square. Its distribution is simulated from the fitted null instead:

    p = (1 + number of simulated ratios at or above the observed one) / (1 + B)
"""

from dataclasses import dataclass, replace

from raysv.columns import Columns, from_rows
from raysv.data.observations import Observations
from raysv.errors import EstimationError
from raysv.estimation.methods import estimate
from raysv.estimation.problem import Estimation
from raysv.estimation.result import Fit
from raysv.forecasting.fitted import FittedModel
from raysv.forecasting.forecaster import ForecastProblem, Streams
from raysv.models.core.capabilities import Simulates
from raysv.work import Batch, Plan, compute, run_here, successes


@dataclass(frozen=True, eq=False)
class RatioTest:
    model: FittedModel
    null: Estimation
    replications: int

    def plan(self, problem: ForecastProblem, fit: Fit) -> Plan[Columns]:
        """A row of the `tests` table."""
        row = {"sample": "in", "test": "likelihood_ratio", "setting": 0.0}
        training, streams, name = self.model.training(problem), problem.streams, self.null.specification.name
        try:
            null_fit = yield from estimate(self.null.problem(training, streams.seed, streams.scope))
        except EstimationError as error:
            return from_rows([{**row, "note": f"{name} could not be fitted: {error}"}])
        args = (self.model.estimation, self.null, null_fit.model, training, streams)
        batch = Batch(
            problem.batch_name("bootstrap"), _simulated_ratio, args, range(self.replications), "bootstrap"
        )
        observed, ratios = _ratio(fit, null_fit), list(successes((yield from compute(batch))))
        p_value = (1 + sum(ratio >= observed for ratio in ratios)) / (1 + len(ratios)) if ratios else None
        note = f"against {name}, from {len(ratios)} of {self.replications} bootstrap replications"
        return from_rows(
            [{**row, "statistic": observed, "p_value": p_value, "p_value_simulated": p_value, "note": note}]
        )


def _ratio(fit: Fit, null_fit: Fit) -> float:
    return 2 * (fit.loglik - null_fit.loglik)


def _simulated_ratio(
    larger: Estimation,
    null: Estimation,
    source: Simulates,
    like: Observations,
    streams: Streams,
    replication: int,
) -> float:
    source.check_stationary()
    drawn = source.draw(len(like), streams("bootstrap", replication), like.dt)
    data, scope = replace(drawn, dates=like.dates), f"{streams.scope}bootstrap={replication}/"
    problems = [each.without_standard_errors().problem(data, streams.seed, scope) for each in (larger, null)]
    return _ratio(*(run_here(estimate(problem)) for problem in problems))
