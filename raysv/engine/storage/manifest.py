"""What run.json must hold, since it may be damaged or someone else's, and how two identities differ."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_TEXT = (str, type(None))
_REQUIRED = {"state": str, "identity": dict, "experiment": dict, "name": str, "tables": dict, "files": dict}
_OPTIONAL: dict[str, Any] = {
    "settings": dict,
    "inputs": dict,
    "data_hashes": dict,
    "versions": dict,
    "code_versions": dict,
    "job": dict,
    "error": _TEXT,
    "timeout": (int, float, type(None)),
    "numerics_version": int,
}
_STATES = ("running", "interrupted", "failed", "complete")
_COPY = re.compile(r"inputs/\w+/(?!\.\.?$)[^/\0]+")


def fault_in(manifest: Mapping[str, Any]) -> str | None:
    """The first key that is missing or has the wrong form."""
    for key, kind in {**_REQUIRED, **_OPTIONAL}.items():
        if (key in _REQUIRED or key in manifest) and not isinstance(manifest.get(key), kind):
            return key
    identity, hashes = manifest["identity"], manifest.get("data_hashes", {})
    job = manifest.get("job", {"id": "", "address": ""})
    sound = {
        "state": manifest["state"] in _STATES,
        "identity": all(isinstance(identity.get(key), dict) for key in ("experiment", "data")),
        "experiment": _extends(manifest["experiment"], identity.get("experiment")),
        "settings": "settings" in manifest or "inputs" not in manifest,
        "tables": all(_is_table(name, entry) for name, entry in manifest["tables"].items()),
        "files": all(
            isinstance(copy, str) and _COPY.fullmatch(copy) and isinstance(hashes.get(name), str)
            for name, copy in manifest["files"].items()
        ),
        "versions": all(isinstance(each, str) for each in manifest.get("versions", {}).values()),
        "job": all(isinstance(job.get(key), str) for key in ("id", "address")),
    }
    return next((key for key, holds in sound.items() if not holds), None)


def _extends(experiment: Mapping[str, Any], decisive: Any) -> bool:
    """The experiment has its defaults too."""
    if not isinstance(decisive, dict) or not isinstance(kind := experiment.get("kind", ""), str):
        return False
    return decisive.keys() <= experiment.keys() and decisive.get("kind", kind) == kind


def _is_table(name: str, entry: Any) -> bool:
    return (
        bool(re.fullmatch(r"\w+", name))
        and isinstance(entry, dict)
        and isinstance(entry.get("rows"), int)
        and isinstance(entry.get("sha256"), str)
    )


def identity_hash(identity: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def differences(there: Any, here: Any, place: str = "") -> Iterator[str]:
    """Where two identities differ, with keys spelt as in the experiment."""
    if isinstance(there, dict) and isinstance(here, dict):
        for key in {**there, **here}:
            yield from differences(there.get(key), here.get(key), f"{place}.{key}".lstrip("."))
    elif isinstance(there, list) and isinstance(here, list) and any(isinstance(x, dict) for x in here):
        if len(there) != len(here):
            yield f"{place} has {len(there)} entries there and {len(here)} here"
        else:
            for position, pair in enumerate(zip(there, here, strict=True), 1):
                yield from differences(*pair, f"{place}[{position}]")
    elif there != here:
        old, new = ("the default" if value is None else f"{value!r:.60}" for value in (there, here))
        yield f"{place} is {old} there and {new} here"


def has_results(manifest: Mapping[str, Any]) -> bool:
    """Whether the tables that a manifest lists are those of a finished run."""
    return manifest.get("state") == "complete" or bool(manifest.get("restoring"))
