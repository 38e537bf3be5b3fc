"""A study whose units wait until a test lets them go on, and that leave a note of where they ran."""

from typing import NamedTuple

CODE = """
import os, resource, time
from pathlib import Path

FOLDER = Path({folder!r})

def replicate(rng):
    # It opens no file, which would enter the table of warnings.
    if os.environ.get("RAY_JOB_ID"):  # on a worker
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        (FOLDER / "calls" / f"{{time.time_ns()}} {{os.environ.get('SLURMD_NODENAME')}} {{files}}").mkdir()
        count = len(os.listdir(FOLDER / "calls"))
        while count > {allowed} and not (FOLDER / "open").exists():
            time.sleep(0.1)
    return {{"x": rng.random()}}
"""


class Call(NamedTuple):
    time: str
    node: str
    files: int


def gated_study(folder, replications, allowed=20):
    """Calls beyond those `allowed` end only once there is a file named `open`."""
    (folder / "gated.py").write_text(CODE.format(folder=str(folder), allowed=allowed))
    (folder / "calls").mkdir()
    keys = f'kind = "custom"\nseed = 1\nreplications = {replications}\nfunction = "gated.py:replicate"\n'
    (file := folder / "étude.toml").write_text(keys)
    return file


def calls(folder):
    names = sorted(path.name for path in (folder / "calls").iterdir())
    return [Call(time, node, int(files)) for time, node, files in map(str.split, names)]


def same_tables(run, other):
    tables = [
        {name: each.table_path(name).read_bytes() for name in each.table_names} for each in (run, other)
    ]
    return bool(tables[0]) and tables[0] == tables[1]
