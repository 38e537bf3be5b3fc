"""Each model's draws and likelihood as release 1 gave them.

A seed must give the same draws in every release. Where a likelihood is corrected, raise the
`RESULTS_VERSION` of the module that changed, or saved units would be reused with the wrong one.
"""

import json
from pathlib import Path

import pytest

import raysv
from raysv.filtering.likelihood import loglik_terms
from raysv.numerics.random import stream

RECORDED = json.loads((Path(__file__).with_name("version_1") / "models.json").read_text())


@pytest.mark.parametrize("name", RECORDED)
def test_draws_and_likelihood(name):
    recorded = RECORDED[name]
    model = raysv.model(name, **recorded["params"])
    data = model.draw(60, stream(1, "recorded"), 1 / 252)
    assert data.values[::12].tolist() == pytest.approx(recorded["draws"], rel=1e-9)
    if "loglik" in recorded:
        assert loglik_terms(model, data).sum() == pytest.approx(recorded["loglik"], rel=1e-8)
