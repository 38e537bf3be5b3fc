"""What must be the same wherever a unit runs: the versions of packages, and one thread."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata

import raysv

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
# Another version of one of these may change a unit's result.
NUMERICAL = ("numpy", "scipy", "numba", "llvmlite", "pandas", "statsmodels", "arch", "arviz")


@cache
def versions() -> dict[str, str]:
    found = {"raysv": raysv.__version__, "python": platform.python_version()}
    for package in ("ray", "pyarrow", *NUMERICAL):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "absent"
    return found


def unlike(expected: Mapping[str, str]) -> list[str]:
    """The numerical packages that this process has in another version."""
    return [name for name in NUMERICAL if name in expected and expected[name] != versions()[name]]


def mismatch(expected: Mapping[str, str]) -> "str | None":  # quoted, for a head with an old Python
    """Why this node must not compute for a run that was submitted with those versions."""
    if tuple(map(int, platform.python_version_tuple()[:2])) < (3, 11):
        return (
            f"node {platform.node()} has Python {platform.python_version()}, and raysv needs 3.11 or later."
        )
    if not (names := unlike(expected)):
        return None
    found = ", ".join(f"{name} {versions()[name]} (the run has {expected[name]})" for name in names)
    pins = " ".join(f"{name}=={expected[name]}" for name in names)
    return (
        f"node {platform.node()} has {found}, which could change results, so it computed nothing. "
        f"Run `pip install {pins}` on every node."
    )
