"""Rolling ten-day forecasts against arch, an update after one more day, and the memory of a large ranking."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, speedup

_RANKING = """
import numpy as np
from benchmarks.harness import peak_megabytes
from raysv.evaluation.ranking import rank_models
rank_models(dict(enumerate(np.random.default_rng(1).normal(size=(200, 5784)))))
print(peak_megabytes())
"""


def ten_day_row() -> Row:
    import numpy as np
    from arch import arch_model

    import raysv

    y = raysv.read_returns(sample="sp500")[-500:]
    model, peer = raysv.fit("gjr_t", y).model, arch_model(y, o=1, dist="t").fit(disp="off")

    def theirs() -> object:
        paths = peer.forecast(horizon=10, start=9, method="simulation", simulations=10_000).simulations.values
        return np.quantile(paths.sum(axis=2), [0.01, 0.05], axis=1)

    work = "Ten-day VaR of GJR-t from 491 origins, 10,000 paths each"
    return speedup(work, "`arch`'s simulation", 10, lambda: raysv.forecast(model, y, horizon=10), theirs, 1)


def update_row() -> Row:
    """Through the engine and a run folder, with the units run in this process in place of Ray."""
    import pandas as pd

    import raysv
    from tests.engine.here import submit_here

    source = raysv.model("gjr_t", mu=0.03, omega=0.02, alpha=0.03, gamma=0.1, beta=0.9, nu=7)
    days = pd.bdate_range("2000-01-03", periods=4001, name="date")
    returns = pd.DataFrame({f"s{at}": source.simulate(len(days), seed=at) for at in range(20)}, days)
    with tempfile.TemporaryDirectory() as name:
        file, times = Path(name) / "returns.csv", []
        data = {"path": str(file), "column": "*", "values": "log_returns", "unit": "percent"}
        experiment = {
            **{"kind": "rolling", "seed": 1, "window": 1000, "horizons": [1, 10], "lags": 5},
            "data": {**data, "split": days[1000].date()},
            "model": [{"name": "gjr_t"}],
        }
        for rows in (returns[:-1], returns):
            rows.to_csv(file)
            started = time.process_time()
            submit_here(experiment, Path(name) / "run", update=True)
            times.append(time.process_time() - started)
    work = "`--update` after one more day: 20 series, GJR-t at one and ten days, 3,000 days forecast"
    detail = f"{times[1]:.3g} s against {times[0]:.3g} s, without Ray's start and the report"
    return Row(work, "The first run", times[1] / times[0], 0.1, "at most", detail=detail)


def rows() -> Iterator[Row]:
    yield ten_day_row()
    if sys.platform == "linux":
        peak = subprocess.run([sys.executable, "-c", _RANKING], capture_output=True, check=True).stdout
        yield Row("Peak memory of ranking 200 models on 5,784 days", "", float(peak), 600, "at most", " MB")
    yield update_row()
