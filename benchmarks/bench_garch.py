"""GARCH fits, paths and daily refits against `arch`, and how a fit grows with the length of the series."""

import os
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model

import raysv
from benchmarks.harness import Row, seconds, speedup
from raysv.data.observations import Observations
from raysv.errors import RaysvWarning
from raysv.models.core.specification import Specification
from raysv.models.registry import specification
from raysv.numerics.random import stream
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.work import run_here

DAYS = 3285
REFITS = 1000
PEER_EVERY = 20  # the loop over `arch` is timed on every twentieth day, and scaled up
PATHS, HORIZON, ORIGINS = 10_000, 10, 100
# Each variance, distribution and sort of mean, the smallest models among them, since those gain least.
MODELS: list[tuple[str, dict[str, Any]]] = [
    ("garch", {}),
    ("gjr", {"dist": "t"}),
    ("egarch", {}),
    ("garch", {"mean": "zero"}),
    ("garch", {"q": 0}),
    ("garch", {"ar": 1, "dist": "t"}),
    ("garch", {"p": 2, "dist": "t"}),
    ("gjr", {"dist": "skewt"}),
    ("gjr", {"dist": "ged"}),
    ("tarch", {}),
    ("tarch", {"ar": 1, "dist": "skewt"}),
    ("egarch", {"dist": "skewt"}),
    ("egarch", {"dist": "ged"}),
    ("aparch", {"dist": "t"}),
    ("figarch", {"dist": "t"}),
]
SHORT, STOCK_DAYS = 754, 2000
SEVERAL = [MODELS[at] for at in (0, 1, 2, 5, 6, 7, 8, 9, 11, 13, 14)]  # fitted to short windows and to stocks
SIMULATED = [MODELS[at] for at in (0, 2, 10, 13, 14)]
# Ten times the length may cost this much more: a longer series no longer fits the nearest caches.
GROWTH = 15


def arch_twin(model: Specification, y: pd.Series) -> Any:
    """The same model in `arch`, on this series."""
    keys = model.structure
    return arch_model(
        y,
        mean="AR" if keys["ar"] else str(keys["mean"]),
        lags=keys["ar"],
        vol=str(keys["variance"]).replace("tarch", "garch"),
        power=1.0 if keys["variance"] == "tarch" else 2.0,
        rescale=False,
        **{key: keys[key] for key in ("p", "o", "q", "dist")},
    )


def _ours(name: str, y: Any, **keys: Any) -> float:
    fit = raysv.fit(name, y, **keys)
    # On a cusp of APARCH the Hessian may be indefinite, which leaves the outer product's errors.
    assert (
        fit.std_errors.notna().any() or np.isfinite([*fit.columns["std_error_outer_product"].values()]).all()
    )
    return fit.loglik


def _peer(model: Specification, y: pd.Series) -> float:
    fit = arch_twin(model, y).fit(disp="off")
    assert fit.std_err.notna().any()
    return fit.loglikelihood


def _fits(y: pd.Series) -> Iterator[Row]:
    for name, keys in MODELS:
        model = specification(name).with_structure(**keys)
        ours, peer = partial(_ours, name, y, **keys), partial(_peer, model, y)
        gain = ours() - peer()
        assert gain > -1e-6, f"{model.name} ends {-gain:g} below arch"
        work = f"`{model.name}` fit, {len(y):,} days, with standard errors"
        row = speedup(work, "arch", 5 if name == "figarch" else 10, ours, peer, 9)
        yield row._replace(detail=f"{row.detail}; log-likelihood {gain:+.0e}")


def _likelihood_within_bounds(model: Specification, y: pd.Series) -> float:
    """`arch`'s search may end a little past a constraint, where the likelihood is higher than on it."""
    twin = arch_twin(model, y)
    params = twin.fit(disp="off").params.copy()
    rows, limits = twin.volatility.constraints()
    first = twin.num_params
    if "beta[1]" in params and model.structure["variance"] != "figarch":
        params["beta[1]"] += min((rows @ params.iloc[first : first + rows.shape[1]] - limits)[-1], 0.0)
    return float(twin.fix(params).loglikelihood)


def _many_fits(series: Sequence[pd.Series], what: str) -> Iterator[Row]:
    """The time for all of the series together, since some need several searches."""
    for name, keys in SEVERAL:
        model = specification(name).with_structure(**keys)
        ours = [partial(_ours, name, y, **keys) for y in series]
        peer = [partial(_peer, model, y) for y in series]
        gains = [call() - _likelihood_within_bounds(model, y) for call, y in zip(ours, series, strict=True)]
        times = np.array([seconds(*pair, repeats=2) for pair in zip(ours, peer, strict=True)])
        ratios, (our_time, peer_time) = times[:, 1] / times[:, 0], 1e3 * times.mean(axis=0)
        detail = (
            f"{our_time:.3g} ms against {peer_time:.3g} ms; each series {ratios.min():.3g}x to "
            f"{ratios.max():.3g}x; log-likelihood {min(gains):+.0e} to {max(gains):+.0e}"
        )
        target = 5 if name == "figarch" else 10
        yield Row(f"`{model.name}` fits, {what}", "arch", peer_time / our_time, target, detail=detail)


def _windows_and_stocks(y: pd.Series) -> Iterator[Row]:
    windows = [y.iloc[first : first + SHORT] for first in range(0, len(y) - SHORT + 1, SHORT)]
    yield from _many_fits(windows, f"{len(windows)} windows of {SHORT} days of the S&P 500")
    if (file := Path(os.environ.get("RAYSV_DATA", "")) / "stocks20.csv").is_file():
        book = raysv.read_returns(file, column="*")
        stocks = [book[name].dropna().iloc[-STOCK_DAYS:] for name in book]
        yield from _many_fits(stocks, f"{len(stocks)} single stocks, up to {STOCK_DAYS:,} days each")


def _our_paths(model: Any, data: Observations) -> float:
    simulator, innovations = model.path_simulator(data), model.innovations(HORIZON, PATHS, stream(1))
    origins = np.arange(len(data) + 1)[-ORIGINS:].reshape(-1, 10)
    return float(np.mean([simulator.sums(some, innovations, [HORIZON]).var(axis=2) for some in origins]))


def _peer_paths(fixed: Any, days: int) -> float:
    forecast = fixed.forecast(horizon=HORIZON, start=days - ORIGINS, method="simulation", simulations=PATHS)
    return float(forecast.simulations.values.sum(axis=2).var(axis=1).mean())


def _paths(y: pd.Series) -> Iterator[Row]:
    for name, keys in SIMULATED:
        model = raysv.fit(name, y, **keys).model
        fixed = arch_twin(Specification.of(model), y).fix(list(model.params.values()))
        ours, peer = (
            partial(_our_paths, model, Observations(y.to_numpy())),
            partial(_peer_paths, fixed, len(y)),
        )
        assert abs(ours() / peer() - 1) < 0.08, f"the paths of {model.name} differ from arch's"
        work = f"`{model.name}`, {PATHS:,} paths of {HORIZON} days from each of {ORIGINS} origins"
        yield speedup(work, "arch", 10, ours, peer, 1)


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
        rows = [*_fits(y.iloc[:DAYS]), *_windows_and_stocks(y)]
        rows += [*_paths(y.iloc[:DAYS]), *_refits(y), *_growth(y.iloc[:DAYS])]
    yield from rows
