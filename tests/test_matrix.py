"""Every model against every kind and every method, at a tiny size.

A pair that `raysv models` declares gives finite, sensible tables. Any other is refused before work
starts, with what to use instead.
"""

import re

import numpy as np
import pandas as pd
import pytest

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.estimation.methods import METHODS
from raysv.evaluation import hong_li_null
from raysv.forecasting import outlook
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


@pytest.fixture(autouse=True)
def few_paths(monkeypatch):
    monkeypatch.setattr(outlook, "PATHS", 500)
    monkeypatch.setattr(hong_li_null.plan_null, "__defaults__", (20,))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """The `[data]` table for what each kind of model observes."""
    file = tmp_path_factory.mktemp("data") / "rate.csv"
    levels = all_models()["cir"](**SOURCES["levels"]["params"]).simulate(N, seed=1)
    pd.Series(100 * levels, pd.bdate_range("2015-01-05", periods=N, name="date"), name="rate").to_csv(file)
    period = {"start": "2015-01-05", "split": "2016-04-01", "end": "2016-04-22"}
    returns = {"sample": "sp500", **period}
    return {
        "levels": {"path": str(file), **period},
        "returns": returns,
        "options": returns,
        "returns_and_vix": {**returns, "vix": "sample"},
    }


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


@MODELS
@pytest.mark.parametrize("method", METHODS)
def test_fit(model, method, data):
    supported = method in support(specification(model)).methods
    settings = {
        "data": data[model.observes],
        "model": [entry(model, method) if supported else {"name": model.name, "method": method}],
    }
    if tables := run_or_refuse(supported, kind="fit", lags=2, **settings):
        check_forecasts(tables)


@MODELS
def test_rolling(model, data):
    settings = {"data": data[model.observes], "model": [entry(model)], "refit_every": 10}
    if tables := run_or_refuse(
        "rolling" in support(specification(model)).kinds, kind="rolling", lags=2, **settings
    ):
        check_forecasts(tables)
        assert len(tables["windows"]) == 2


@MODELS
def test_recovery(model):
    dgp = source(model) if support(specification(model)).source else SOURCES["returns"]
    settings = {"dgp": [dgp], "model": [entry(model)], "n": N, "replications": 1}
    if tables := run_or_refuse(
        "recovery" in support(specification(model)).kinds, kind="recovery", **settings
    ):
        assert np.isfinite(tables["summary"][["true", "mean", "rmse"]]).all().all()


@MODELS
def test_size_power_as_null(model):
    dgp = SOURCES.get(model.observes) or (
        source(model) if support(specification(model)).source else SOURCES["returns"]
    )
    settings = {"dgp": [dgp], "null": entry(model), "n": N, "replications": 1, "lags": 1}
    if tables := run_or_refuse(
        "size_power" in support(specification(model)).kinds, kind="size_power", **settings
    ):
        assert np.isfinite(tables["replications"].value).sum() == 2


@MODELS
def test_size_power_as_source(model):
    null = "vasicek" if model.observes == "levels" else "gbm"
    dgp = source(model) if support(specification(model)).source else {"model": model.name, "params": {}}
    settings = {"dgp": [dgp], "null": null, "n": N, "replications": 1, "lags": 1}
    if tables := run_or_refuse(support(specification(model)).source, kind="size_power", **settings):
        assert np.isfinite(tables["replications"].value).sum() == 2


@MODELS
def test_options(model):
    truth = {"mu": 0.04, "kappa": 0.02, "theta": 1.0, "sigma": 0.14, "rho": -0.6}
    simulated = {"model": "sv", "params": truth, "days": 3, "history": 500, "max_days": 70, "strikes": 7}
    settings = {
        "simulated": simulated,
        "model": [{"name": model.name, "starts": 1, "max_iterations": 3, "paths": 200}],
    }
    if getattr(model, "varying_intensity", False):  # these returns have no jumps to tell theta from
        settings["model"][0]["fixed"] = {"theta": 1.0}
    if tables := run_or_refuse("options" in support(specification(model)).kinds, kind="options", **settings):
        assert np.isfinite(tables["estimates"].estimate).all()
        assert len(tables["prices"])
        assert np.isfinite(tables["errors"].query("moneyness == 'all' and maturity == 'all'").rmse).all()
