"""What must be the same wherever a unit runs: package versions, one thread, and vector instructions."""

import os
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from raysv.version import __version__

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
# glibc hands large arrays back to the system when they are freed, and a likelihood that makes the
# same ones again then spends up to half of its time on page faults. These are glibc's own ceilings.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
# Another version of one of these may change a unit's result.
NUMERICAL = ("numpy", "scipy", "numba", "llvmlite", "pandas", "arch")
_AVX512 = "AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL"  # before NumPy 2.4 grouped them


def unit_variables() -> dict[str, str]:
    """The environment of a process that runs units.

    NumPy's and OpenBLAS's AVX-512 routines round differently from their AVX2 ones, so they are held
    to AVX2, which nearly every x86 server has. An empty NPY_DISABLE_CPU_FEATURES leaves NumPy alone.
    """
    variables = ONE_THREAD | {name: os.environ.get(name, value) for name, value in _KEEP_MEMORY.items()}
    variables["PYTHONHASHSEED"] = "0"  # or the order of a set of strings would differ between workers
    cpu = Path("/proc/cpuinfo")
    if cpu.exists() and {"avx2", "fma"} <= set(cpu.read_text().partition("\n\n")[0].split()):
        variables["OPENBLAS_CORETYPE"] = os.environ.get("OPENBLAS_CORETYPE", "Haswell")
        given = os.environ.get("NPY_DISABLE_CPU_FEATURES")
        if given != "" and "NPY_ENABLE_CPU_FEATURES" not in os.environ:
            grouped = tuple(map(int, versions()["numpy"].split(".")[:2])) >= (2, 4)
            names = f"{given or ''} {'X86_V4' if grouped else _AVX512} AVX512_ICL AVX512_SPR"
            variables["NPY_DISABLE_CPU_FEATURES"] = " ".join(dict.fromkeys(names.replace(",", " ").split()))
    return variables


@cache
def versions() -> dict[str, str]:
    found = {"raysv": __version__, "python": platform.python_version()}
    for package in ("ray", "pyarrow", *NUMERICAL):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "absent"
    return found


def unlike(expected: Mapping[str, str]) -> list[str]:
    """The numerical packages that this process has in another version."""
    return [name for name in NUMERICAL if name in expected and expected[name] != versions()[name]]


def other_packages(units: str, names: "list[str]") -> str:
    return (
        f"{units} were computed with another version of {', '.join(names)}. "
        "Their last digits may differ from those of a fresh run."
    )


def mismatch(expected: Mapping[str, str]) -> "str | None":  # quoted, for a head with an old Python
    """Why this node must not compute for a run that was submitted with those versions."""
    if tuple(map(int, platform.python_version_tuple()[:2])) < (3, 11):
        return (
            f"node {platform.node()} has Python {platform.python_version()}, and raysv needs 3.11 or later."
        )
    if not (names := unlike(expected)):
        return None
    found = ", ".join(f"{name} {versions()[name]} (the run has {expected[name]})" for name in names)
    problem = f"node {platform.node()} has {found}, which could change results, so it computed nothing."
    here, there = minor_version(versions()["python"]), minor_version(expected.get("python", ""))
    if there in ("", here):
        return f"{problem} Run `pip install {pins(expected, names)}` on every node."
    # A release for a later Python may not exist for an earlier one, so the pins go from old to new.
    pin = (
        f"run `pip install {pins(versions(), names)}` where you submit"
        if int(there.split(".")[1]) > int(here.split(".")[1])
        else f"run `pip install {pins(expected, names)}` on every node"
    )
    return (
        f"{problem} It has Python {here}, and the run was submitted from {there}. Build the nodes from "
        f"what `raysv init aws` or `raysv init kuberay` writes where you submit, or {pin}."
    )


def pins(of: Mapping[str, str], names: "Iterable[str]") -> str:
    return " ".join(f"{name}=={of[name]}" for name in names)


def minor_version(version: str) -> str:
    return ".".join(version.split(".")[:2])
