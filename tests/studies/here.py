"""Studies run in this process, for tests of what they compute rather than of the engine."""

import pyarrow as pa

from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.work import run_here, together


def run(settings, file=None, data_dir=None):
    """Every table of the study as a pandas frame."""
    study = build_study(settings, Sources(file, data_dir))
    results = run_here(together(study.plans()))
    return {name: pa.table(table).to_pandas() for name, table in study.tables(results)}
