"""The Python code in a run folder: whether this user has agreed to run it, and whether this Python can."""

import base64
import json
import re
from collections.abc import Mapping
from typing import Any

from raysv.engine.environment import minor_version, versions
from raysv.engine.storage.folder import RunFolder
from raysv.engine.trust import is_trusted, trust
from raysv.errors import InputError


def has_code(manifest: Mapping[str, Any]) -> bool:
    settings = manifest.get("settings", {})
    return bool(settings.get("objects") or re.search(r"\.py\b", json.dumps(settings)))


def trust_code(folder: RunFolder, manifest: Mapping[str, Any]) -> bool:
    """False if that cannot be recorded."""
    return not has_code(manifest) or trust("code", _what_runs(folder, manifest))


def check_trusted(folder: RunFolder) -> None:
    manifest = folder.manifest()
    if has_code(manifest) and not is_trusted("code", _what_runs(folder, manifest)):
        raise InputError(
            "they need the folder's own Python code, which you have not run from this place. Read it in "
            "inputs/, and allow it with `raysv trust RUN`.",
            folder.path,
        )


def check_pickles(folder: RunFolder, manifest: Mapping[str, Any]) -> None:
    """A pickled function is byte code, which another version of Python runs as something else."""
    there, here = (
        minor_version(each.get("python", "")) for each in (manifest.get("versions", {}), versions())
    )
    objects = manifest.get("settings", {}).get("objects")
    if there in ("", here) or not isinstance(objects, dict):
        return
    for reference, payload in objects.items():
        if b"cloudpickle" in base64.b64decode(payload):
            name = reference.removeprefix("python:").partition("@")[0]
            raise InputError(
                f"{name} was pickled by Python {there}, and Python {here} would run it wrongly. Use Python "
                f'{there} here too, or put it in a file and give it as "study.py:{name}".',
                folder.path,
            )


def _what_runs(folder: RunFolder, manifest: Mapping[str, Any]) -> str:
    """The copies in inputs/ are checked against these hashes before any is read."""
    hashes = {name: manifest["data_hashes"][name] for name in manifest["files"]}
    return json.dumps([str(folder.path.resolve()), manifest["settings"], hashes], sort_keys=True)
