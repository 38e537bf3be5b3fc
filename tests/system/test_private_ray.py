"""A private Ray on a machine that is short of things."""

import os
import subprocess
import tempfile

import pytest

import raysv
from tests.engine.clusters import PATIENT_RAY
from tests.engine.processes import Command

CODE = """
import os, tempfile

LEAKED = []

def replicate(rng):
    if os.environ.get("RAY_JOB_ID"):  # on a worker
        print("x" * 2_000_000, flush=True)
        LEAKED.append(None)
        if len(LEAKED) > 70:
            raise MemoryError
    return {"accented": "é" in tempfile.gettempdir()}
"""


@pytest.fixture
def submit(tmp_path):
    (tmp_path / "noisy.py").write_text(CODE)
    (tmp_path / "étude.toml").write_text(
        'kind = "custom"\nseed = 1\nreplications = 200\nfunction = "noisy.py:replicate"'
    )
    (temporary := tmp_path / ("é" * 60)).mkdir()

    def start(*options, scratch=None, prefix=()):
        environment = {**PATIENT_RAY, "TMPDIR": str(temporary), "RAY_TMPDIR": scratch}
        arguments = ("submit", "étude.toml", "--out", "run", "--no-dashboard", "--address", "local", *options)
        return Command(*arguments, env=environment, cwd=tmp_path, prefix=prefix)

    return start


@pytest.fixture
def small_disk():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=100M", "tmpfs", folder]).returncode:
            pytest.skip("cannot mount a small disk")
        yield folder
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_units_that_leak_and_print_400_mb_finish_on_one_core_and_a_small_disk(submit, small_disk, tmp_path):
    one_core = ("taskset", "--cpu-list", str(min(os.sched_getaffinity(0))))
    submit("--set", "memory=0.1", scratch=small_disk, prefix=one_core).ends()
    run = raysv.open_run(tmp_path / "run")
    assert (run.progress.done, run.progress.failed, run.progress.cpus) == (200, 0, 1)
    assert run.frame("replications")["accented"].all(), "units see the user's own TMPDIR"


def test_more_memory_than_the_machine_has_is_named(submit):
    assert "`memory` asks 9e+04 GB" in submit("--set", "memory=90000").ends(1).err


def test_a_low_limit_on_open_files_is_named(submit):
    message = submit(prefix=("prlimit", "--nofile=32:32")).ends(1).err
    assert "ulimit -n" in message and "Traceback" not in message
