"""Rolling ten-day forecasts against arch, an update after one more day, and the memory of a large ranking."""

import os
import subprocess
import sys
import tempfile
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
_WITHOUT_RAY = """
import atexit, time
from raysv.cli.main import main
from tests.engine import here
run_shard, units = here.run_shard, []
def timed(*args):
    started, result = time.process_time(), run_shard(*args)
    units.append(time.process_time() - started)
    return result
here.run_shard = timed
atexit.register(lambda: print(time.process_time(), sum(units)))
with here.standing_in(here.PoolHere()):
    main()
"""
_SIMULATED = """
kind = "rolling"
seed = 1
window = 1000
horizons = [1, 10]
lags = 5
data = { path = "returns.csv", column = "*", values = "log_returns", unit = "percent", split = 2003-11-03 }
model = [{ name = "gjr_t" }]
"""
_STOCKS = """
kind = "rolling"
seed = 1
window = 1000
refit_every = 63
var_levels = [0.01, 0.025]
horizons = [1, 10]
side = "both"
loss = "fz"
lags = 5
model = [{ name = "historical" }, { name = "gjr_t", label = "filtered", residuals = "empirical" }]

[data]
path = "stocks20.csv"
column = "*"
start = 2004-01-01
split = 2010-01-01
weights = { AAPL = 0.6, XOM = 0.4 }
value = 1_000_000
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


def _command_seconds(*words: str | Path) -> tuple[float, float]:
    """The CPU time of a whole `raysv submit`, and of its units alone."""
    command = [sys.executable, "-c", _WITHOUT_RAY, "submit", *map(str, words)]
    whole, units = subprocess.run(command, capture_output=True, check=True).stdout.split()[-2:]
    return float(whole), float(units)


def update_row(work: str, study: str, data: Path, days: tuple[str, str]) -> Row:
    """The command, with its start, summary and report. Its units run in its own process in place of Ray."""
    with tempfile.TemporaryDirectory() as name:
        (file := Path(name) / "study.toml").write_text(study)
        words = (file, "--data-dir", data, "--out", Path(name) / "run", "--update", "--set")
        first, later = (_command_seconds(*words, f"data.end={day}") for day in days)
    detail = (
        f"{later[0]:.3g} s against {first[0]:.3g} s, of which units {later[1]:.3g} s and {first[1]:.3g} s"
    )
    work = f"`--update` after one more day, with the report and without Ray's start: {work}"
    return Row(work, "The first run", later[0] / first[0], 0.1, "at most", detail=detail)


def _simulated_update() -> Row:
    import pandas as pd

    import raysv

    source = raysv.model("gjr_t", mu=0.03, omega=0.02, alpha=0.03, gamma=0.1, beta=0.9, nu=7)
    days = pd.bdate_range("2000-01-03", periods=4001, name="date")
    returns = pd.DataFrame({f"s{at}": source.simulate(len(days), seed=at) for at in range(20)}, days)
    with tempfile.TemporaryDirectory() as name:
        returns.to_csv(Path(name) / "returns.csv")
        work = "20 simulated series, GJR-t at one and ten days, 3,000 days forecast"
        return update_row(work, _SIMULATED, Path(name), (str(days[-2].date()), str(days[-1].date())))


def rows() -> Iterator[Row]:
    yield ten_day_row()
    if sys.platform == "linux":
        peak = subprocess.run([sys.executable, "-c", _RANKING], capture_output=True, check=True).stdout
        yield Row("Peak memory of ranking 200 models on 5,784 days", "", float(peak), 600, "at most", " MB")
    yield _simulated_update()
    if ((data := Path(os.environ.get("RAYSV_DATA", ""))) / "stocks20.csv").is_file():
        work = "a book of stocks, historical and filtered simulation at one and ten days, both sides"
        yield update_row(work, _STOCKS, data.resolve(), ("2018-04-10", "2018-04-11"))
