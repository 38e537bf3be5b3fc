import math

import numpy as np
import pytest

import raysv
from raysv.report.kinds.lookup import digest_of
from raysv.report.results import Results
from tests.engine.here import submit_here
from tests.studies.here import run as run_study

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")

GARCH = raysv.model("garch", mu=0.03, omega=0.04, alpha=0.1, beta=0.85)
GBM = raysv.model("gbm", mu=0.05, sigma=1.0)
GAUSSIAN = {"snp": {"lu": 3, "lr": 0, "lg": 0, "kz": 0}, "starts": 1}


def test_the_chi_square_rises_by_its_95_percent_point_at_each_end():
    y, settings = GARCH.simulate(1500, seed=1), {"snp": {"kz": 0}, "length": 16_000, "starts": 1}
    fit = raysv.fit("garch", y, "emm", errors="profile", **settings)
    lower, upper = fit.columns["lower"], fit.columns["upper"]
    assert all(lower[name] < value < upper[name] for name, value in fit.params.items())
    assert upper["omega"] - fit.params["omega"] > fit.params["omega"] - lower["omega"]
    for name, end in (("omega", upper), ("alpha", lower), ("beta", lower), ("mu", upper)):
        held = raysv.fit("garch", y, "emm", fixed={name: end[name]}, errors="none", **settings)
        rise = held.statistics["chi2_corrected"] - fit.statistics["chi2_corrected"]
        assert rise == pytest.approx(3.84, abs=0.4)


def test_a_parameter_without_effect_has_its_whole_range():
    fixed = {"a10": 0.1, "a12": 0.0, "a33": -5.0, "b13": 1.0, "psi13": -0.5}
    y = raysv.model("ll1v", **fixed, a22=-1, b10=-2).simulate(600, seed=2)
    fit = raysv.fit(
        "ll1v", y, fixed=fixed, errors="profile", length=1280, steps=1, reprojection=False, **GAUSSIAN
    )
    assert (fit.columns["lower"]["a22"], fit.columns["upper"]["a22"]) == (-3000, 0)


def test_a_grid_gives_its_own_interval_and_leaves_it_open_at_an_edge():
    y = GBM.simulate(1000, seed=3)
    free = raysv.fit("gbm", y, "emm", errors="profile", length=20_000, **GAUSSIAN)
    grid = {"mu": free.params["mu"] + np.array([-0.01, 0, 0.04, 0.08])}
    fit = raysv.fit("gbm", y, "emm", errors="profile", length=20_000, grid=grid, **GAUSSIAN)
    assert fit.columns["upper"]["mu"] == pytest.approx(free.columns["upper"]["mu"], abs=0.005)
    assert fit.columns["lower"]["mu"] == -math.inf


def test_the_bootstrap_agrees_with_the_chi_square_where_that_is_right():
    facts = raysv.fit(
        "gbm", GBM.simulate(1000, seed=4), "emm", length=20_000, bootstrap=99, **GAUSSIAN
    ).statistics
    p = facts["p_value_corrected"]
    assert facts["p_value_bootstrap"] == pytest.approx(p, abs=0.01 + 4 * math.sqrt(p * (1 - p) / 99))


def test_the_bootstrap_rejects_a_wrong_model_and_its_samples_are_units(tmp_path):
    model = {"name": "gbm", "method": "emm", "starts": 1, "options": {"length": 6400, "bootstrap": 24}}
    experiment = {"kind": "fit", "seed": 1, "snp": {"kz": 0}, "data": {"sample": "sp500"}, "model": [model]}
    run, pool = submit_here(experiment, tmp_path / "run")
    assert run.frame("models")["p_value_bootstrap"].tolist() == [0.04]
    assert sum(len(shard.span) for shard in pool.shards if "/bootstrap" in shard.name) == 24
    assert "rejects gbm at 5%, by bootstrap p-values" in str(digest_of(Results(run)))


def test_recovery_counts_the_bootstraps_p_value():
    model = {"name": "gbm", "method": "emm", "starts": 1, "options": {"length": 1280, "bootstrap": 3}}
    design = {"replications": 3, "n": [400], "dgp": [{"model": "gbm", "params": dict(GBM.params)}]}
    tables = run_study({"kind": "recovery", "seed": 1, "snp": GAUSSIAN["snp"], "model": [model], **design})
    assert set(tables["replications"]["p_value"]) <= {0.25, 0.5, 0.75, 1.0}
