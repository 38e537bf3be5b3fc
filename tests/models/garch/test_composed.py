"""Composed GARCH models as users meet them: keys, names, fits beside `arch`, and every kind of study."""

import pickle

import numpy as np
import pandas as pd
import pytest

import raysv
from raysv.errors import InputError, RaysvWarning
from raysv.fingerprint import fingerprint
from raysv.forecasting import outlook
from raysv.models.garch.named import Gjr
from raysv.models.registry import specification
from raysv.report.glossary import models_in
from tests.models.garch import plain, plain_parts
from tests.models.garch.plain_parts import MEMBERS, member
from tests.studies.here import run

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning", "error::RuntimeWarning")

ARCH = [
    ("gjr", {"dist": "skewt", "ar": 2}, {"o": 1, "mean": "AR", "lags": 2}),
    ("garch", {"p": 2, "dist": "ged", "mean": "zero"}, {"p": 2, "mean": "Zero"}),
    ("tarch", {"dist": "t", "q": 2}, {"o": 1, "q": 2, "power": 1.0}),
    ("egarch", {"p": 2}, {"vol": "EGARCH", "p": 2, "o": 1}),
    ("aparch", {}, {"vol": "APARCH", "o": 1}),
    ("figarch", {}, {"vol": "FIGARCH"}),
]
# From `arch` 9.0, on the S&P 500 of 1988 to 2007.
MAXIMA = [
    ("gjr", {"dist": "skewt"}, -6344.186),
    ("gjr", {"dist": "ged"}, -6364.152),
    ("egarch", {"dist": "skewt"}, -6331.632),
    ("egarch", {"dist": "ged"}, -6350.562),
    ("garch", {"p": 2, "dist": "t"}, -6383.731),
    ("aparch", {"dist": "t"}, -6334.401),
    ("figarch", {"dist": "t"}, -6379.335),
    ("garch", {"ar": 1, "dist": "t"}, -6380.749),
]
WITH_VIX = {"name": "tarch", "dist": "skewt", "ar": 1, "variance_regressors": ["vix"], "regressor_lags": 2}
DATA = {"sample": "sp500", "start": "2014-02-01", "split": "2018-10-01", "regressors": {"vix": "sample"}}


@pytest.fixture(scope="module")
def sample():
    return raysv.read_returns(sample="sp500").iloc[:2000]


@pytest.mark.parametrize("name", ["garch", "gjr", "egarch"])
def test_a_preset_is_its_keys(name):
    with_key, preset = specification(name).with_structure(dist="t"), specification(f"{name}_t")
    assert with_key is preset and preset.with_structure(dist="normal") is specification(name)
    assert raysv.model(name, dist="t", **plain.VALUES[f"{name}_t"]) == plain.example(f"{name}_t")


def test_one_model_has_one_specification_and_name():
    skewed = specification("garch").with_structure(o=1, dist="skewt")
    assert skewed is specification("gjr_t").with_structure(dist="skewt") is specification("gjr_skewt")
    assert specification("gjr").with_structure(o=0) is specification("garch")
    assert specification("tarch").with_structure(ar=1).with_structure(ar=0) is specification("tarch")
    models = [member(key) for key in MEMBERS]
    assert len({fingerprint(type(model)._specification).hash for model in models}) == len(MEMBERS)
    assert pickle.loads(pickle.dumps(models)) == models
    assert [member("garch").name, member("tarch").name] == ["zero_garch21_ged", "ar1_tarch_skewt"]
    assert list(member("garch").params) == ["omega", "alpha", "alpha2", "beta", "nu"]


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("garch", {"dist": "skew"}, "dist: .*Did you mean 'skewt'"),
        ("garch", {"mean": "AR"}, "mean: .*set ar = 1"),
        ("garch", {"p": 0}, "p: .*nothing moves"),
        ("garch", {"q": True}, "q: .*whole number"),
        ("tarch", {"ar": 31}, "ar: .*0 to 30"),
        ("figarch", {"p": 2}, "p: .*0 or 1"),
        ("aparch", {"o": 2}, "p: .*at least o"),
        ("garch", {"regressor_lags": 2}, "no regressor to lag"),
        ("garch", {"variance_regressors": ["a", "b"], "regressor_lags": 30}, "over the limit of 40"),
        ("garch", {"variance_regressors": np.ones(3)}, "The values go in `regressors`"),
        ("garch", {"variance_regressors": "start"}, "Rename the regressor"),
        ("gbm", {"dist": "t"}, "dist: gbm has one structure"),
        (type("Mine", (Gjr,), {}), {"dist": "t"}, "class of your own"),
    ],
)
def test_keys_that_give_no_model_are_refused(name, keys, words):
    with pytest.raises(InputError, match=words):
        specification(name).with_structure(**keys)


