"""Every test of one-step forecasts, by name. Adding a test is one entry in TESTS.

A test runs once for each of its settings: lags, VaR levels, or the single setting 0. All of them
read the transforms, so they apply alike to returns and levels, and to any way of forecasting.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from raysv.errors import InputError, unknown
from raysv.evaluation import backtests, residuals
from raysv.evaluation.hong_li import HongLi, hong_li, portmanteau, shortest_sample
from raysv.evaluation.hong_li_null import HongLiNull, supported_lags
from raysv.evaluation.inputs import NotComputable, require_length, transforms, whole_number
from raysv.evaluation.moments import Moments, moments
from raysv.evaluation.verdict import Verdict
from raysv.filtering.forecast import Forecast, Request, risk_column

VAR_LEVELS = (0.01, 0.05)
COVERAGE_LEVELS = (0.01, 0.05, 0.10)
_USUAL_LAGS = (5, 10, 20)


class Row(NamedTuple):
    """A line of the `tests` table. Where the statistic is NaN, the note says why."""

    test: str
    setting: float
    statistic: float
    p_value: float
    p_value_simulated: float
    note: str


class Sample:
    """A forecast, with what several tests share computed once."""

    def __init__(self, forecast: Forecast, lags: int, null: HongLiNull | None = None) -> None:
        self.forecast, self.lags, self.null = forecast, lags, null

    @cached_property
    def pit(self) -> np.ndarray:
        return transforms(_within_unit_interval(self.forecast.pit))

    @cached_property
    def residuals(self) -> np.ndarray:
        return residuals.normal_residuals(self.pit, _within_unit_interval(self.forecast.upper_tail))

    @cached_property
    def hong_li(self) -> HongLi:
        return hong_li(self.pit, supported_lags(len(self.pit), self.lags))

    @cached_property
    def q_and_w(self) -> tuple[list[float], list[float]]:
        return self.hong_li.q.tolist(), portmanteau(self.hong_li.q).tolist()

    @cached_property
    def simulated_p(self) -> tuple[Sequence[float], Sequence[float]]:
        if self.null is None:
            return [math.nan] * self.lags, [math.nan] * self.lags
        q, w = self.null.p_values(self.hong_li)
        return q.tolist(), w.tolist()

    def hits(self, level: float) -> np.ndarray:
        return self.pit < level


def _within_unit_interval(values: np.ndarray) -> np.ndarray:
    """A filter's weighted sum of probabilities may pass 0 or 1 by rounding."""
    clipped = np.clip(values, 0.0, 1.0)
    return np.where(np.abs(values - clipped) < 1e-9, clipped, values)


@dataclass(frozen=True)
class Check:
    """A test: `run(sample, setting)`, and `simulated_p` likewise where it has such a p-value."""

    summary: str
    setting: Literal["every lag", "lag", "level", "none"]
    run: Callable[[Sample, float], Verdict]
    needs: frozenset[Literal["variance", "var", "es"]] = frozenset()  # beyond the transforms
    simulated_p: Callable[[Sample, float], float] | None = None

    def settings(self, lags: int = 20, var_levels: Iterable[float] = VAR_LEVELS) -> tuple[float, ...]:
        if self.setting == "every lag":
            return tuple(map(float, range(1, lags + 1)))
        if self.setting == "lag":
            return (*(float(lag) for lag in _USUAL_LAGS if lag < lags), float(lags))
        return tuple(map(float, var_levels)) if self.setting == "level" else (0.0,)


def _hong_li(summary: str, which: int) -> Check:
    def run(sample: Sample, lag: float) -> Verdict:
        require_length(len(sample.pit), shortest_sample(int(lag)), "the Hong-Li test at this lag")
        statistic = sample.q_and_w[which][int(lag) - 1]
        return Verdict(statistic, 0.5 * math.erfc(statistic / math.sqrt(2.0)))

    return Check(summary, "every lag", run, simulated_p=lambda s, lag: s.simulated_p[which][int(lag) - 1])


def _dynamic_quantile(sample: Sample, level: float) -> Verdict:
    """Yun (2009) regresses on the variance. With stable jumps there is none, and the VaR stands in."""
    regressor: np.ndarray | None = sample.forecast.variance
    note = ""
    if not np.isfinite(sample.forecast.variance).all():
        regressor, note = sample.forecast.var.get(level), "no finite variance: regressed on the VaR"
        if regressor is None or not np.isfinite(regressor).all():
            regressor, note = None, "no finite variance or VaR: regressed on past hits alone"
    return backtests.dynamic_quantile(sample.hits(level), level, regressor)._replace(note=note)


