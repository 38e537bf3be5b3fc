"""A recipe's files, filled in for the Python and the packages of the machine that will submit."""

import os
import re
import shlex
import textwrap
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from raysv.engine.environment import NUMERICAL, minor_version, versions
from raysv.errors import InputError

_PINNED = (*NUMERICAL, "pyarrow")  # pyarrow decides the bytes of the tables


class Recipe(NamedTuple):
    description: str
    files: tuple[str, ...]  # the first says how to use them


RECIPES = {
    "slurm": Recipe("A batch script that runs a study on a Slurm allocation.", ("raysv.sbatch",)),
    "aws": Recipe("A cluster of spot machines on AWS, for `ray up`.", ("cluster.yaml", "cluster-roles.yaml")),
    "kuberay": Recipe(
        "A cluster on Kubernetes, and its image.", ("raysv-cluster.yaml", "Dockerfile", ".dockerignore")
    ),
}


def node_requirements(found: Mapping[str, str], dependencies: Iterable[str]) -> list[str]:
    """Only what decides results is pinned, so that pip leaves the rest of Ray's image as it is."""
    named = {re.split(r"[^\w.-]", each)[0]: each for each in dependencies if ";" not in each}
    others = sorted(each for name, each in named.items() if name not in (*_PINNED, "ray"))
    return [f"{name}=={found[name]}" for name in _PINNED] + others


def text_of(file: str, found: Mapping[str, str], dependencies: Iterable[str]) -> str:
    python = minor_version(found["python"]).replace(".", "")
    lines = textwrap.wrap(shlex.join(node_requirements(found, dependencies)), 80, break_on_hyphens=False)
    values = {
        "RAY": found["ray"],
        "IMAGE": f"rayproject/ray:{found['ray']}-py{python}-cpu",
        "REQUIREMENTS": (" \\" * (file == "Dockerfile") + "\n    ").join(lines),
    }
    template = Path(__file__).with_name(file.lstrip(".")).read_text(encoding="utf-8")
    return re.sub(r"@([A-Z]+)@", lambda key: values[key[1]], template)


def write_recipe(name: str, folder: Path) -> list[Path]:
    """Nothing is written if anything would be overwritten."""
    paths = [folder / file for file in RECIPES[name].files]
    if taken := next(filter(os.path.lexists, paths), None):
        raise InputError("already exists, and was left as it is. Rename it, or use another folder.", taken)
    for path in paths:
        text = text_of(path.name, versions(), metadata.requires("raysv") or ())
        try:
            path.write_text(text, encoding="utf-8", newline="\n")
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}). Use another folder.", path) from None
    return paths
