"""The runs from which a submission takes units that it would otherwise compute."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from raysv.engine.environment import other_packages, unlike
from raysv.engine.job import Job
from raysv.engine.storage.folder import MANIFEST, RunFolder
from raysv.engine.storage.store import Store
from raysv.errors import InputError, located
from raysv.storage.urls import place_of
from raysv.studies.runs.job import saved_study, saved_units


def named_runs(paths: Iterable[str | os.PathLike[str]]) -> list[RunFolder]:
    runs = [RunFolder(place_of(path)) for path in paths]
    with located(place="--reuse"):
        for run in runs:
            run.manifest()
    return runs


def runs_beside(folder: RunFolder, name: str) -> list[RunFolder]:
    """Those of the same file stem whose results a fresh run would repeat to the bit, the latest first."""
    found = []
    for path in folder.path.parent.glob(f"*/{MANIFEST}"):
        with suppress(InputError):
            manifest = (run := RunFolder(path.parent)).manifest()
            if manifest.get("name") == name and not unlike(manifest.get("versions", {})):
                found.append((str(manifest.get("updated")), run))
    return [run for _, run in sorted(found, key=lambda each: each[0], reverse=True)]


def doubts(runs: Iterable[RunFolder]) -> list[str]:
    """What to say of runs that the user named."""
    said = []
    for run in runs:
        if not any(run.parts.glob("*.parquet")):
            said.append(f"{run.path} has no saved units in parts/, so nothing is reused from it.")
        elif changed := unlike(run.manifest().get("versions", {})):
            said.append(other_packages(f"the units of {run.path}", changed))
    return said


def reusing(job: Job, folder: RunFolder, runs: Iterable[RunFolder]) -> Job:
    others = {run.path.resolve(): run for run in runs if run.path.resolve() != folder.path.resolve()}
    return replace(job, reuse=list(others.values()), read_format_1=partial(_read_format_1, job, folder))


def _read_format_1(job: Job, own: RunFolder, folder: RunFolder) -> Store | None:
    """Identifying the units runs the folder's code. In another run, that must be this experiment's too."""
    manifest = folder.manifest()
    if manifest["identity"] == job.identity and job.is_described_by(manifest):
        return saved_units(folder, job)
    if folder.path != own.path and not _code_in(manifest) <= _code_in(
        {**job.description(), "files": job.files}
    ):
        return None
    try:
        return saved_units(folder, saved_study(folder)[1])
    except InputError:
        return None


def _code_in(manifest: Mapping[str, Any]) -> set[str]:
    files = {manifest["data_hashes"][name] for name in manifest["files"] if name.endswith(".py")}
    return files | set(manifest["settings"].get("objects", {}).values())