@pytest.mark.parametrize("key", MEMBERS)
def test_recovers_known_values(key):
    truth, (name, keys) = member(key), MEMBERS[key]
    columns = {name: plain_parts.regressors(6000)[name] for name in truth.regressor_names}
    given = {"regressors": columns} if columns else {}
    y = truth.simulate(6000, seed=7, **given)
    fit = raysv.fit(name, y, **keys, **given)
    assert fit.converged and fit.n == 6000 - truth.structure["ar"]
    distances = ((fit.params - truth.vector) / fit.std_errors).abs()
    # The data see little but the sum of two betas, so the likelihood ratio alone judges them.
    assert distances.drop(["beta", "beta2"] if "beta2" in truth.params else []).max() < 4
    at_truth = raysv.fit(truth, y, "fixed", **given).loglik
    assert 0 < fit.loglik - at_truth < 25  # twice it is a chi-square with at most 17 degrees of freedom


@pytest.mark.parametrize(("name", "keys", "theirs"), ARCH)
def test_agrees_with_arch(name, keys, theirs, sample):
    from arch import arch_model

    peer = arch_model(sample, dist=keys.get("dist", "normal"), **theirs)
    fitted, ours = peer.fit(disp="off"), raysv.fit(name, sample, **keys)
    assert -1e-6 < ours.loglik - fitted.loglikelihood < 1e-2
    assert ours.loglik == pytest.approx(peer.fix(ours.params.to_numpy()).loglikelihood, abs=1e-6)
    assert ours.n == fitted.nobs


def test_a_regressor_in_the_mean_agrees_with_arch(sample):
    from arch import arch_model

    size = sample.abs()
    peer = arch_model(sample, size.shift(1).to_frame("size").fillna(size.iloc[0]), mean="ARX", lags=1)
    fitted = peer.fit(disp="off")
    ours = raysv.fit(
        "garch", sample, ar=1, mean_regressors="size", regressors={"size": size}, errors="sandwich"
    )
    assert -1e-6 < ours.loglik - fitted.loglikelihood < 1e-3
    np.testing.assert_allclose(ours.std_errors, fitted.std_err, rtol=0.02)


@pytest.mark.parametrize(("name", "keys", "loglik"), MAXIMA)
def test_reaches_the_known_maxima(name, keys, loglik, long_sample):
    assert raysv.fit(name, long_sample, **keys).loglik == pytest.approx(loglik, abs=1e-3)


@pytest.fixture(scope="module")
def long_sample(data_dir):
    return raysv.read_returns(data_dir / "sp500.csv")["1988":"2007"]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"vix": np.full(2000, 20.0)}, "vix is not used by garch.*variance_regressors"),
        ({"rate": 2.0}, "rate is not used by garch"),
        ({"regressors": {"range": np.ones(2000)}}, "the regressor range is not used by garch"),
    ],
)
def test_an_input_that_is_not_used_gives_a_warning(inputs, words, sample):
    with pytest.warns(RaysvWarning, match=words) as caught:
        fit = raysv.fit("garch", sample, **inputs)
    assert caught[0].message.code == "unused_input" and caught[0].filename == __file__
    with pytest.warns(RaysvWarning, match=words):
        raysv.forecast(fit.model, sample, **inputs)


@pytest.mark.filterwarnings("error")
def test_an_input_that_is_used_gives_none(sample):
    raysv.forecast(plain.example("heston_nandi"), sample, rate=2.0, dividend=1.0)


