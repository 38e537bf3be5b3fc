"""One unit of a run, computed again in this process."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from raysv.engine.scheduling.saved import find_unit
from raysv.engine.storage.folder import RunFolder
from raysv.errors import located
from raysv.studies.runs.job import saved_study, saved_units


def unit_call(run: Path, unit: str) -> Callable[[], Any]:
    """The call that computes the unit, with the arguments that the run gave it."""
    folder = RunFolder(run)
    study, job = saved_study(folder)
    with located(run):
        batch, index = find_unit(
            study.plans(), saved_units(folder, job), unit, folder.manifest().get("numerics_version")
        )
    return partial(batch.function, *batch.args, index)
