"""The forecaster that is a model, estimated once or again as days pass."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import EstimationError, InputError
from raysv.estimation.methods import check_problem, estimate
from raysv.estimation.problem import Estimation
from raysv.estimation.result import Fit
from raysv.filtering.forecast import EVERY_OUTPUT, Filter, Output
from raysv.filtering.methods import is_random
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.forecaster import Block, ForecastProblem, Forecasts, Outlook, Streams
from raysv.forecasting.horizons import Aheads, Wanted
from raysv.forecasting.many_steps import can_continue
from raysv.forecasting.model_ahead import Piece, estimates_of, forecast_piece, in_force, with_short_end
from raysv.forecasting.model_tables import describe, describe_latest
from raysv.forecasting.outlook import look_ahead
from raysv.forecasting.prediction import Prediction
from raysv.forecasting.refits import Refits, Schedule, last_estimate, roll, window_start
from raysv.forecasting.residuals import FEWEST_DAYS, Residuals
from raysv.models.core.capabilities import Tables
from raysv.models.core.shocks import DrawsShocks
from raysv.work import Batch, Outcome, Plan, compute, successes


@dataclass(frozen=True, eq=False)
class FittedModel:
    estimation: Estimation
    filter: Filter = field(default_factory=Filter)
    schedule: Schedule | None = None  # None: the first fit serves every day
    average_draws: int | None = None
    moment_horizons: tuple[int, ...] = ()
    residuals: Residuals = "model"

    @property
    def name(self) -> str:
        return self.estimation.specification.name

    @property
    def method(self) -> str:
        return self.estimation.method

    @property
    def gives(self) -> frozenset[Output]:
        return EVERY_OUTPUT if self.residuals == "model" else EVERY_OUTPUT - {"log_score"}

    def check(self, problem: ForecastProblem) -> None:
        self.estimation.specification.check_data(problem.data)
        check_problem(self.estimation.problem(self.training(problem), seed=0))
        if (days := len(self.training(problem))) < (fewest := FEWEST_DAYS.get(self.residuals, 0)):
            cause = f"{self.residuals!r} needs {fewest} days to estimate on, and there are {days:,}."
            raise InputError(f"{cause} Lengthen the window, or remove this key.", place="residuals")

    def check_horizon(self, horizon: int) -> None:
        if horizon > 1 and not can_continue(self.estimation.specification):
            raise InputError(f"{self.name} cannot simulate on from data. Set horizons = 1, or remove it.")

    def training(self, problem: ForecastProblem) -> Observations:
        """The days of the first fit."""
        return problem.data.window(window_start(self._window, problem.split), problem.split)

    def plan(self, problem: ForecastProblem) -> Plan[Forecasts]:
        return problem.once("forecasts", lambda: self._plan(problem))

    def plan_ahead(self, problem: ForecastProblem, wanted: Wanted) -> Plan[Aheads]:
        return problem.once(wanted, lambda: self._plan_ahead(problem, wanted))

    def _plan(self, problem: ForecastProblem) -> Plan[Forecasts]:
        try:
            fit = yield from self._plan_fit(problem)
        except EstimationError as error:
            return Forecasts(error=str(error))
        lean, start = replace(fit, tables={}), window_start(self._window, problem.split)
        stretch = self._stretch(problem, problem.split, problem.split if self.schedule else len(problem.data))
        draws = bool(self.moment_horizons) or isinstance(fit.model, DrawsShocks)
        tables = (lean, stretch, self.moment_horizons, problem.streams.used_if(draws))
        first = (self._prediction(problem), lean, stretch, start, self._filter_streams(problem))
        described, *outcomes = yield [
            Batch(problem.batch_name("tables"), describe, tables, stage="model tables"),
            Batch(problem.batch_name("forecast"), _forecast, first, stage="forecasts"),
            *self._blocks(problem, lean),
        ]
        return Forecasts(
            outcomes, fit, start, described, self.schedule is not None, daily=self.residuals == "model"
        )

    def _plan_ahead(self, problem: ForecastProblem, wanted: Wanted) -> Plan[Aheads]:
        if (forecasts := (yield from self.plan(problem))).fit is None:
            return Aheads()
        model, specification = forecasts.fit.model, self.estimation.specification
        estimates, batches = estimates_of(forecasts, problem.split), []
        stretches = problem.stretches(wanted, forecasts.first_day + (problem.data.kind == "levels"))
        for horizons, origins in with_short_end(stretches, estimates):
            if horizons != (1,) and not can_continue(specification):
                continue
            parts = tuple(in_force(estimates, origins))
            until = parts[0].estimate.until
            data = self._stretch(problem, until, max(until, origins.stop + horizons[-1] - 1))
            piece = Piece(
                model,
                self.filter,
                self.residuals,
                self._window,
                data,
                window_start(self._window, until),
                parts,
            )
            streams = self._filter_streams(problem) if horizons == (1,) else problem.streams
            own = Wanted(horizons, 0 if horizons == (1,) else wanted.paths, wanted.outlook, wanted.quantiles)
            name, args = (
                problem.ahead_name(wanted, horizons, origins),
                (piece, own, problem.var_levels, streams),
            )
            batches.append(Batch(name, forecast_piece, args, stage="horizons"))
        return Aheads((yield batches))

    def plan_latest(self, problem: ForecastProblem, forecasts: Forecasts) -> Plan[Tables]:
        """What the last refit implies from the last day, for a model that has a term structure."""
        if not (forecasts.fit and self.schedule and "term_structure" in forecasts.tables()):
            return {}
        until, values = estimates_of(forecasts, problem.split)[-1]
        args = (forecasts.fit.model.replace(**values), self._stretch(problem, until, len(problem.data)))
        outcomes = yield from compute(
            Batch(problem.batch_name("latest"), describe_latest, args, stage="model tables")
        )
        return next(successes(outcomes), {})

    def plan_outlook(self, problem: ForecastProblem) -> Plan[Iterable[Outcome[Outlook]]]:
        if self.residuals != "model":
            return ()
        try:
            fit = yield from self._plan_fit(problem)
        except EstimationError:
            return ()
        model, fitted_until = fit.model, problem.split
        for batch in self._blocks(problem, replace(fit, tables={}))[-1:]:
            [last] = yield from compute(batch)
            if last.error is not None:
                return ()
            model, fitted_until = model.replace(**last_estimate(last.value)), last.value.windows["day"][-1]
        stretch = self._stretch(problem, fitted_until, len(problem.data))
        args = (model, stretch, self.filter, problem.var_levels, problem.streams)
        return (yield from compute(Batch(problem.batch_name("ahead"), look_ahead, args, stage="outlooks")))

    @property
    def _window(self) -> int | None:
        return self.schedule.window if self.schedule else None

    def _plan_fit(self, problem: ForecastProblem) -> Plan[Fit]:
        seed, scope, _ = problem.streams
        return problem.once(
            "fit", lambda: estimate(self.estimation.problem(self.training(problem), seed, scope))
        )

    def _stretch(self, problem: ForecastProblem, fitted_until: int, stop: int) -> Observations:
        start = window_start(self._window, fitted_until)
        return self.estimation.specification.observed(problem.data.window(start, stop, fitted_until - start))

    def _prediction(self, problem: ForecastProblem) -> Prediction:
        return Prediction(self.filter, problem.var_levels, self.average_draws)

    def _filter_streams(self, problem: ForecastProblem) -> Streams:
        return problem.streams.used_if(is_random(self.estimation.specification, self.filter.method))

    def _blocks(self, problem: ForecastProblem, first_fit: Fit) -> list[Batch[Block]]:
        shared, streams = (
            (self.estimation, self._prediction(problem), first_fit),
            self._filter_streams(problem),
        )
        batches = []
        for at, edges in enumerate(
            self.schedule.blocks(problem.split, len(problem.data)) if self.schedule else ()
        ):
            refits = Refits(self._stretch(problem, edges[0], edges[-1]), edges, self._window)
            args = (*shared, refits, streams)
            batches.append(Batch(problem.batch_name("windows"), roll, args, range(at, at + 1), "windows"))
        return batches


def _forecast(
    prediction: Prediction, fit: Fit, stretch: Observations, start: int, streams: Streams, _: int
) -> Block:
    first = int(stretch.kind == "levels")
    made = prediction.forecast(fit, stretch, first, streams("forecast"))
    return Block(DatedForecast(np.arange(start + first, start + len(stretch)), made))
