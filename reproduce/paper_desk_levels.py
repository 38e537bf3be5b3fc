"""How often the tests of ES, of overlapping forecasts and of losses reject forecasts that are right."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import signal

from raysv.evaluation.battery import Row, run_tests
from raysv.evaluation.finite_sample import plan_p_values
from raysv.evaluation.hong_li_null import simulate_null
from raysv.evaluation.losses import LOSSES
from raysv.evaluation.overlap import combined, interleaved
from raysv.evaluation.ranking import rank_models
from raysv.evaluation.sample import Position
from raysv.evaluation.shortfall import acerbi_szekely_z2, var_from_shortfall
from raysv.evaluation.shortfall_rows import SHORTFALL_TESTS, shortfall_rows
from raysv.forecasting.samples import lower_risk, sample_tails
from raysv.numerics.random import stream
from raysv.work import Outcome, Plan
from reproduce.harness import print_table

SHAPES = ("falls on 2% of days", "Student t, 4")
_OVERLAP_TESTS = ("kupiec", "dq", "expected_shortfall", "hong_li_w")


def draw(shape: str, size: int | tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    if shape == "Student t, 4":
        return rng.standard_t(4, size)
    jumps = (rng.random(size) < 0.02) * rng.normal(-3, 2, size)
    return rng.normal(size=size) + jumps


def truth(shape: str, horizon: int) -> np.ndarray:
    """The distribution of a sum, as a large sorted sample."""
    return np.sort(draw(shape, (horizon, 1_000_000), stream(1, "truth", shape)).sum(axis=0))


def position(gains: np.ndarray, ordered: np.ndarray, scale: Any, levels: tuple[float, ...]) -> Position:
    """The forecasts that the gains are `scale` times a draw from `ordered`."""
    scale = scale * np.ones(len(gains))
    risks = {level: lower_risk(ordered[: len(ordered) // 10], 10 * level) for level in levels}
    var, es = ({level: risk[at] * scale for level, risk in risks.items()} for at in (0, 1))
    variance = scale**2 * ordered[::100].var()
    return Position(gains, *sample_tails(ordered, gains / scale), np.nan * scale, variance, var, es)


def percent(p_values: Any, level: float = 0.05) -> list[str]:
    """By column. A test that could not be computed does not reject."""
    return [f"{rate:.1%}" for rate in (np.array(p_values) < level).mean(axis=0)]


def shortfall_levels(replications: int) -> Iterator[list[Any]]:
    for shape in SHAPES:
        ordered = truth(shape, 1)
        for days in (250, 1000):
            rng, found = stream(1, "shortfall", shape, days), []
            scale = np.exp(0.3 * rng.normal(size=days))
            right = position(scale, ordered, scale, (0.01, 0.025))
            inferred = var_from_shortfall(right.var[0.01], 0.01, right.es[0.025], 0.025)
            for seed in range(replications):
                gains = scale * draw(shape, days, rng)
                rows = shortfall_rows(Position(**{**vars(right), "observed": gains}), [0.025], seed)
                without_var = acerbi_szekely_z2(gains, inferred, right.es[0.025], 0.025, seed)
                found.append([*(row.p_value for row in rows), without_var.p_value])
            yield [shape, days, *percent(found)]


def _with_shared_null(plan: Plan[Any], nulls: dict[str, Any]) -> Any:
    answers: Any = None
    try:
        while True:
            [batch] = plan.send(answers)
            if batch.name == "own" or batch.name not in nulls:
                nulls[batch.name] = [Outcome(at, batch.function(*batch.args, at)) for at in batch.indices]
            answers = [nulls[batch.name]]
    except StopIteration as stop:
        return stop.value


def overlap_levels(replications: int, days: int = 2500, horizon: int = 10) -> Iterator[list[Any]]:
    null, nulls = simulate_null(days // horizon, 5, 1), dict[str, Any]()
    for shape in SHAPES[1:]:
        ordered, rng, found = truth(shape, horizon), stream(1, "overlap", shape), []
        right = position(np.zeros(days // horizon), ordered, 1.0, (0.01, 0.025))
        for seed in range(replications):
            sums, parts = np.convolve(draw(shape, days + horizon - 1, rng), np.ones(horizon), "valid"), []
            for mask in interleaved(np.arange(days), horizon):
                tails = sample_tails(ordered, sums[mask])
                own = Position(sums[mask], *tails, right.log_score, right.variance, right.var, right.es)
                rows: list[Row] = run_tests(own, _OVERLAP_TESTS, 5, [0.01], null)
                exact = _with_shared_null(plan_p_values("own", own, rows, 5, 1), nulls)
                rows = [r._replace(p_value_simulated=exact.get(r[:2], r.p_value_simulated)) for r in rows]
                parts.append([*rows[:3], rows[-1], *shortfall_rows(own, [0.025], seed)])
            found.append([combined(rows).p_value for rows in zip(*parts, strict=True)])
        yield [shape, *percent(found)]


def loss_levels(replications: int) -> Iterator[list[Any]]:
    """Two forecasters whose scales err alike, by independent and persistent amounts."""
    for horizon, days in ((1, 1000), (10, 2500)):
        rng, found = stream(1, "losses", horizon), {name: [] for name in ("quantile", "fz", "qlike")}
        ordered = truth(SHAPES[1], horizon)[5::10]
        for _ in range(replications):
            gains = np.convolve(draw(SHAPES[1], days + horizon - 1, rng), np.ones(horizon), "valid")
            errors = signal.lfilter([0.1], [1, -0.9], rng.normal(size=(2, days)))
            rivals = [position(gains, ordered, np.exp(own), (0.025,)) for own in errors]
            for name, p_values in found.items():
                scores = {str(at): -LOSSES[name].daily(own, 0.025) for at, own in enumerate(rivals)}
                second = rank_models(scores, 1, horizon=horizon)[1]
                p_values.append([second.dm_p_value, second.mcs_p_value])
        for name, p_values in found.items():
            yield [f"`{name}`", horizon, days, percent(p_values)[0], percent(p_values, 0.10)[1]]


def main() -> None:
    names = [f"`{name}`" for name in SHORTFALL_TESTS]
    print_table("Tests of ES at 2.5%", ["Returns", "Days", *names, "Z2, VaR inferred"], shortfall_levels(400))
    header = ["Loss", "Horizon", "Days", "Diebold-Mariano at 5%", "Left out of the 90% set"]
    print_table("Equally good forecasters", header, loss_levels(500))
    header = ["Returns", *(f"`{name}`" for name in _OVERLAP_TESTS), *names]
    print_table("Ten-day forecasts over 2,500 days", header, overlap_levels(200))
