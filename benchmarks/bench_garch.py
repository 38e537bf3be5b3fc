"""GARCH fits and daily refits against `arch`, and how a fit grows with the length of the series."""

import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd
from arch import arch_model

import raysv
from benchmarks.harness import Row, seconds, speedup
from raysv.errors import RaysvWarning
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.work import run_here

DAYS = 3285
REFITS = 1000
PEER_EVERY = 20  # the loop over `arch` is timed on every twentieth day, and scaled up
PEERS: dict[str, dict[str, Any]] = {
    "garch": {},
    "gjr_t": {"o": 1, "dist": "t"},
    "egarch": {"o": 1, "vol": "EGARCH"},
}
# Ten times the length may cost this much more: a longer series no longer fits the nearest caches.
GROWTH = 15


def _ours(name: str, y: Any) -> float:
    fit = raysv.fit(name, y)
    assert fit.std_errors.notna().all()
    return fit.loglik


def _peer(name: str, y: pd.Series) -> float:
    fit = arch_model(y, **PEERS[name]).fit(disp="off")
    assert fit.std_err.notna().all()
    return fit.loglikelihood


def _fits(y: pd.Series) -> Iterator[Row]:
    for name in PEERS:
        ours, peer = partial(_ours, name, y), partial(_peer, name, y)
        gain = ours() - peer()
        assert gain > -1e-6, f"{name} ends {-gain:g} below arch"
        row = speedup(f"`{name}` fit, {len(y):,} days, with standard errors", "arch", 10, ours, peer, 9)
        yield row._replace(detail=f"{row.detail}; log-likelihood {gain:+.0e}")


def _refits(y: pd.Series) -> Iterator[Row]:
    data = {"sample": "sp500", "split": y.index[DAYS].date(), "end": y.index[DAYS + REFITS - 1].date()}
    settings = {"kind": "rolling", "seed": 1, "window": DAYS, "refit_every": 1, "data": data}
    [task] = build_study({**settings, "model": [{"name": "garch"}]}, Sources()).tasks

    def ours() -> None:
        result = run_here(task.forecaster.plan(task.problem))
        assert sum(sum(block.windows.get("converged", ())) for block in result.blocks()) == REFITS

    def peer() -> None:
        for first in range(0, REFITS, PEER_EVERY):
            arch_model(y.iloc[first : first + DAYS]).fit(disp="off").forecast(horizon=1)

    our_time, peer_time = seconds(ours, peer, repeats=2)
    peer_time *= PEER_EVERY
    work = f"`garch` refitted and forecast daily for {REFITS:,} days, on windows of {DAYS:,}"
    detail = f"{our_time:.3g} s against {peer_time:.3g} s, scaled from every {PEER_EVERY}th day"
    yield Row(work, "a loop over arch", peer_time / our_time, 20, detail=detail)


def _peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _growth(y: pd.Series) -> Iterator[Row]:
    returns = raysv.fit("gjr_t", y).model.simulate(10 * DAYS, seed=1)
    short, long = partial(_ours, "gjr_t", returns[:DAYS]), partial(_ours, "gjr_t", returns)
    measures = {
        "time": ([1e3 * each for each in seconds(long, short)], "ms"),
        "memory": ([_peak_bytes(call) / 1e6 for call in (long, short)], "MB"),
    }
    for what, ((more, less), unit) in measures.items():
        work, detail = f"`gjr_t` fit, {what} at {10 * DAYS:,} days", f"{more:.3g} {unit} against {less:.3g}"
        yield Row(work, f"itself at {DAYS:,}", more / less, GROWTH, "at most", detail=detail)


def rows() -> Iterator[Row]:
    y = raysv.read_returns(sample="sp500")
    with warnings.catch_warnings(action="ignore", category=RaysvWarning):  # gjr_t's alpha is 0 here
        rows = [*_fits(y.iloc[:DAYS]), *_refits(y), *_growth(y.iloc[:DAYS])]
    yield from rows
