"""A study as a job for the engine, and the same study built again from its run folder."""

import datetime
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from raysv.engine.job import Job
from raysv.engine.scheduling import format_1
from raysv.engine.storage.files import checked_copy, file_hash
from raysv.engine.storage.folder import MANIFEST, RunFolder
from raysv.engine.storage.store import Store
from raysv.errors import InputError
from raysv.fingerprint import fingerprint
from raysv.studies.base import Study
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.studies.runs.own_code import check_pickles

# JSON has no dates, and an experiment must be rebuilt from exactly the values that it was given.
_MOMENTS = {"$datetime": datetime.datetime, "$date": datetime.date, "$time": datetime.time}
# Release 1 gave two things of one name the same results, so it finished no such study rightly.
_DISTINCT_NAMES = {"names": 2}


def job_for(name: str, settings: Mapping[str, Any], study: Study[Any], sources: Sources) -> Job:
    experiment = study.experiment
    # Without defaults, so that a key which a later release adds leaves older folders resumable.
    decisive = experiment.model_dump(
        mode="json", by_alias=True, exclude_defaults=True, exclude=set(study.extensible)
    )
    hashes = {name: file_hash(path) for name, path in sources.used.items()}
    return Job(
        name=name,
        plans=study.plans,
        tables=study.tables,
        identity={"experiment": decisive, "data": {**hashes, **dict(_series_hashes(study.inputs))}},
        extent={key: getattr(experiment, key, None) for key in study.extensible},
        code_versions=fingerprint(study).versions | (_DISTINCT_NAMES if sources.has_namesakes else {}),
        record={
            "experiment": experiment.model_dump(mode="json", by_alias=True),
            "settings": _tagged(settings),
            "inputs": _tagged(study.inputs),
        },
        files=dict(sources.used),
        timeout=experiment.timeout,
        memory=None if experiment.memory is None else int(experiment.memory * 1e9),
        setup=sources.worker_setup,
        warm_ups=study.warm_ups,
    )


def saved_experiment(folder: RunFolder) -> tuple[dict[str, Any], Sources]:
    """From the folder's manifest and its copies of the inputs, wherever the originals are by now."""
    manifest = folder.manifest()
    if "settings" not in manifest:
        raise InputError(
            f"its {MANIFEST} is damaged at 'settings'. Submit the experiment again.", folder.path
        )
    check_pickles(folder, manifest)
    copies = {}
    for name, place in manifest["files"].items():
        if not (copy := checked_copy(folder.path / place, manifest["data_hashes"][name])):
            raise InputError(f"its copy of {name} is damaged. Submit the experiment again.", folder.path)
        copies[name] = copy
    file = folder.path / MANIFEST
    return _untagged(manifest["settings"]), Sources(
        file if isinstance(file, Path) else file.copy_path(), copies=copies
    )


def saved_study(folder: RunFolder) -> tuple[Study[Any], Job]:
    settings, sources = saved_experiment(folder)
    study = build_study(settings, sources)
    return study, job_for(folder.manifest()["name"], settings, study, sources)


def saved_units(folder: RunFolder, job: Job) -> Store:
    """A folder's units, to read. `job` is that of its `saved_study`."""
    manifest = folder.manifest()
    # Where a file is read differently by now, units that are known only by name are of other data.
    if manifest["format_version"] == 1 and manifest["identity"] == job.identity:
        return format_1.saved_units(folder, job.plans)
    return Store(folder.parts)


def _series_hashes(inputs: Any, place: str = "") -> Iterator[tuple[str, str]]:
    """A bundled sample has no file, only the hash of its numbers."""
    entries = (
        inputs.items() if isinstance(inputs, dict) else enumerate(inputs if type(inputs) is list else ())
    )
    for key, value in entries:
        if key == "hash":
            yield place, value
        else:
            yield from _series_hashes(value, f"{place}.{key}".lstrip("."))


def _tagged(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _tagged(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_tagged(entry) for entry in value]
    for tag, kind in _MOMENTS.items():
        if isinstance(value, kind):
            return {tag: value.isoformat()}  # type: ignore[attr-defined]
    return str(value) if isinstance(value, Path) else value


def _untagged(value: Any) -> Any:
    if isinstance(value, list):
        return [_untagged(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and (tag := next(iter(value))) in _MOMENTS:
        return _MOMENTS[tag].fromisoformat(value[tag])  # type: ignore[attr-defined]
    return {key: _untagged(entry) for key, entry in value.items()}
