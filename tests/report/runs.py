"""Run folders made without Ray: from an experiment, or from tables given outright."""

import pyarrow as pa

from raysv.engine.folder import RunFolder
from raysv.engine.ledger import FAILURES
from raysv.engine.progress import Progress
from raysv.studies.experiment import build_study
from raysv.studies.job import job_for
from raysv.studies.run import open_run
from raysv.studies.sources import Sources
from raysv.work import run_here, together


def computed(path, settings, file=None):
    sources = Sources(file)
    job = job_for(path.name, settings, build_study(settings, sources), sources)
    folder = RunFolder(path)
    with folder.locked():
        folder.begin(job.description(), job.files)
        folder.finish([*job.tables(run_here(together(job.plans()))), ("failures", FAILURES.empty_table())])
    return open_run(path)


def holding(path, experiment, **tables):
    """A complete run with these tables, each an Arrow table or reader or a dict of columns."""
    identity = {"experiment": experiment, "data": {}}
    description = {"name": path.name, "experiment": experiment, "settings": experiment, "identity": identity}
    tables = {name: pa.table(table) if isinstance(table, dict) else table for name, table in tables.items()}
    tables.setdefault("failures", FAILURES.empty_table())
    folder = RunFolder(path)
    with folder.locked():
        folder.begin(description, {})
        folder.write_progress(Progress(done=1000, failed=len(tables["failures"]), total=1000))
        folder.finish(tables.items())
    return open_run(path)
