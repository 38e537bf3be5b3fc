"""Calibrate models to option quotes, and measure their pricing errors and density forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from raysv.errors import InputError, located, notices, unknown
from raysv.filtering.methods import choose_filter
from raysv.studies.base import NamedTables, Study
from raysv.studies.description import Described, description_tables
from raysv.studies.description_schemas import DESCRIPTION
from raysv.studies.experiment.entries import check_labels
from raysv.studies.experiment.sources import Sources
from raysv.studies.forecasting.rows import note_columns
from raysv.studies.kinds.options.description import described
from raysv.studies.kinds.options.inputs import Inputs, read_inputs
from raysv.studies.kinds.options.nested import with_nested
from raysv.studies.kinds.options.plans import plan_model
from raysv.studies.kinds.options.schema import OptionsExperiment
from raysv.studies.kinds.options.simulation import contract_count
from raysv.studies.kinds.options.surface_rows import rows_of
from raysv.studies.kinds.options.table_schemas import OF_QUOTES, TABLES
from raysv.studies.kinds.options.tables import OptionsRows
from raysv.studies.kinds.options.task import OptionsTask, check_task
from raysv.studies.tables import piece, stacked
from raysv.work import Plan

MAX_PRICES = 20_000_000  # contracts times models
MAX_SIMULATED = 1_000_000  # contracts, each with a call and a put


class OptionsStudy(Study[OptionsExperiment]):
    schema = OptionsExperiment

    def __init__(self, experiment: OptionsExperiment, sources: Sources) -> None:
        super().__init__(experiment, sources)
        self.tasks = [
            check_task(entry, sources, f"model[{at}]") for at, entry in enumerate(experiment.model, 1)
        ]
        check_labels(labels := [task.label for task in self.tasks], "model")
        if experiment.benchmark not in (None, *labels):
            raise InputError(unknown("label", str(experiment.benchmark), labels), place="benchmark")
        for task in self.tasks:
            if task.label.endswith(" (returns)") and task.label.removesuffix(" (returns)") in labels:
                cause = f"{task.label!r} names another entry's forecasts from returns. Choose another label."
                raise InputError(cause, place=task.place)
        for task in self.tasks:
            _check_entry(task, bool(experiment.simulated or experiment.data.path or experiment.data.sample))
        if experiment.simulated:
            fix = "Simulate fewer days or strikes"
            if (listed := contract_count(experiment.simulated)) > MAX_SIMULATED:
                cause = f"gives {listed:,} contracts, over the limit of {MAX_SIMULATED:,}."
                raise InputError(f"{cause} {fix}.", place="simulated")
            self._check_size(listed, fix)
        self.tasks = [with_nested(task, self.tasks, sources) for task in self.tasks]
        self.data = read_inputs(experiment, sources)
        self.inputs |= self.data.report
        self._check_size(len(self.data.contracts), "Set a weekday in [quotes]")
        for task in self.tasks:
            _check_data(task, self.data)

    def _check_size(self, contracts: int, fix: str) -> None:
        if (size := len(self.tasks) * contracts) > MAX_PRICES:
            cause = f"these quotes and models give {size:,} prices, over the limit of {MAX_PRICES:,}."
            raise InputError(f"{cause} {fix}, or split the models over several files.", place="model")

    def plans(self) -> list[Plan[Any]]:
        """Each model's twice: the first without its refinements, so that an unfinished run can show it."""
        return [
            plan_model(task, self.data, self.experiment, refined)
            for refined in (False, True)
            for task in self.tasks
        ]

    def tables(self, results: Sequence[Any]) -> NamedTables:
        latest = [full or first for first, full in zip(results, results[len(self.tasks) :], strict=False)]
        pairs = zip(self.tasks, latest, strict=True)
        models = [rows_of(task, result, self.data, self.experiment) for task, result in pairs if result]
        label = self.experiment.benchmark or self.tasks[0].label
        priced = next((each.result.priced for each in models if each.task.label == label), {})
        models = [replace(each, benchmark=priced) for each in models]
        for name, table in TABLES.items():
            if name not in (*OF_QUOTES, *DESCRIPTION):
                yield name, stacked(table.arrow({"model": str}), partial(self._pieces, name, models))
        yield from described(self.data, self.experiment)
        returns = self.data.returns
        yield from description_tables([Described({}, returns, len(self.data.training))] if returns else [])

    def _pieces(self, name: str, models: Sequence[OptionsRows]) -> Iterator[pa.Table]:
        if name == "notes":
            yield piece(note_columns(notices("data", self.data.warnings)))
        for model in models:
            yield from model.pieces(name)


def _check_entry(task: OptionsTask, has_returns: bool) -> None:
    if task.candidate is None:
        return
    with located(place=task.place):
        with located(place="filter"):
            choose_filter(task.model, task.candidate.filter.method)
        if task.needs_returns and not has_returns:
            raise InputError(
                f'{task.entry.name} needs the returns. Add path = "prices.csv" to [data], or give '
                "`returns` to raysv.calibrate."
            )
        if not has_returns:
            with located(place="params"):
                task.as_given()


def _check_data(task: OptionsTask, data: Inputs) -> None:
    if task.candidate and data.returns is not None:
        if not len(data.training):
            raise InputError("leaves no returns in sample. Give a later day.", place="data.split")
        task.candidate.check(data.training)
    shared = [each for each in task.moved if each.name != "v0"]
    if shared and "in" not in data.samples:
        cause = (
            f"the first quote is of {data.contracts.date[0]}, so {task.label} has none to be calibrated to."
        )
        raise InputError(f"{cause} Give a later day.", place="data.split")
    if shared and not task.is_surface:
        contracts = data.samples["in"]
        unknowns = len(shared) + (0 if task.is_filtered or "v0" in task.entry.fixed else len(contracts.dates))
        if len(contracts) < unknowns:
            cause = (
                f"{len(contracts):,} quotes in sample are too few for {unknowns:,} parameters and variances."
            )
            raise InputError(f"{cause} Loosen [quotes], or fix some parameters.", place=task.place)


STUDY = OptionsStudy
