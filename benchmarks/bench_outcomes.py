"""Peak memory while the tables of a wide `custom` study are written from its saved units.

Each study runs in a process of its own, without Ray.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, peak_megabytes

_UNITS_A_PART = 100


def replicate(rng: np.random.Generator, outcomes: int) -> dict[str, float]:
    return {f"x{at}": value for at, value in enumerate(rng.random(outcomes).tolist())}


def measure(outcomes: int, replications: int, folder: Path) -> float:
    from raysv.engine.scheduling.keys import keys_of
    from raysv.engine.scheduling.saved import settle
    from raysv.engine.storage.codec import encode
    from raysv.engine.storage.store import Store
    from raysv.engine.storage.tables import write_table
    from raysv.studies.experiment.file import build_study, with_overrides
    from raysv.studies.experiment.sources import Sources

    settings = {"kind": "custom", "seed": 1, "function": replicate, "design": {"outcomes": [outcomes]}}
    study = build_study(with_overrides(settings, {"replications": replications}), Sources())
    [batch], store = next(study.plans()[0]), Store(folder / "parts", "write")
    for start in range(0, replications, _UNITS_A_PART):
        results = [encode(batch.function(*batch.args, at)) for at in batch.indices[start:][:_UNITS_A_PART]]
        store.add(*keys_of([batch]), start, results)
        store.save()
    for name, table in study.tables(settle(study.plans(), store).results):
        write_table(folder / f"{name}.parquet", table)
    return peak_megabytes()


def rows() -> Iterator[Row]:
    work = "`custom`, 1,000 outcomes of 20,000 replications: peak memory"
    if sys.platform != "linux":
        yield Row(work, "", None, detail="needs Linux")
        return
    narrow, wide = (
        float(subprocess.check_output([sys.executable, "-m", __name__, outcomes, "20000"]))
        for outcomes in ("10", "1000")
    )
    yield Row(work, "10 outcomes", wide / narrow, detail=f"{wide:.0f} MB against {narrow:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(measure(int(sys.argv[1]), int(sys.argv[2]), Path(scratch)))
