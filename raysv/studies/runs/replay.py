"""One unit of a run, computed again in this process."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from raysv.engine.scheduling.saved import find_unit
from raysv.engine.storage.folder import RunFolder
from raysv.errors import located
from raysv.storage.urls import place_of
from raysv.studies.runs.job import saved_study, saved_units


def unit_call(run: str | os.PathLike[str], unit: str) -> Callable[[], Any]:
    """The call that computes the unit, with the arguments that the run gave it."""
    folder = RunFolder(place_of(run))
    study, job = saved_study(folder)
    with located(run):
        batch, index = find_unit(
            study.plans(), saved_units(folder, job), unit, folder.manifest().get("numerics_version")
        )
    return partial(batch.function, *batch.args, index)
