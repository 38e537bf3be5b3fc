"""How often each test rejects a true model at 5%, by each kind of p-value. A result is 1 for rejected.

A replication is one model's part of a `fit` or `rolling` study, on a series simulated from that model.
"""

import math
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import raysv
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.studies.forecasting.plans import plan_task
from raysv.work import Outcome

TRUTH = {"mu": 0.03, "omega": 0.02, "alpha": 0.08, "beta": 0.9, "nu": 7.0}
MODEL = raysv.model("garch_t", **TRUTH)
KINDS = ("p_value", "p_value_simulated", "p_value_bootstrap")
NULLS = 4  # simulated nulls that the replications share, since one costs far more than a replication

_nulls = {}


def known(rng, days):
    """Nothing is estimated, so the forecasts are perfect."""
    return _rejections(rng, _task(days, 0, "fixed", 0))


def estimated(rng, days, bootstrap):
    """`days` is "in/out", or "window/out/refit_every" for a rolling study."""
    inside, outside, *every = map(int, days.split("/"))
    return _rejections(rng, _task(inside, outside, "mle", bootstrap, *every))


@cache
def _task(inside, outside, method, bootstrap, refit_every=None):
    dates = pd.bdate_range("1980-01-01", periods=inside + outside)
    model = {"name": "garch_t", "method": method, **({"params": TRUTH} if method == "fixed" else {})}
    settings = {"kind": "fit", "seed": 0, "lags": 5, "bootstrap": bootstrap, "model": [model]}
    if refit_every:
        settings |= {"kind": "rolling", "window": inside, "refit_every": refit_every}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "returns.csv"
        pd.DataFrame({"date": dates, "return": MODEL.simulate(len(dates))}).to_csv(file, index=False)
        split = {"split": str(dates[inside].date())} if outside else {}
        data = {"path": str(file), "values": "log_returns", **split}
        [task] = build_study({**settings, "data": data}, Sources(None, None)).tasks
    return task


def _rejections(rng, task):
    problem = task.problem
    data = replace(problem.data, values=MODEL.simulate(len(problem.data), rng))
    problem = replace(problem, data=data, streams=problem.streams._replace(seed=int(rng.integers(2**31))))
    battery = replace(task.battery, seed=int(rng.integers(NULLS)))
    result, found = _run(plan_task(replace(task, problem=problem, battery=battery))), {}
    for labels, examination in result.examined.by():
        for at, row in enumerate(examination.tests):
            p_values = row._asdict() | {name: column[at] for name, column in examination.added.items()}
            for kind in p_values.keys() & KINDS:
                p = p_values[kind]
                key = f"{labels['sample']}:{row.test}:{row.setting:g}:{kind}"
                found[key] = np.nan if math.isnan(p) else float(p <= 0.05)
    return dict(sorted(found.items()))


def _run(plan):
    """As `run_here`, with the nulls of earlier replications kept."""
    answers = None
    while True:
        try:
            batches = plan.send(answers)
        except StopIteration as stop:
            return stop.value
        answers = [_outcomes(batch) for batch in batches]


def _outcomes(batch):
    if batch.name in _nulls:
        return _nulls[batch.name]
    outcomes = []
    for index in batch.indices:
        try:
            outcomes.append(Outcome(index, batch.function(*batch.args, index)))
        except Exception as error:
            outcomes.append(Outcome(index, error=repr(error)))
    if batch.name.startswith(("hong_li_null", "finite_sample_null")):
        _nulls[batch.name] = outcomes
    return outcomes
