"""The stable density against SciPy's, and a likelihood with stable jumps against one without."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import stats

import raysv
from benchmarks.harness import Row, against, seconds
from raysv.data.observations import Observations
from raysv.filtering.likelihood import loglik_terms
from raysv.numerics.normal_stable import NormalPlusStable
from raysv.numerics.stable import to_scipy
from raysv.numerics.stable_table import stable_table
from reproduce.szerszen_tables import MEANS

POINTS, DAYS = 10_000, 6_812


def _density(alpha: float, beta: float) -> Row:
    x, found = np.linspace(-20, 20, POINTS), {}

    def ours() -> None:
        stable_table.cache_clear()
        found["ours"] = NormalPlusStable(alpha, beta).pdf(x)

    [our_time] = seconds(ours)
    started = time.process_time()  # once, since it takes seconds
    theirs = stats.levy_stable.pdf(x, **to_scipy(alpha, beta))
    peer_time = time.process_time() - started
    gap = np.median(np.abs(found["ours"] / theirs - 1))
    detail = f"{against(our_time, peer_time)}; median relative gap {gap:.0e}"
    work = f"Stable density at {POINTS:,} points, with the table's set-up"
    return Row(work, "SciPy levy_stable.pdf", peer_time / our_time, 100, detail=detail)


def _likelihood() -> Row:
    stable = raysv.model("levy_diffsjsv", **MEANS["levy_diffsjsv"])
    data = Observations(stable.simulate(DAYS, seed=1))
    plain = raysv.fit("lsv", data.values, errors="none").model

    def ours() -> None:
        stable_table.cache_clear()  # as for every new alpha or beta
        loglik_terms(stable, data)

    our_time, plain_time = seconds(ours, lambda: loglik_terms(plain, data), repeats=20)
    detail = against(our_time, plain_time)
    work = f"One likelihood of levy_diffsjsv, {DAYS:,} days"
    return Row(work, "One of lsv on the same data", our_time / plain_time, 5, "at most", detail=detail)


def rows() -> Iterator[Row]:
    yield _density(1.6212, 0.8256)
    yield _likelihood()