def test_a_missing_regressor_is_named_with_the_fix(sample):
    with pytest.raises(InputError, match=r"needs the regressor 'vix'.*regressors="):
        raysv.fit("garch", sample, variance_regressors=["vix"])
    with pytest.raises(InputError, match=r"model\[1\].*needs the regressor 'vix'"):
        run({"kind": "fit", "seed": 1, "data": {"sample": "sp500"}, "model": [WITH_VIX]})


def test_a_regressor_changes_no_unit_of_a_model_that_does_not_read_it():
    data = plain_parts.series(50)
    fewer = type(data)(data.values, rate=np.ones(50), regressors={"x": data.regressors["x"]})

    def differs(model):
        return fingerprint(model.observed(data)) != fingerprint(model.observed(fewer))

    assert not differs(specification("gjr_t"))
    assert not differs(specification("tarch").with_structure(variance_regressors=["x"]))
    assert differs(specification("tarch").with_structure(mean_regressors=["w"]))


def test_a_study_with_regressors_gives_what_python_gives(monkeypatch):
    monkeypatch.setattr(outlook, "PATHS", 500)
    settings = {"kind": "rolling", "seed": 1, "refit_every": 40, "lags": 2, "data": DATA}
    tables = run({**settings, "model": [WITH_VIX]})
    y = raysv.read_returns(sample="sp500", start=DATA["start"])
    keys = {key: value for key, value in WITH_VIX.items() if key != "name"}
    fit = raysv.fit("tarch", y[:"2018-09"], **keys, regressors=DATA["regressors"])
    expected = raysv.forecast(fit.model, y, split=DATA["split"], regressors=DATA["regressors"])
    found = tables["forecasts"].query("sample == 'out'")
    assert set(found.model) == {"ar1_tarch_skewt_vix"} and fit.params["variance_vix"] > 0
    np.testing.assert_allclose(found.var_01[:40], expected.query("sample == 'out'").var_01[:40], rtol=1e-4)
    assert np.isfinite(tables["outlook"].es_01).all()


def test_the_keys_work_in_a_dgp_and_a_null():
    keys = {"dist": "skewt", "ar": 1}
    dgp = {"model": "tarch", **keys, "params": dict(member("tarch").params)}
    common = {"seed": 1, "dgp": [dgp], "n": 1500, "replications": 2}
    summary = run({"kind": "recovery", **common, "model": [{"name": "tarch", **keys}]})["summary"]
    assert list(summary.true) == list(dgp["params"].values())
    sizes = run({"kind": "size_power", **common, "lags": 1, "null": {"name": "tarch", **keys}})["summary"]
    assert sizes.from_null.all()
    with pytest.raises(InputError, match=r"dgp\[1\].variance_regressors: .*cannot draw"):
        run({"kind": "size_power", **common, "dgp": [{**dgp, "variance_regressors": ["x"]}], "null": "gbm"})


def test_a_key_for_a_preset_gives_the_preset_s_tables():
    def tables(dgp, model):
        dgps = [{**dgp, "params": plain.VALUES["garch_t"]}]
        return run(
            {"kind": "recovery", "seed": 1, "n": 300, "replications": 2, "dgp": dgps, "model": [model]}
        )

    keyed = tables({"model": "garch", "dist": "t"}, {"name": "garch", "dist": "t"})
    pd.testing.assert_frame_equal(
        keyed["summary"], tables({"model": "garch_t"}, {"name": "garch_t"})["summary"]
    )


def test_a_study_notes_an_input_that_no_model_uses(monkeypatch):
    monkeypatch.setattr(outlook, "PATHS", 500)
    data = {**DATA, "start": "2018-01-01", "rate": 2.0}
    models = [{"name": "gbm"}, {"name": "garch", "variance_regressors": "vix"}]
    settings = {"kind": "fit", "seed": 1, "lags": 1, "data": data, "model": models}
    [note] = run(settings)["notes"].query("code == 'unused_input'").note
    assert "rate is not used by any of the models" in note
    assert "variance_vix" in dict(models_in(settings))["garch_vix"]
