from datetime import date

import numpy as np

from reproduce.durham_tables import ESTIMATES
from tests.studies.here import run


def test_a_rolling_study_ranks_the_returns_own_law_beside_a_model_of_returns_alone():
    data = {"sample": "sp500", "vix": "sample", "start": date(2016, 1, 1), "split": date(2018, 1, 1)}
    models = [{"name": "vix_log", "grid": {"kappa": [0.02, 0.05]}}, {"name": "vix_aff"}, {"name": "gbm"}]
    tables = run({"kind": "rolling", "seed": 1, "refit_every": 130, "lags": 2, "data": data, "model": models})
    fits, scores = (tables[name].set_index("model") for name in ("models", "ranking"))
    assert list(fits["likelihood_of"]) == ["returns_and_vix", "returns_and_vix", "returns"]
    shift = (fits["loglik_decimal"] - fits["loglik"]) / fits["n"]
    np.testing.assert_allclose(shift, np.log([1e4 * np.sqrt(252)] * 2 + [100]))
    assert 0 < scores["mean_log_score"]["vix_log"] - scores["mean_log_score"]["gbm"] < 1
    assert set(tables["equation_tests"]["equation"]) == {"return", "volatility"}


def test_a_recovery_study_simulates_both_series():
    dgp = {"label": "truth", "model": "vix_log", "params": ESTIMATES["vix_log"]}
    settings = {"kind": "recovery", "seed": 1, "replications": 20, "n": [2000], "dgp": [dgp]}
    summary = run({**settings, "model": [{"name": "vix_log"}]})["summary"].set_index("parameter")
    unbiased = summary.loc[["sigma", "rho", "eta0"]]
    assert (summary["failed"] == 0).all()
    assert (unbiased["bias"].abs() < 4 * unbiased["bias_mc_se"]).all()
