"""Commands in processes of their own, and waiting on conditions."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import ray  # noqa: F401  brings its own copy of psutil

import psutil  # isort: skip

from raysv.engine.storage.folder import RunFolder

ROOT = Path(__file__).parents[2]
PATIENCE = 240  # seconds; only a test that fails waits this long


def wait_for(condition, seconds=PATIENCE, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)
    return value


class Command:
    """`python -m MODULE ...` in its own process group, as a shell starts a job."""

    def __init__(self, *arguments, module="raysv", env=None, prefix=(), **options):
        env = {
            **os.environ,
            "RAY_ADDRESS": None,
            "PYTHONPATH": str(ROOT),
            "RAY_worker_niceness": "0",
            **(env or {}),
        }
        self._files = [tempfile.TemporaryFile() for _ in range(2)]  # noqa: SIM115
        self.process = subprocess.Popen(
            [*prefix, sys.executable, "-m", module, *map(str, arguments)],
            env={name: value for name, value in env.items() if value is not None},
            start_new_session=True,
            **{"stdout": self._files[0], "stderr": self._files[1], **options},
        )

    @property
    def out(self):
        return os.pread(self._files[0].fileno(), 1 << 24, 0).decode()

    @property
    def err(self):
        return os.pread(self._files[1].fileno(), 1 << 24, 0).decode()

    def ends(self, status=0):
        try:
            assert self.process.wait(PATIENCE) == status, self.out + self.err
        finally:
            self.process.kill()
        return self

    def until(self, condition):
        """Wait for something that must happen while the command runs."""

        def holds():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, self.out + self.err
            return value

        return wait_for(holds)

    def until_saved(self, folder, units):
        return self.until(lambda: (done := RunFolder(folder).progress().done) >= units and done)

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


def drive_toy(folder, env=None, cwd=None, **options):
    return Command(folder, json.dumps(options, default=str), module="tests.engine.toy", env=env, cwd=cwd)


def all_gone(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def table_bytes(folder):
    tables = {path.name: path.read_bytes() for path in Path(folder).glob("*.parquet")}
    assert "failures.parquet" in tables
    return tables
