"""The tests of stretches of forecasts, as work: the battery, with the simulated nulls of its p-values."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from raysv.evaluation.battery import TESTS, Row, residual_summary, run_tests
from raysv.evaluation.finite_sample import RowKey, plan_p_values
from raysv.evaluation.hong_li_null import HongLiNull, plan_null
from raysv.evaluation.protocols import Test
from raysv.evaluation.user_test import Origin, UserTest, user_rows
from raysv.filtering.forecast import Forecast
from raysv.work import Batch, Outcome, Plan, successes, together


class Stretch(NamedTuple):
    batch_name: str
    labels: Mapping[str, str]  # its columns: `sample`, and an `equation` or a `period` for a part of one
    forecast: Forecast
    origin: Origin | None = None  # without one, users' tests do not run on it


class Examination(NamedTuple):
    tests: Sequence[Row]
    summary: Mapping[str, float | str]  # of the residuals
    added: Mapping[str, Sequence[float]] = {}  # further columns of `tests`


@dataclass(frozen=True)
class Amended:
    """Saved examinations, read with the p-values that later units found for their rows."""

    outcomes: Iterable[Outcome[Examination]]
    column: str
    p_values: Mapping[RowKey, float]

    def __iter__(self) -> Iterator[Outcome[Examination]]:
        for outcome in self.outcomes:
            yield outcome if outcome.error else outcome._replace(value=self._amended(outcome.value))

    def _amended(self, found: Examination) -> Examination:
        values = [
            self.p_values.get((row.test, row.setting), getattr(row, self.column, math.nan))
            for row in found.tests
        ]
        return found._replace(added={**found.added, self.column: values})


@dataclass(frozen=True)
class Examined:
    stretches: Sequence[tuple[Mapping[str, str], Iterable[Outcome[Examination]]]] = ()

    def by(self, part: str | None = None) -> Iterator[tuple[Mapping[str, str], Examination]]:
        """The stretches that are labelled with this part of a sample, or else the whole samples."""
        for labels, outcomes in self.stretches:
            if labels.keys() - {"model", "sample", "horizon", "side"} == ({part} if part else set()):
                yield from ((labels, each) for each in successes(outcomes))

    def errors(self) -> list[str]:
        return [each.error for _, outcomes in self.stretches for each in outcomes if each.error]


@dataclass(frozen=True)
class Battery:
    lags: int
    var_levels: tuple[float, ...]
    seed: int
    tests: tuple[Test, ...] = tuple(TESTS.values())
    user_tests: tuple[UserTest, ...] = ()
    # The tests that get a finite-sample p-value. A bootstrap's own samples need only their statistics.
    nulls: Literal["all", "hong_li", "none"] = "all"

    def plan(self, stretches: Iterable[Stretch]) -> Plan[Examined]:
        listed = list(stretches)
        outcomes = yield from together(map(self._plan_one, listed))
        pairs = zip(listed, outcomes, strict=True)
        return Examined([(each.labels, own) for each, batches in pairs for own in batches])

    def _plan_one(self, stretch: Stretch) -> Plan[Sequence[Iterable[Outcome[Examination]]]]:
        days = len(stretch.forecast.pit)
        needs_null = self.nulls != "none" and not stretch.forecast.lacks(["pit"])
        null = (yield from plan_null(days, self.lags, self.seed)) if needs_null else None
        # Warnings are those of the whole series, and would tie this stretch to days outside it.
        args = (
            replace(self, user_tests=(), nulls="all"),
            replace(stretch.forecast, states={}, warnings=()),
            null,
        )
        batches = [Batch(stretch.batch_name, examine, args, stage="tests")]
        for test in self.user_tests if stretch.origin else ():
            own = (test, replace(stretch.forecast, warnings=()), stretch.origin)
            batches.append(Batch(f"{stretch.batch_name}/{test.name}", examine_by_user, own, stage="tests"))
        built_in, *others = yield batches
        if self.nulls == "all":
            rows = [row for each in successes(built_in) for row in each.tests]
            found = yield from plan_p_values(
                f"{stretch.batch_name}/dq_null", stretch.forecast, rows, self.lags, self.seed
            )
            built_in = Amended(built_in, "p_value_simulated", found)
        return [built_in, *others]


def examine_by_user(test: UserTest, forecast: Forecast, origin: Origin, _: int) -> Examination:
    return Examination(user_rows([test], forecast, origin), {})


def examine(battery: Battery, forecast: Forecast, null: HongLiNull | None, _: int) -> Examination:
    rows = run_tests(forecast, battery.tests, battery.lags, battery.var_levels, null)
    return Examination(rows, residual_summary(forecast, battery.var_levels))
