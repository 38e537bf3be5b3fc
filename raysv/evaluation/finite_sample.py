"""Finite-sample p-values of the tests whose null distribution depends on the sample's length alone.

Correct forecasts have independent uniform PITs, so a test's distribution is simulated on those. With B draws,

    p = (1 + number of draws at or above the statistic) / (1 + B)

A tie counts against rejection, so a test of a few violations rejects less often than its level, never more.
DQ is simulated given its regressor. Hong-Li's tests have `hong_li_null`. None allows for estimation.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from raysv.evaluation.backtests import DQ_LAGS
from raysv.evaluation.battery import TESTS, Row, dq_regressor, settings_of
from raysv.evaluation.dq_null import simulate_dq
from raysv.filtering.forecast import Forecast
from raysv.numerics.jit import kernel
from raysv.numerics.random import normals, stream
from raysv.numerics.vecmath import dot
from raysv.work import Batch, Plan, compute, run_here

DRAWS = 1999
_CELLS_IN_A_UNIT = 20_000_000  # draws times days
_CELLS_AT_A_TIME = 100_000
_TIE = 1e-8  # relative to the statistic

RowKey = tuple[str, float]  # a test and its setting


class NullDraws(NamedTuple):
    tests: Sequence[str]
    settings: Sequence[float]
    statistics: np.ndarray  # (draw, row)


def share_at_or_above(draws: np.ndarray, statistic: float) -> float:
    """The Monte Carlo p-value. Draws that are NaN are left out, and without any it is NaN."""
    known = draws[~np.isnan(draws)]
    if not len(known) or np.isnan(statistic):
        return np.nan
    least = statistic - _TIE * (1 + abs(statistic)) if np.isfinite(statistic) else statistic
    return (1 + int(np.count_nonzero(known >= least))) / (1 + len(known))


def with_finite_sample(forecast: Forecast, rows: Sequence[Row], lags: int = 20, seed: int = 0) -> list[Row]:
    """The rows of `run_tests` with `p_value_simulated` filled in, computed in this process."""
    found = run_here(plan_p_values("finite_sample", forecast, rows, lags, seed))
    return [
        row._replace(p_value_simulated=found.get((row.test, row.setting), row.p_value_simulated))
        for row in rows
    ]


def plan_p_values(
    name: str, forecast: Forecast, rows: Iterable[Row], lags: int, seed: int
) -> Plan[dict[RowKey, float]]:
    """For those of these rows of `run_tests` that have one. `name` is that of DQ's batch."""
    n, computed = len(forecast.observed), [row for row in rows if not np.isnan(row.statistic)]
    found = {(row.test, row.setting): row.p_value for row in computed if row.test == "traffic_light"}
    levels = tuple(row.setting for row in computed if row.test == "kupiec")
    if not computed or (null := (yield from _plan_null(n, lags, levels, seed))) is None:
        return found
    draws = dict(zip(zip(null.tests, null.settings, strict=True), null.statistics.T, strict=True))
    for row in computed:
        if (key := (row.test, row.setting)) in draws:
            found[key] = share_at_or_above(draws[key], row.statistic)
    if statistics := {row.setting: row.statistic for row in computed if row.test == "dq"}:
        regressors = [dq_regressor(forecast, level)[0] for level in statistics]
        batch = Batch(name, _dq_p_values, (n, statistics, regressors, seed, DRAWS), stage="null distribution")
        [outcome] = yield from compute(batch)
        found |= {("dq", level): p for level, p in zip(statistics, outcome.value or (), strict=False)}
    return found


