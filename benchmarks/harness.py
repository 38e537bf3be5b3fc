"""What a benchmark reports, and how it times."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple


class Row(NamedTuple):
    work: str
    baseline: str
    measured: float | None  # None: not run here, and `detail` says why
    target: float | None = None
    sense: Literal["at least", "at most"] = "at least"
    unit: str = "x"
    detail: str = ""


def seconds(*calls: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each call's least CPU time after a warm-up. Turns alternate, so that drift hits all alike."""
    best = [float("inf")] * len(calls)
    for turn in range(repeats + 1):
        for position, call in enumerate(calls):
            started = time.process_time()
            call()
            if turn:
                best[position] = min(best[position], time.process_time() - started)
    return best


def peak_megabytes(pid: int | str = "self") -> float:
    """Linux only. `getrusage` would not do: a new process inherits its parent's peak."""
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def against(our_time: float, peer_time: float) -> str:
    return f"{our_time * 1e3:.3g} ms against {peer_time * 1e3:.4g} ms"


def speedup(
    work: str,
    baseline: str,
    target: float,
    ours: Callable[[], object],
    peer: Callable[[], object],
    repeats: int = 5,
) -> Row:
    our_time, peer_time = seconds(ours, peer, repeats=repeats)
    return Row(work, baseline, peer_time / our_time, target, detail=against(our_time, peer_time))
