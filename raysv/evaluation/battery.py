"""Every test of one-step forecasts, by name. Adding a test is one entry in `_BUILT_IN`.

A test runs once for each of its settings: lags, VaR levels, or the single setting 0. All of them
read the PITs or the violations, so they apply alike to returns and levels, and to any way of forecasting.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from raysv.errors import InputError, unknown
from raysv.evaluation import backtests, residuals
from raysv.evaluation.hong_li import shortest_sample
from raysv.evaluation.hong_li_null import HongLiNull
from raysv.evaluation.inputs import NotComputable, require_length, whole_number
from raysv.evaluation.moments import Moments, moments
from raysv.evaluation.protocols import SettingKind, Test
from raysv.evaluation.sample import Sample
from raysv.evaluation.verdict import Verdict
from raysv.filtering.forecast import Forecast, Output, Request, risk_column

VAR_LEVELS = (0.01, 0.05)
COVERAGE_LEVELS = (0.01, 0.05, 0.10)
VAR_TESTS = ("kupiec", "independence", "conditional_coverage", "dq", "traffic_light")
_USUAL_LAGS = (5, 10, 20)
_HITS: frozenset[Output] = frozenset()  # `Sample.hits` reads either the PIT or a position's VaR


class Row(NamedTuple):
    """A line of the `tests` table. Where the statistic is NaN, the note says why."""

    test: str
    setting: float
    statistic: float
    p_value: float
    p_value_simulated: float
    note: str


@dataclass(frozen=True)
class BuiltInTest:
    name: str
    summary: str
    setting: SettingKind
    statistic: Callable[[Sample, float], Verdict]
    needs: frozenset[Output] = frozenset({"pit"})
    uses: frozenset[Output] = frozenset()
    simulated: Callable[[Sample, float], float] | None = None

    def run(self, sample: Sample, setting: float) -> Verdict:
        return self.statistic(sample, setting)

    def simulated_p_value(self, sample: Sample, setting: float) -> float:
        return self.simulated(sample, setting) if self.simulated else math.nan

    def __reduce__(self) -> tuple[object, ...]:
        return find, (self.name,)

    def __fingerprint__(self) -> object:
        return self.name


def settings_of(test: Test, lags: int = 20, var_levels: Iterable[float] = VAR_LEVELS) -> tuple[float, ...]:
    if test.setting == "every lag":
        return tuple(map(float, range(1, lags + 1)))
    if test.setting == "lag":
        return (*(float(lag) for lag in _USUAL_LAGS if lag < lags), float(lags))
    return tuple(map(float, var_levels)) if test.setting == "level" else (0.0,)


def _hong_li(name: str, summary: str, which: int) -> BuiltInTest:
    def run(sample: Sample, lag: float) -> Verdict:
        require_length(len(sample.pit), shortest_sample(int(lag)), "the Hong-Li test at this lag")
        statistic = sample.q_and_w[which][int(lag) - 1]
        return Verdict(statistic, 0.5 * math.erfc(statistic / math.sqrt(2.0)))

    return BuiltInTest(
        name, summary, "every lag", run, simulated=lambda s, lag: s.simulated_p[which][int(lag) - 1]
    )


def dq_regressor(forecast: Forecast, level: float) -> tuple[np.ndarray | None, str]:
    """With a note. Yun (2009) takes the variance. With stable jumps there is none, and the VaR stands in."""
    if np.isfinite(forecast.variance).all():
        return forecast.variance, ""
    if (var := forecast.var.get(level)) is not None and np.isfinite(var).all():
        return var, "no finite variance: regressed on the VaR"
    return None, "no finite variance or VaR: regressed on past hits alone"


def _dynamic_quantile(sample: Sample, level: float) -> Verdict:
    regressor, note = dq_regressor(sample.forecast, level)
    return backtests.dynamic_quantile(sample.hits(level), level, regressor)._replace(note=note)


_BUILT_IN = (
    _hong_li("hong_li_q", "PITs at this lag are independent and uniform", 0),
    _hong_li("hong_li_w", "PITs up to this lag are independent and uniform", 1),
    BuiltInTest(
        "kupiec",
        "VaR is violated as often as its level says",
        "level",
        lambda s, p: backtests.kupiec(s.hits(p), p),
        needs=_HITS,
    ),
    BuiltInTest(
        "independence",
        "A VaR violation does not predict the next",
        "level",
        lambda s, p: backtests.independence(s.hits(p)),
        needs=_HITS,
    ),
    BuiltInTest(
        "conditional_coverage",
        "VaR violations are independent and at the right rate",
        "level",
        lambda s, p: backtests.conditional_coverage(s.hits(p), p),
        needs=_HITS,
    ),
    BuiltInTest(
        "dq",
        "Neither past violations nor the variance predict a VaR violation",
        "level",
        _dynamic_quantile,
        needs=_HITS,
        uses=frozenset({"variance"}),
    ),
    BuiltInTest(
        "traffic_light",
        "VaR is not violated too often (Basel zones)",
        "level",
        lambda s, p: backtests.traffic_light(s.hits(p), p),
        needs=_HITS,
    ),
    BuiltInTest(
        "expected_shortfall",
        "Losses beyond VaR are as frequent and as deep as forecast",
        "level",
        lambda s, p: backtests.expected_shortfall(s.pit, p),
    ),
    BuiltInTest(
        "berkowitz",
        "Residuals have mean 0, variance 1 and no autocorrelation",
        "none",
        lambda s, _: residuals.berkowitz(s.residuals),
    ),
    BuiltInTest(
        "jarque_bera",
        "Residuals have normal skewness and kurtosis",
        "none",
        lambda s, _: residuals.jarque_bera(s.residuals),
    ),
    BuiltInTest(
        "ljung_box",
        "Residuals have no autocorrelation up to this lag",
        "lag",
        lambda s, lag: residuals.ljung_box(s.residuals, int(lag), "the residual"),
    ),
    BuiltInTest(
        "ljung_box_squares",
        "Squared residuals have no autocorrelation up to this lag",
        "lag",
        lambda s, lag: residuals.ljung_box(s.residuals * s.residuals, int(lag), "the squared residual"),
    ),
)
TESTS: dict[str, Test] = {test.name: test for test in _BUILT_IN}


def find(test: str | Test) -> Test:
    if not isinstance(test, str):
        return test
    if test not in TESTS:
        raise InputError(unknown("test", test, TESTS))
    return TESTS[test]


def layout(tests: Iterable[str | Test], lags: int, var_levels: Sequence[float]) -> list[tuple[Test, float]]:
    """The test and setting of each row that `run_tests` gives, in order."""
    return [(test, setting) for test in map(find, tests) for setting in settings_of(test, lags, var_levels)]


def request_for(tests: Iterable[str | Test], var_levels: Sequence[float] = VAR_LEVELS) -> Request:
    """The least that a filter must compute for these tests."""
    read = {output for test in map(find, tests) for output in test.needs | test.uses} - {"pit"}
    return Request(var_levels=tuple(var_levels) if read & {"var", "es"} else (), transform_only=not read)


def run_tests(
    forecast: Forecast,
    tests: Iterable[str | Test] = TESTS,
    lags: int = 20,
    var_levels: Sequence[float] = VAR_LEVELS,
    null: HongLiNull | None = None,
    strict: bool = False,
) -> list[Row]:
    """One row for each test and setting. `null` adds the simulated p-values of Hong-Li's tests.

    A test that the sample cannot support gives NaN and the reason, or with `strict` raises NotComputable.
    """
    sample, lacks = Sample(forecast, whole_number(lags, "lags"), null), cache(forecast.lacks)
    rows = []
    for test, setting in layout(tests, sample.lags, var_levels):
        try:
            if missing := lacks(test.needs):
                raise NotComputable(f"the forecasts have no {' or '.join(missing)}")
            statistic, p_value, note = test.run(sample, setting)
        except NotComputable as error:
            if strict:
                raise
            rows.append(Row(test.name, setting, math.nan, math.nan, math.nan, error.cause))
        else:
            rows.append(
                Row(test.name, setting, statistic, p_value, test.simulated_p_value(sample, setting), note)
            )
    return rows


def residual_summary(forecast: Forecast, var_levels: Iterable[float] = ()) -> dict[str, float | str]:
    """The residuals' moments, and the share of days that violate VaR at 1%, 5%, 10% and `var_levels`."""
    sample = Sample(forecast, lags=1)
    columns = {risk_column("coverage", level): level for level in sorted({*COVERAGE_LEVELS, *var_levels})}
    row: dict[str, float | str] = {"n": len(forecast.pit)}
    row |= dict.fromkeys([*Moments._fields, *columns], math.nan) | {"note": ""}
    try:
        require_length(len(forecast.pit), 1, "a coverage rate")
        for column, level in columns.items():
            with suppress(NotComputable):  # a forecaster without a PIT has only its own levels
                row[column] = float(sample.hits(level).mean())
        row |= moments(sample.residuals, "the residual")._asdict()
    except NotComputable as error:
        row["note"] = error.cause
    return row