def _plan_null(n: int, lags: int, levels: tuple[float, ...], seed: int) -> Plan[NullDraws | None]:
    """Every stretch of this length shares its units. None if one of them failed."""
    size = max(1, _CELLS_IN_A_UNIT // n)
    name = f"finite_sample_null/n={n},lags={lags},levels={'+'.join(map(str, levels))},seed={seed}"
    args, units = (n, lags, levels, seed, DRAWS, size), range(-(-DRAWS // size))
    outcomes = list((yield from compute(Batch(name, _null_block, args, units, "null distribution"))))
    if any(outcome.error for outcome in outcomes):
        return None
    return outcomes[0].value._replace(statistics=np.concatenate([each.value.statistics for each in outcomes]))


def _null_block(
    n: int, lags: int, levels: Sequence[float], seed: int, draws: int, size: int, block: int
) -> NullDraws:
    rng, count = stream(seed, "finite_sample_null", n, block), min(size, draws - block * size)
    step = max(1, _CELLS_AT_A_TIME // n)
    parts = [
        statistics_of(normals(rng, (min(step, count - done), n)), lags, levels)
        for done in range(0, count, step)
    ]
    table = np.concatenate([np.column_stack(list(part.values())) for part in parts])
    return NullDraws([test for test, _ in parts[0]], [setting for _, setting in parts[0]], table)


def _dq_p_values(
    n: int,
    statistics: Mapping[float, float],
    regressors: Sequence[np.ndarray | None],
    seed: int,
    draws: int,
    _: int,
) -> list[float]:
    return [
        share_at_or_above(
            simulate_dq(n, level, regressor, DQ_LAGS, draws, stream(seed, "dq_null", n, str(level))), value
        )
        for (level, value), regressor in zip(statistics.items(), regressors, strict=True)
    ]


def statistics_of(residuals: np.ndarray, lags: int, levels: Sequence[float]) -> dict[RowKey, np.ndarray]:
    """The battery's statistics for each row of normal residuals, all rows at once."""
    with np.errstate(all="ignore"):  # a test that the length cannot support has no row to be compared with
        found = {
            (test, level): values for level in levels for test, values in _of_violations(residuals, level)
        }
        return found | dict(_of_residuals(residuals, lags))


def _of_violations(z: np.ndarray, level: float) -> Iterator[tuple[str, np.ndarray]]:
    draws, n = z.shape
    hit = z < special.ndtri(level)
    draw, day = np.divmod(np.flatnonzero(hit), n)
    count = np.bincount(draw, minlength=draws)
    both = np.bincount(draw[1:], (np.diff(day) == 1) & (np.diff(draw) == 0), draws)
    pairs, today, yesterday = n - 1, count - hit[:, 0], count - hit[:, -1]
    kupiec = _likelihood_ratio((count, n * level), (n - count, n * (1 - level)))
    independence = _likelihood_ratio(
        (both, yesterday * today / pairs),
        (yesterday - both, yesterday * (pairs - today) / pairs),
        (today - both, (pairs - yesterday) * today / pairs),
        (pairs - yesterday - today + both, (pairs - yesterday) * (pairs - today) / pairs),
    )
    gap = np.bincount(draw, level - special.ndtr(z[draw, day]), draws) / (n * level) - level / 2
    yield "kupiec", kupiec
    yield "independence", independence
    yield "conditional_coverage", kupiec + independence
    yield "expected_shortfall", n * gap * gap / (level * (1 / 3 - level / 4))


def _likelihood_ratio(*cells: tuple[np.ndarray, np.ndarray | float]) -> np.ndarray:
    terms = [special.xlogy(count, count) - special.xlogy(count, expected) for count, expected in cells]
    return np.maximum(2 * np.sum(terms, axis=0), 0.0)


def _of_residuals(z: np.ndarray, lags: int) -> Iterator[tuple[RowKey, np.ndarray]]:
    n, m = z.shape[1], z.shape[1] - 1
    mean, deviations = z.mean(axis=1), z - z.mean(axis=1, keepdims=True)
    squares = deviations * deviations
    variance = squares.mean(axis=1)
    skewness = (squares * deviations).mean(axis=1) / variance**1.5
    kurtosis = (squares * squares).mean(axis=1) / variance**2
    yield ("jarque_bera", 0.0), n * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24)

    # The regression of each residual on the one before, from the sums of all but the first or the last.
    first, last, products = deviations[:, 0], deviations[:, -1], _lagged_products(deviations, lags)
    before, after = (n * variance - end**2 * (1 + 1 / max(m, 1)) for end in (last, first))
    unexplained = after - (products[:, 1] - first * last / m) ** 2 / before
    yield ("berkowitz", 0.0), n * (variance + mean**2) - z[:, 0] ** 2 - m - m * np.log(unexplained / m)

    raw = z * z
    of_squares = _lagged_products(raw - raw.mean(axis=1, keepdims=True), lags)
    for test, sums in (("ljung_box", products), ("ljung_box_squares", of_squares)):
        terms = np.cumsum((sums[:, 1:] / sums[:, :1]) ** 2 / (n - np.arange(1, lags + 1)), axis=1)
        for lag in settings_of(TESTS[test], lags):
            yield (test, lag), n * (n + 2) * terms[:, int(lag) - 1]


@kernel
def _lagged_products(rows: np.ndarray, lags: int) -> np.ndarray:
    """Each row's sum of products at lags 0 to `lags`."""
    n, sums = rows.shape[1], np.zeros((len(rows), lags + 1))
    for i in range(len(rows)):
        for lag in range(min(lags + 1, n)):
            sums[i, lag] = dot(rows[i, lag:], rows[i, : n - lag])
    return sums
