"""The cache is tested across processes, on a copy of the package that the tests may edit."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import raysv
from raysv.numerics.jit import interleaved_kernel, kernel
from raysv.numerics.vecmath import exp

SCRIPT = """
import hashlib
from raysv.numerics.random import fill_normal, normals, stream
digest = hashlib.sha256(normals(stream(1), 10_000).tobytes()).hexdigest()
print(sum(fill_normal.stats.cache_misses.values()), digest)
"""


@pytest.fixture
def package(tmp_path):
    shutil.copytree(
        Path(raysv.__file__).parent, tmp_path / "raysv", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path


def start(package, **environment):
    environment = {**os.environ, "XDG_CACHE_HOME": str(package / "cache"), **environment}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], cwd=package, env=environment, stdout=subprocess.PIPE, text=True
    )


def finish(process):
    compilations, digest = process.communicate()[0].split()
    return int(compilations), digest


def test_kernels_compile_once_and_again_only_when_they_must(package):
    racers = [start(package), start(package)]
    (first, digest), (second, same) = map(finish, racers)
    assert (first + second, same) == (1, digest)

    for file in (package / "cache").rglob("*.nb?"):
        file.write_bytes(b"damaged")
    assert finish(start(package)) == (1, digest)
    assert finish(start(package)) == (0, digest)

    inlined = package / "raysv/numerics/vecmath.py"
    inlined.write_text(inlined.read_text().replace("0.6666666666666765", "0.67"))
    compilations, edited = finish(start(package))
    assert compilations == 1
    assert edited != digest


def test_draws_are_the_same_on_a_cpu_without_vectors_and_with_nowhere_to_cache(package):
    (package / "file").touch()
    plain_cpu = start(package, NUMBA_CPU_NAME="generic", XDG_CACHE_HOME=str(package / "file"))
    assert finish(plain_cpu) == finish(start(package))


def exponentials(x):
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = exp(x[i])
    return out


def test_interleaving_changes_no_bit_and_no_later_compilation(tmp_path, monkeypatch):
    x = np.linspace(-720, 720, 1003)

    def compiled(decorator, cache):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / cache))
        function = decorator(exponentials)
        return function(x).tobytes(), function.inspect_llvm(function.signatures[0]).count("@llvm.fma")

    before, interleaved, after = (
        compiled(kernel, "before"),
        compiled(interleaved_kernel, "interleaved"),
        compiled(kernel, "after"),
    )
    assert after == before
    assert interleaved[0] == before[0]
    assert interleaved[1] >= 4 * 15  # four copies of the exponential's fused steps
