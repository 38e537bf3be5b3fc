"""Times the same work in this checkout and in release 1, each in processes of its own, turn by turn."""

import io
import os
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from benchmarks.harness import Row, against
from raysv.engine.environment import unit_variables

COMMIT = "5855fb3"
ROOT = Path(__file__).parents[1]
_TURNS = """
import sys, time
for _ in sys.stdin:
    started = time.process_time()
    work()
    print(time.process_time() - started, flush=True)
"""


@cache
def source() -> Path | None:
    """From the repository's history, if that is there."""
    folder = ROOT / "build" / "release_1"
    if not (folder / "raysv").is_dir():
        archive = subprocess.run(["git", "archive", COMMIT, "raysv"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            return None
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def gain(work: str, target: float, script: str, repeats: int) -> Row:
    """`script` defines `work()` in words that both releases know. The first turn is a warm-up."""
    if not (old := source()):
        return Row(work, "release 1", None, target, detail=f"needs git, and the commit {COMMIT}")
    times: list[list[float]] = [[], []]
    with ExitStack() as stack:
        sides = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-W", "ignore", "-c", script + _TURNS],
                    cwd=folder,
                    env={**os.environ, **unit_variables()},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for folder in (ROOT, old)
        ]
        for _ in range(repeats + 1):
            for side, found in zip(sides, times, strict=True):
                assert side.stdin and side.stdout
                print(file=side.stdin, flush=True)
                found.append(float(side.stdout.readline()))
    ours, theirs = (min(found[1:]) for found in times)
    return Row(work, "release 1", theirs / ours, target, detail=against(ours, theirs))
