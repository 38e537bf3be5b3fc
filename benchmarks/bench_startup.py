"""How soon the command answers."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row

QUICK = str(Path(__file__).parents[1] / "experiments/quick.toml")


def least_wall_time(*arguments: str, status: int = 0) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        times.append(time.perf_counter() - started)
        if result.returncode != status:
            raise RuntimeError(result.stderr)
    return min(times)


def rows() -> Iterator[Row]:
    ours, peer = least_wall_time("-m", "raysv", "--help"), least_wall_time("-c", "import pandas")
    detail = f"{ours:.2f} s against {peer:.2f} s"
    yield Row("Time of `raysv --help`", "`import pandas`", ours / peer, 1, "at most", detail=detail)
    refusal = least_wall_time("-m", "raysv", "submit", QUICK, "--set", "null=vasicec", status=2)
    yield Row("Refusing an unknown model", "", refusal, 2, "at most", unit=" s")
