"""The names that releases have given keep working, and editors can see their types."""

import inspect
import subprocess
import sys
from importlib import import_module

import grimp
import pytest

import raysv
from raysv.errors import RaysvWarning
from raysv.models.registry import specification

RELEASE_1 = {
    "data.api": "as_observations",
    "data.observations": "Observations",
    "errors": "InputError RaysvWarning",
    "evaluation.backtests": "kupiec violations",
    "evaluation.hong_li_null": "simulate_null",
    "evaluation.moments": "moments_by_horizon",
    "filtering.smoother": "smoothed_states state_paths",
    "models.batch": "SimulatesBatches SimulatesFactors",
    "models.capabilities": "Continues ExactLaw Likelihood Simulates",
    "models.estimable": "Chart Configurable Constraint Curvature GuidesSearch Scores",
    "models.latent": "Anticipates LatentState OneFactor",
    "models.laws": "Law Normal StudentT",
    "models.priors": "Beta Gamma Normal Uniform",
    "numerics.normal_stable": "NormalPlusStable",
    "numerics.stable": "draw_stable from_scipy to_scipy",
    "numerics.version": "NUMERICS_VERSION",
    "report.page": "write_report",
    "work": "Batch Plan run_here",
}


@pytest.mark.parametrize("module", RELEASE_1)
def test_import_paths_of_release_1(module):
    assert set(RELEASE_1[module].split()) <= set(dir(import_module(f"raysv.{module}")))


def test_a_model_written_with_release_1s_member_names_is_still_heard():
    from raysv.models.estimable import GuidesSearch

    class Old(GuidesSearch):
        @classmethod
        def chart(cls, data, held):
            return "mine"

    assert specification(Old).guide.reparameterisation(None, {}) == "mine"


def test_errors_need_no_import_of_their_own_and_nothing_heavy_loads():
    code = "import sys, raysv; raysv.errors.RaysvWarning; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", raysv.__all__)
def test_every_public_name_has_a_docstring_and_an_import_for_editors(name):
    value = getattr(raysv, name)
    assert value.__doc__
    assert f"from {value.__module__} import {name} as {name}" in inspect.getsource(raysv)


def test_a_warning_has_a_code():
    y = raysv.model("gbm", mu=0, sigma=1).simulate(200, seed=1)
    with pytest.warns(RaysvWarning) as caught:
        fit = raysv.fit("gbm", y, grid={"mu": [2.0, 3.0]})
    assert [each.message.code for each in caught] == [each.code for each in fit.warnings] == ["grid_edge"]


def test_no_two_files_import_each_other():
    graph = grimp.build_graph("raysv", cache_dir=None)
    imports = {(a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a)}
    assert not {(a, b) for a, b in imports if (b, a) in imports}
