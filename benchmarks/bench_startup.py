"""How soon the command answers: the wall time of whole processes, on all cores."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

from benchmarks.harness import Row

ROOT = Path(__file__).parents[1]
ARCH = """
import arch.data.sp500
from arch import arch_model

returns = 100 * arch.data.sp500.load()["Adj Close"].pct_change().dropna()
for keys in ({}, {"o": 1, "dist": "t"}):
    fit = arch_model(returns, **keys).fit(last_obs="2017-01-01", disp="off")
    print(fit.summary(), fit.forecast(start="2017-01-01").variance)
"""
EMPTY = 'kind = "custom"\nseed = 1\nreplications = 10\nfunction = "empty.py:replicate"\n'


def run(*arguments: str | Path, status: int = 0, **variables: str) -> None:
    result = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | variables
    )
    if result.returncode != status:
        raise RuntimeError(result.stderr)


def least_wall_times(*calls: Callable[[], None], repeats: int = 5) -> list[float]:
    """Turns alternate, so that drift hits all alike."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(repeats):
        for call, found in zip(calls, times, strict=True):
            started = time.perf_counter()
            call()
            found.append(time.perf_counter() - started)
    return list(map(min, times))


def ratio(work: str, baseline: str, target: float, ours: float, peer: float) -> Row:
    return Row(work, baseline, ours / peer, target, "at most", detail=f"{ours:.2f} s against {peer:.2f} s")


def rows() -> Iterator[Row]:
    misspelt = "-m", "raysv", "submit", ROOT / "experiments/quick.toml", "--set", "null=vasicec"
    ours, peer, refusal = least_wall_times(
        lambda: run("-m", "raysv", "--help"),
        lambda: run("-c", "import pandas"),
        lambda: run(*misspelt, status=2),
    )
    yield ratio("Time of `raysv --help`", "`import pandas`", 1, ours, peer)
    yield Row("Refusing an unknown model", "", refusal, 2, "at most", unit=" s")
    with tempfile.TemporaryDirectory() as name:
        yield from answers(Path(name))


def answers(folder: Path) -> Iterator[Row]:
    [study] = re.findall(r"```toml.*?\n(.*?)```", (ROOT / "docs/first-study.md").read_text(), re.DOTALL)
    (folder / "first.toml").write_text(study.replace('path = "prices.csv"', 'sample = "sp500"'))
    (folder / "empty.toml").write_text(EMPTY)
    (folder / "empty.py").write_text("def replicate(rng):\n    return {'x': 0.0}\n")
    new = (folder / str(number) for number in count())

    def submit(name: str, out: Path, **variables: str) -> None:
        run("-m", "raysv", "submit", folder / f"{name}.toml", "--out", out, **variables)

    submit("first", complete := next(new))
    peer, first, empty, again = least_wall_times(
        lambda: run("-c", ARCH),
        lambda: submit("first", next(new)),
        lambda: submit("empty", next(new)),
        lambda: submit("first", complete),
    )
    [cold] = least_wall_times(lambda: submit("first", next(new), XDG_CACHE_HOME=str(next(new))), repeats=2)
    baseline = "an `arch` script that fits and forecasts the same two models"
    yield ratio("The first study, with its report", baseline, 2, first, peer)
    yield ratio("The same with an empty kernel cache", "that script", 6, cold, peer)
    yield ratio("A `custom` study of ten empty units", "that script", 1, empty, peer)
    yield ratio("Submitting the complete first study again", "that script", 0.5, again, peer)
