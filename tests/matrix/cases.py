"""Every model against every kind and every method, at a tiny size.

A pair that `raysv models` declares gives finite, sensible tables. Any other is refused before work
starts, with what to use instead. The models are the named presets alone: GARCH's parts are combined in
tests/models/garch. Each kind has a file of its own, so that workers share them.
"""

import re

import numpy as np
import pytest

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.registry import all_models, specification
from raysv.numerics.random import stream
from raysv.studies.support import support
from tests.studies.here import run

N, SPLIT = 340, 320
TINY = {
    "mle": {"starts": 1, "options": {"max_iterations": 3}},
    "mcmc": {"options": {"chains": 2, "draws": 10, "warmup": 0}},
    "emm": {"starts": 1, "options": {"length": 600, "steps": 2, "max_iterations": 2, "errors": "none"}},
}
SNP = {"kz": 12, "kx": 0}
SOURCES = {
    "levels": {"model": "cir", "params": {"kappa": 2.0, "alpha": 0.06, "sigma2": 0.02}},
    "returns": {
        "model": "gjr_t",
        "params": {"mu": 0.03, "omega": 0.04, "alpha": 0.03, "gamma": 0.1, "beta": 0.88, "nu": 8.0},
    },
}
MODELS = pytest.mark.parametrize("model", all_models().values(), ids=list(all_models()))


def typical(model):
    noise = stream(1).standard_normal(N + 1)
    if model.observes == "levels":
        return model.start_values(
            all_models()["cir"](**SOURCES["levels"]["params"]).draw(20_000, stream(1), 1 / 252)
        )
    vix = 18 * np.exp(0.1 * np.sin(np.arange(N + 1) / 20) + 0.03 * noise[::-1])
    return model.start_values(Observations(noise[1:], vix=vix[1:], vix_before=vix[:-1]))


def entry(model, method=None):
    method = method or next(iter(support(specification(model)).methods), "mle")
    settings = {"params": typical(model)} if method == "fixed" else TINY[method]
    return {"name": model.name, "method": method, "filter": {"particles": 200}, **settings}


def source(model):
    declared = {parameter.name: parameter.start for parameter in model.free_parameters()}
    return {"model": model.name, "params": declared if model.observes == "levels" else typical(model)}


def run_or_refuse(supported, **settings):
    settings = {"seed": 1, **settings} | ({} if settings["kind"] == "options" else {"snp": SNP})
    if supported:
        return run(settings)
    with pytest.raises(InputError) as refusal:
        run(settings)
    assert re.search(r"Use |Choose from|`raysv models`", str(refusal.value))
    return None


def check_forecasts(tables):
    assert np.isfinite(tables["estimates"].estimate).all()
    assert not tables["notes"].note.str.contains("missing:|No estimate|failed").any(), list(
        tables["notes"].note
    )
    rows = tables["forecasts"]
    assert set(rows["sample"]) == {"in", "out"}
    assert np.isfinite(rows[["log_score", "var_01", "es_01"]]).all().all()
    assert rows.pit.between(0, 1).all()
    assert 0.3 < rows.pit.mean() < 0.7
    assert ((rows.variance > 0) & (rows.es_01 >= rows.var_01) & (rows.var_01 >= rows.var_05)).all()
    assert list(tables["outlook"].horizon) == list(range(1, 11))
    ahead = tables["outlook"]
    assert (np.isfinite(ahead.es_01) | ((ahead.model == "egarch_t") & (ahead.horizon > 1))).all()
    assert np.isfinite(tables["tests"].query("test == 'hong_li_w'").statistic).all()
