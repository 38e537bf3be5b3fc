"""A linear pool: the mixture of its members' forecast distributions, weighted by their past scores alone.

Every `update_every` days the weights w maximise the pool's log score over the last `window` one-day
forecasts, as in Geweke and Amisano (2011), with a little pull toward equal weights:

    sum over days of ln(sum_k w_k f_k) + sum_k ln w_k

f_k is member k's density at what was observed. Where some member has no density, it is every member's
probability of a short interval around that. Longer horizons take the one-day weights of their origin.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from raysv.errors import located
from raysv.filtering.forecast import EVERY_OUTPUT, Output
from raysv.forecasting.forecaster import Forecaster, ForecastProblem, Forecasts, Outlook
from raysv.forecasting.horizons import SCORES, Ahead, Aheads, Wanted, blank
from raysv.forecasting.mixtures import lower_tails, mixture_risk
from raysv.schema import Schema
from raysv.work import Batch, Outcome, Plan, compute, successes, together

_STEPS = 200  # of the EM algorithm, from the weights before
_INTERVAL = 0.25  # its half-width, as a share of the members' mean interquartile range
_QUARTILES = np.searchsorted(SCORES, [-0.625, 0.625])


class PoolOptions(Schema):
    window: int = Field(1000, ge=20, le=1_000_000)
    """The number of past days whose scores set the weights."""
    update_every: int = Field(21, ge=1, le=10_000)
    """Days between changes of the weights."""


class PoolWeights(NamedTuple):
    since: np.ndarray  # the first origin that each row serves
    weights: np.ndarray  # (change, member)


@dataclass(frozen=True, eq=False)
class Pool:
    members: Mapping[str, Forecaster]  # by label
    options: PoolOptions
    name = "pool"
    method = None

    @property
    def gives(self) -> frozenset[Output]:
        return EVERY_OUTPUT.intersection(*(member.gives for member in self.members.values()))

    def check(self, problem: ForecastProblem) -> None:
        """Each member is checked as a forecaster of the study."""

    def check_horizon(self, horizon: int) -> None:
        with located(place="members"):
            for member in self.members.values():
                member.check_horizon(horizon)

    def plan(self, problem: ForecastProblem) -> Plan[Forecasts]:
        if (found := (yield from self._plan_weights(problem))) is None:
            return Forecasts(error="a member of the pool has no forecasts.")
        table = {
            "day": np.repeat(found.since, len(self.members)),
            "member": list(self.members) * len(found.since),
            "weight": found.weights.ravel(),
        }
        return Forecasts(described=[Outcome(0, {"pool_weights": table})])

    def plan_outlook(self, problem: ForecastProblem) -> Plan[Iterable[Outcome[Outlook]]]:
        yield from ()
        return ()

    def plan_ahead(self, problem: ForecastProblem, wanted: Wanted) -> Plan[Aheads]:
        return problem.once(wanted, lambda: self._plan_ahead(problem, wanted))

    def _plan_ahead(self, problem: ForecastProblem, wanted: Wanted) -> Plan[Aheads]:
        if (weights := (yield from self._plan_weights(problem))) is None:
            return Aheads()
        answers, batches = (yield from self._plan_members(problem, wanted)), []
        for horizon in wanted.horizons:
            if members := _on_common_origins(answers, horizon):
                name = problem.batch_name(f"pool{' outlook' * wanted.outlook}/h={horizon}")
                batches.append(Batch(name, _mix, (members, weights, problem.var_levels), stage="pools"))
        return Aheads((yield batches))

    def _plan_members(self, problem: ForecastProblem, wanted: Wanted) -> Plan[list[Aheads]]:
        whole = wanted._replace(quantiles=True)
        return together(each.plan_ahead(problem.of(label), whole) for label, each in self.members.items())

    def _plan_weights(self, problem: ForecastProblem) -> Plan[PoolWeights | None]:
        return problem.once("weights", lambda: self._plan_weighing(problem))

    def _plan_weighing(self, problem: ForecastProblem) -> Plan[PoolWeights | None]:
        if not (members := _on_common_origins((yield from self._plan_members(problem, Wanted((1,)))), 1)):
            return None
        anchor = problem.split if problem.split < len(problem.data) else int(members[0].origins[0])
        args = (members, anchor, self.options.window, self.options.update_every)
        outcomes = yield from compute(Batch(problem.batch_name("weights"), _weigh, args, stage="pools"))
        return next(successes(outcomes), None)


def _on_common_origins(answers: Sequence[Aheads], horizon: int) -> list[Ahead]:
    found = [each for answer in answers if (each := answer.at(horizon)) is not None]
    if len(found) < len(answers):
        return []
    common = reduce(np.intersect1d, (each.origins[np.isfinite(each.quantiles).all(axis=1)] for each in found))
    return [each.where(np.isin(each.origins, common)) for each in found] if len(common) else []


def _weigh(members: list[Ahead], anchor: int, window: int, every: int, _: int) -> PoolWeights:
    origins, densities = members[0].origins, _densities(members)
    first = int(origins[0])
    since = np.array([first, *range(first + 1 + (anchor - first - 1) % every, int(origins[-1]) + 1, every)])
    weights, rows = np.full(len(members), 1 / len(members)), []
    for known in np.searchsorted(origins, since):
        past = densities[:, max(known - window, 0) : known]
        for _ in range(_STEPS):
            joint, before = weights[:, None] * past, weights
            weights = (1 + (joint / joint.sum(axis=0)).sum(axis=1)) / (past.shape[1] + len(members))
            if np.abs(weights - before).max() < 1e-6:
                break
        rows.append(weights)
    return PoolWeights(since, np.array(rows))


def _densities(members: list[Ahead]) -> np.ndarray:
    """With shape (members, origins), each day's up to a factor."""
    scores = np.array([member.log_score for member in members])
    if not np.isnan(scores).all(axis=1).any():
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.exp(scores - scores.max(axis=0)), nan=1.0) + 1e-300
    quantiles, observed = np.array([member.quantiles for member in members]), members[0].observed
    reach = _INTERVAL * np.ptp(quantiles[:, :, _QUARTILES], axis=2).mean(axis=0)
    return lower_tails(quantiles, observed + reach) - lower_tails(quantiles, observed - reach) + 1e-12


def _mix(members: list[Ahead], weighed: PoolWeights, var_levels: tuple[float, ...], _: int) -> list[Ahead]:
    first = members[0]
    weights = weighed.weights[np.maximum(np.searchsorted(weighed.since, first.origins, "right") - 1, 0)].T
    pooled = blank(first.horizon, first.origins, first.observed, len(var_levels), False)

    def each(name: str) -> np.ndarray:
        return np.array([getattr(member, name) for member in members])

    for name in ("pit", "upper_tail", "mean"):
        getattr(pooled, name)[:] = (weights * each(name)).sum(axis=0)
    with np.errstate(invalid="ignore"):
        pooled.log_score[:] = special.logsumexp(each("log_score"), axis=0, b=weights)
    pooled.variance[:] = (weights * (each("variance") + (each("mean") - pooled.mean) ** 2)).sum(axis=0)
    quantiles = each("quantiles")
    for side, table in enumerate((quantiles, -quantiles[:, :, ::-1])):
        for at, level in enumerate(var_levels):
            pooled.var[:, side, at], pooled.es[:, side, at] = mixture_risk(table, weights, level)
    return [pooled]
