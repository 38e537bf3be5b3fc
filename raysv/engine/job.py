"""All that the engine needs to know of a study, and how it stands to what a folder already holds."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from raysv.code_versions import Versions
from raysv.engine.environment import versions
from raysv.engine.storage.folder import RunFolder
from raysv.engine.storage.store import Store
from raysv.numerics import version
from raysv.work import Plan

Tables = Iterable[tuple[str, pa.Table | pa.RecordBatchReader]]


@dataclass(frozen=True)
class Job:
    name: str
    plans: Callable[[], list[Plan[Any]]]
    tables: Callable[[Sequence[Any]], Tables]
    # What a folder is for: {"experiment": settings, "data": a SHA-256 for each name}.
    identity: Mapping[str, Any]
    extent: Mapping[str, Any] = field(default_factory=dict)  # the settings that `identity` leaves out
    code_versions: Versions = field(default_factory=dict)  # of the modules that the study reaches
    record: Mapping[str, Any] = field(default_factory=dict)  # more for run.json, with "experiment"
    files: Mapping[str, Path] = field(default_factory=dict)  # copied into the folder
    timeout: float | None = None
    memory: int | None = None  # bytes that Ray sets aside for each running unit
    setup: Sequence[Callable[[], object]] = ()  # see `RunSettings`
    warm_ups: Sequence[str] = ()  # "module:function" for a spare worker, if kernels have to be compiled
    retry_failed: bool = False
    update: bool = False  # whether the folder may hold another experiment
    reuse: Sequence[RunFolder] = ()
    # The units of a folder in format version 1, which only its own experiment can identify.
    read_format_1: Callable[[RunFolder], Store | None] = lambda folder: None

    def description(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "experiment": {**self.identity["experiment"], **self.extent},
            **self.record,
            "data_hashes": self.identity["data"],
            "versions": versions(),
            "numerics_version": version.NUMERICS_VERSION,
            "code_versions": dict(sorted(self.code_versions.items())),
            "timeout": self.timeout,
            "identity": self.identity,
        }

    def has_same_code(self, manifest: Mapping[str, Any]) -> bool:
        found = manifest.get("numerics_version"), manifest.get("code_versions", {})
        return found == (version.NUMERICS_VERSION, self.code_versions)

    def is_described_by(self, manifest: Mapping[str, Any]) -> bool:
        """Whether that run's tables are, or will be, this job's."""
        there = manifest["identity"]
        return (
            # As text, since the order of a design's keys is the order of its tables' columns.
            json.dumps(there["experiment"]) == json.dumps(self.identity["experiment"])
            and there["data"] == self.identity["data"]
            and all(manifest["experiment"].get(key) == value for key, value in self.extent.items())
            and manifest.get("timeout") == self.timeout
            and self.has_same_code(manifest)
        )

    def lenders(self, folders: Iterable[RunFolder]) -> list[Callable[[], Store | None]]:
        return [partial(self._lend, folder) for folder in folders]

    def _lend(self, folder: RunFolder) -> Store | None:
        if folder.manifest()["format_version"] == 1:
            return self.read_format_1(folder)
        return Store(folder.parts, "lend")

    def reusable(self, folder: RunFolder) -> Store:
        """What a submission to this folder would not compute again. Nothing is written."""
        if (earlier := folder.check(self.identity, self.update)) and earlier["format_version"] == 1:
            store = self.read_format_1(folder) or Store(folder.parts)
        else:
            store = Store(folder.parts)
        return store.reuse(self.lenders(self.reuse))
