"""Run folders made without Ray: from an experiment, or from tables given outright."""

import pyarrow as pa

from raysv.engine.progress import Progress
from raysv.engine.scheduling.keys import keys_of
from raysv.engine.scheduling.ledger import FAILURES
from raysv.engine.storage.codec import encode
from raysv.engine.storage.folder import RunFolder
from raysv.engine.storage.store import Store
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.studies.runs.job import job_for
from raysv.studies.runs.run import open_run
from raysv.work import run_here, together

HOSTILE = ["<script>alert(1)</script>", "$x_1$ 50% & up", "[bold]x", "../x", "=1+1", "_a\x1b[31m\n\u202eb"]
VASICEK = {"model": "vasicek", "params": {"kappa": 0.86, "alpha": 0.089, "sigma2": 0.0022}}
CIR = {"model": "cir", "params": {"kappa": 0.89, "alpha": 0.09, "sigma2": 0.033}}
POWER = {
    "kind": "size_power",
    "seed": 1,
    "replications": 20,
    "n": [200],
    "null": "vasicek",
    "lags": 3,
    "dgp": [VASICEK, CIR],
}
FIT = {
    "kind": "fit",
    "seed": 1,
    "lags": 2,
    "data": {"sample": "sp500", "start": "2017-01-01", "split": "2018-06-01"},
    "model": [{"name": "garch"}, {"name": "gbm"}],
}


def _job(path, settings, file):
    sources = Sources(file)
    return job_for(path.name, settings, build_study(settings, sources), sources)


def interrupted(path, settings, saved):
    """A study of replications whose driver was killed with so many saved for each cell."""
    job, folder = _job(path, settings, None), RunFolder(path)
    with folder.locked():
        folder.begin(job.description(), job.files)
        store, batches = Store(folder.parts, "write"), [next(plan)[0] for plan in job.plans()]
        for batch in batches if saved else ():
            store.add(
                *keys_of([batch]), 0, [encode(batch.function(*batch.args, index)) for index in range(saved)]
            )
        store.save()
        total = sum(len(batch.indices) for batch in batches)
        folder.write_progress(Progress(done=saved * len(batches), total=total))
    return open_run(path)


def computed(path, settings, file=None):
    job, folder = _job(path, settings, file), RunFolder(path)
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


def power_run(path, rates, count=1000, transforms=("exact",), **tables):
    """Q(1) at the 5% level, with a rate for each design. A design named null... comes from the null."""
    rows = [
        {
            "dgp": dgp,
            "n": 1000,
            "pit": pit,
            "statistic": "Q",
            "lag": 1,
            "level": 0.05,
            "rejection_rate": rate,
            "mc_se": (rate * (1 - rate) / count) ** 0.5,
            "size_adjusted": 0.9 * rate,
            "replications": count,
            "failed": 0,
            "var_level": None,
            "from_null": dgp.startswith("null"),
        }
        for dgp, rate in rates.items()
        for pit in transforms
    ]
    summary = pa.Table.from_pylist(rows)
    summary = summary.set_column(11, "var_level", summary["var_level"].cast(pa.float64()))
    experiment = {"kind": "size_power", "levels": [0.05], "lags": 1, "null": {"name": "vasicek"}}
    return holding(path, experiment, summary=summary, **tables)


def altered(run, path, **changes):
    """A copy of a run in which each named table has passed through a function of its frame."""
    tables = {name: run.table(name) for name in run.table_names}
    for name, change in changes.items():
        frame = change(run.frame(name) if name in tables else None)
        tables[name] = pa.Table.from_pandas(frame, preserve_index=False)
    return holding(path, run.experiment, **tables)