TESTS: dict[str, Check] = {
    "hong_li_q": _hong_li("Transforms at this lag are independent and uniform", 0),
    "hong_li_w": _hong_li("Transforms up to this lag are independent and uniform", 1),
    "kupiec": Check(
        "VaR is violated as often as its level says", "level", lambda s, p: backtests.kupiec(s.hits(p), p)
    ),
    "independence": Check(
        "A VaR violation does not predict the next", "level", lambda s, p: backtests.independence(s.hits(p))
    ),
    "conditional_coverage": Check(
        "VaR violations are independent and at the right rate",
        "level",
        lambda s, p: backtests.conditional_coverage(s.hits(p), p),
    ),
    "dq": Check(
        "Neither past violations nor the variance predict a VaR violation",
        "level",
        _dynamic_quantile,
        needs=frozenset({"variance"}),
    ),
    "traffic_light": Check(
        "VaR is not violated too often (Basel zones)",
        "level",
        lambda s, p: backtests.traffic_light(s.hits(p), p),
    ),
    "expected_shortfall": Check(
        "Losses beyond VaR are as frequent and as deep as forecast",
        "level",
        lambda s, p: backtests.expected_shortfall(s.pit, p),
    ),
    "berkowitz": Check(
        "Residuals have mean 0, variance 1 and no autocorrelation",
        "none",
        lambda s, _: residuals.berkowitz(s.residuals),
    ),
    "jarque_bera": Check(
        "Residuals have normal skewness and kurtosis", "none", lambda s, _: residuals.jarque_bera(s.residuals)
    ),
    "ljung_box": Check(
        "Residuals have no autocorrelation up to this lag",
        "lag",
        lambda s, lag: residuals.ljung_box(s.residuals, int(lag), "the residual"),
    ),
    "ljung_box_squares": Check(
        "Squared residuals have no autocorrelation up to this lag",
        "lag",
        lambda s, lag: residuals.ljung_box(s.residuals * s.residuals, int(lag), "the squared residual"),
    ),
}


def find(name: str) -> Check:
    if name not in TESTS:
        raise InputError(unknown("test", name, TESTS))
    return TESTS[name]


def layout(names: Iterable[str], lags: int, var_levels: Sequence[float]) -> list[tuple[str, float]]:
    """The test and setting of each row that `run_tests` gives, in order."""
    return [(name, setting) for name in names for setting in find(name).settings(lags, var_levels)]


def request_for(names: Iterable[str], var_levels: Sequence[float] = VAR_LEVELS) -> Request:
    """The least that a filter must compute for these tests."""
    needs = {need for name in names for need in find(name).needs}
    return Request(var_levels=tuple(var_levels) if needs & {"var", "es"} else (), transform_only=not needs)


def run_tests(
    forecast: Forecast,
    names: Iterable[str] = TESTS,
    lags: int = 20,
    var_levels: Sequence[float] = VAR_LEVELS,
    null: HongLiNull | None = None,
    strict: bool = False,
) -> list[Row]:
    """One row for each test and setting. `null` adds the simulated p-values of Hong-Li's tests.

    A test that the sample cannot support gives NaN and the reason, or with `strict` raises NotComputable.
    """
    sample = Sample(forecast, whole_number(lags, "lags"), null)
    rows = []
    for name, setting in layout(names, sample.lags, var_levels):
        check = TESTS[name]
        try:
            statistic, p_value, note = check.run(sample, setting)
        except NotComputable as error:
            if strict:
                raise
            rows.append(Row(name, setting, math.nan, math.nan, math.nan, error.cause))
            continue
        simulated = check.simulated_p(sample, setting) if check.simulated_p else math.nan
        rows.append(Row(name, setting, statistic, p_value, simulated, note))
    return rows


def residual_summary(forecast: Forecast, var_levels: Iterable[float] = ()) -> dict[str, float | str]:
    """The residuals' moments, and the share of days that violate VaR at 1%, 5%, 10% and `var_levels`."""
    sample = Sample(forecast, lags=1)
    columns = {risk_column("coverage", level): level for level in sorted({*COVERAGE_LEVELS, *var_levels})}
    row: dict[str, float | str] = {"n": len(forecast.pit)}
    row |= dict.fromkeys([*Moments._fields, *columns], math.nan) | {"note": ""}
    try:
        require_length(len(sample.pit), 1, "a coverage rate")
        row |= {column: float(sample.hits(level).mean()) for column, level in columns.items()}
        row |= moments(sample.residuals, "the residual")._asdict()
    except NotComputable as error:
        row["note"] = error.cause
    return row
