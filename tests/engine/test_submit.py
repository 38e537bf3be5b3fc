"""`raysv submit` and `raysv.submit` on local workers and a real private Ray, as a user runs them."""

import os
import platform
import pty
import re
import shutil
import subprocess
import sys
import textwrap
from contextlib import suppress

import pytest

import raysv
from raysv.numerics.jit import cache_root
from tests.engine import studies
from tests.engine.clusters import Site
from tests.engine.processes import PATIENCE, ROOT, Command, all_gone, table_bytes, wait_for

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """An experiment, and its tables from this process."""
    folder = tmp_path_factory.mktemp("study")
    file = studies.size_power(folder)
    return file, table_bytes(studies.submit_here(file, folder / "run").path)


def can_trace():
    return shutil.which("strace") and not subprocess.run(["strace", "true"], capture_output=True).returncode


@pytest.mark.skipif(not can_trace(), reason="needs strace")
def test_a_private_ray_keeps_to_loopback_and_out_of_sight(study, tmp_path):
    file, expected = study
    (home := tmp_path / "home").mkdir()
    env = {"HOME": str(home), "XDG_CACHE_HOME": str(cache_root().parent)}
    env |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1", "RAY_USAGE_STATS_ENABLED": "1"}
    calls = "trace=bind,connect,sendto,sendmmsg"
    trace = ["strace", "-fqq", "--seccomp-bpf", "-s0", "-e", calls, "-o", tmp_path / "trace"]
    command = Command(
        "submit", file, "--address", "local", "--cpus", 1, env=env, prefix=trace, cwd=tmp_path
    ).ends()

    addresses = re.findall(r'inet_(?:addr|pton)\((?:AF_INET6, )?"([^"]*)"', (tmp_path / "trace").read_text())
    assert len(addresses) > 20 and set(addresses) <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert not (home / ".ray").exists() and not (home / "ray_bootstrap_config.yaml").exists()
    assert re.search(r"Dashboard: http://127\.0\.0\.1:\d+ \(its token is in", command.err)
    assert not re.search(r"\x1b|INFO|WARNING|Warning|raylet", command.out + command.err)
    [folder] = (tmp_path / "runs").iterdir()
    assert table_bytes(folder) == expected


def test_a_small_study_starts_no_ray_and_gives_the_same_bytes(study, tmp_path):
    file, expected = study
    (tmp_path / "ray.py").write_text("raise ImportError('Ray was not wanted')")
    env = {"PYTHONPATH": f"{ROOT}{os.pathsep}{tmp_path}"}
    assert "Ray" not in Command("submit", file, "--out", tmp_path / "run", env=env).ends().err
    assert table_bytes(tmp_path / "run") == expected


def test_a_terminal_shows_progress_and_a_stopped_run_resumes(study, tmp_path):
    file, expected = study
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    shown = bytearray()

    def shows(pattern):
        with suppress(OSError):
            shown.extend(os.read(screen, 1 << 16))
        return re.search(pattern, shown.decode(errors="replace"))

    options = {"env": {"NO_COLOR": "1", "TERM": "xterm-256color", "COLUMNS": "80"}, "stderr": terminal}
    submit = ("submit", file, "--out", tmp_path / "run", "--no-dashboard", "--cpus", 2)
    with Command(*submit, "--set", "replications=5000000", **options) as driver:
        driver.until(lambda: shows(r"/5,000,000(?s:.*)\d/s, .* left, 2 CPUs"))
        assert not shows(r"\x1b\[[\d;]*(3\d|9\d)[\d;]*m"), "NO_COLOR"
        processes = driver.descendants()
        assert "running" in Command("status", tmp_path / "run").ends(1).out
        assert "another driver" in Command(*submit).ends(2).err
        driver.until(lambda: shows("") and raysv.open_run(tmp_path / "run").progress.done > 200)
        with Command("cancel", tmp_path / "run") as cancel:
            wait_for(lambda: shows("Interrupted"))
            cancel.ends()
        driver.ends(130)
    os.close(screen), os.close(terminal)
    wait_for(lambda: all_gone(processes))
    Command(*submit).ends()
    assert table_bytes(tmp_path / "run") == expected


@pytest.mark.skipif(platform.machine() != "x86_64", reason="compiles for an older x86")
def test_tables_do_not_depend_on_the_width_of_vector_instructions(study, tmp_path):
    """Kernels compiled for SSE2, and a driver whose NumPy is free to use AVX-512."""
    file, expected = study
    env = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NPY_DISABLE_CPU_FEATURES": None}
    env["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    command = Command(
        "submit", file, "--out", tmp_path / "run", "--no-dashboard", "--cpus", 1, env=env
    ).ends()
    assert command.err.count("Compiling") == 1
    assert table_bytes(tmp_path / "run") == expected


def test_submit_joins_the_ray_of_its_process_and_leaves_it_running(study, tmp_path):
    file, expected = study
    script = f"""
        import os, signal, threading, ray, raysv
        ray.init(address="local", num_cpus=1, include_dashboard=False)
        before = dict(os.environ), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
        thread = threading.Thread(target=raysv.submit, args=({str(file)!r}, {str(tmp_path / "run")!r}))
        thread.start(), thread.join()
        assert before == (dict(os.environ), signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM))
        assert len(ray._private.state.jobs()) == 2
        assert ray.get(ray.remote(lambda: 7).remote()) == 7
    """
    site = Site()
    try:
        env = {name: value for name, value in site.environment.items() if name != "PYTHONPATH"}
        command = [sys.executable, "-c", textwrap.dedent(script)]
        subprocess.run(command, env=env, check=True, timeout=PATIENCE, start_new_session=True)
    finally:
        shutil.rmtree(site.home, ignore_errors=True)
    assert table_bytes(tmp_path / "run") == expected
