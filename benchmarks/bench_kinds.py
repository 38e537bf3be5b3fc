"""How each kind's time and peak memory grow at ten times its size.

Each study runs whole in a process of its own, without Ray, from reading its data to its last table.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.harness import Row, peak_megabytes

EXPERIMENTS = Path(__file__).parents[1] / "experiments"
GARCH = {"mu": 0.03, "omega": 0.02, "alpha": 0.08, "beta": 0.90}


def sized(kind: str, scale: int, folder: Path) -> tuple[str, str, dict[str, Any]]:
    """What grows, the bundled experiment to start from, and its overrides."""
    if kind in ("fit", "rolling"):
        import raysv

        days, file = 2500 * scale, folder / "returns.csv"
        returns = raysv.model("garch", **GARCH).simulate(days, seed=1)
        file.write_text("\n".join(["return", *map(str, returns)]))
        data = {"path": str(file), "values": "log_returns", "unit": "percent", "split": days * 3 // 5}
        return f"{days:,} days", kind, {"data": data, "model": [{"name": "garch"}, {"name": "gjr_t"}]}
    if kind == "options":
        overrides = {"simulated.days": 50 * scale, "model": [{"name": "svj_tv"}], "data": {"rate": 3.0}}
        return f"{50 * scale} days of quotes", kind, overrides
    count = {"size_power": 100, "recovery": 100, "custom": 500}[kind] * scale
    return f"{count:,} replications", "quick" if kind == "size_power" else kind, {"replications": count}


def measure(example: str, overrides: dict[str, Any]) -> tuple[float, float]:
    """CPU seconds and peak megabytes, in this process."""
    import pyarrow as pa

    from raysv.studies.experiment.file import build_study, read_settings, with_overrides
    from raysv.studies.experiment.sources import Sources
    from raysv.work import run_here, together

    file = EXPERIMENTS / f"{example}.toml"
    study = build_study(with_overrides(read_settings(file), overrides), Sources(file))
    for _, table in study.tables(run_here(together(study.plans()))):
        for _ in () if isinstance(table, pa.Table) else table:
            pass
    return time.process_time(), peak_megabytes()


def rows() -> Iterator[Row]:
    if sys.platform != "linux":
        yield Row("Each kind at ten times its size", "", None, detail="needs Linux")
        return
    for kind in ("size_power", "recovery", "custom", "fit", "rolling", "options"):
        with tempfile.TemporaryDirectory() as folder:
            results = []
            for scale in (1, 1, 10):  # the first run fills the kernels' cache
                size, *arguments = sized(kind, scale, Path(folder))
                command = [sys.executable, "-m", __name__, json.dumps(arguments)]
                results.append((size, *json.loads(subprocess.check_output(command))))
        _, (size, seconds, memory), (large, large_seconds, large_memory) = results
        work, detail = f"`{kind}`, {large}", f"{large_seconds:.1f} s against {seconds:.1f} s"
        yield Row(f"{work}: time", size, large_seconds / seconds, detail=detail)
        detail = f"{large_memory:.0f} MB against {memory:.0f} MB"
        yield Row(f"{work}: peak memory", size, large_memory / memory, detail=detail)


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
