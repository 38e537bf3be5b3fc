"""The calibrations that a model's own must match or beat: those of the models nested in it."""

from collections.abc import Sequence
from dataclasses import replace

from raysv.errors import InputError
from raysv.estimation.calibration.nesting import nested_models
from raysv.models.core.specification import Specification
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.options.task import OptionsTask, check_task


def with_nested(task: OptionsTask, tasks: Sequence[OptionsTask], sources: Sources) -> OptionsTask:
    """The study's own entries serve where it has them. Risk premia nest nothing, since the fits differ."""
    if not task.moved or task.has_premia:
        return task
    nested = []
    for model in nested_models(task.model):
        entries = [each for each in tasks if each.model == model and each.moved and each.loss == task.loss]
        nested += [with_nested(each, tasks, sources) for each in entries or _like(task, model, sources)]
    return replace(task, nested=tuple(nested))


def _like(task: OptionsTask, model: Specification, sources: Sources) -> list[OptionsTask]:
    """An entry for this model with as many of the task's keys as it can take."""
    entry, names = task.entry, {each.name for each in model.free_parameters()}
    keys = {
        "name": model.name,
        "label": None,
        "method": None,
        "calibrate": True,
        "daily": None,
        "grid": {},
        "params": {} if task.is_filtered else {k: v for k, v in entry.params.items() if k in names},
        "fixed": {} if task.is_filtered else {k: v for k, v in entry.fixed.items() if k in names},
        "options": {k: v for k, v in entry.options.items() if v in model.choices.get(k, ())},
    }
    try:
        like = check_task(entry.model_copy(update=keys), sources, task.place)
    except InputError:  # the held values make no such model
        return []
    return [like] if like.moved else []
