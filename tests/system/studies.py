"""A study whose units wait until a test lets them go on, and that leave a note of where they ran."""

from typing import NamedTuple

CODE = """
import os, resource, time
from pathlib import Path

FOLDER = Path({folder!r})

def replicate(rng):
    x = rng.random()
    if os.environ.get("RAY_JOB_ID"):  # on a worker
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        with (FOLDER / "calls").open("a") as log:
            log.write(f"{{x}} {{os.environ.get('SLURMD_NODENAME')}} {{files}}\\n")
        count = len((FOLDER / "calls").read_text().splitlines())
        while (allowed := (FOLDER / "allowed").read_text()) != "all" and count > int(allowed or 0):
            time.sleep(0.1)
    return {{"x": x}}
"""


class Call(NamedTuple):
    draw: str
    node: str
    files: int


def gated_study(folder, replications, allowed=20):
    """The file `allowed` holds how many calls may end, or "all"."""
    (folder / "gated.py").write_text(CODE.format(folder=str(folder)))
    (folder / "allowed").write_text(str(allowed))
    keys = f'kind = "custom"\nseed = 1\nreplications = {replications}\nfunction = "gated.py:replicate"\n'
    (file := folder / "étude.toml").write_text(keys)
    return file


def calls(folder):
    lines = (folder / "calls").read_text().splitlines() if (folder / "calls").exists() else []
    return [Call(draw, node, int(files)) for draw, node, files in map(str.split, lines)]


def same_tables(run, other):
    tables = [
        {name: each.table_path(name).read_bytes() for name in each.table_names} for each in (run, other)
    ]
    return bool(tables[0]) and tables[0] == tables[1]
