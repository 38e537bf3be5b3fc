import numpy as np
import pytest
from numpy.testing import assert_array_equal

import raysv
from raysv.data.observations import Observations
from raysv.filtering.chain import widening_passes

MODELS = {
    "lsv": {"mu": 0.04, "kappa": 0.03, "theta": -0.4, "sigma": 0.15, "rho": -0.5},
    "sv": {"mu": 0.04, "kappa": 0.03, "theta": 0.9, "sigma": 0.14, "rho": -0.5},
}


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_crash_that_widens_the_grid_changes_no_earlier_forecast(name):
    model = raysv.model(name, **MODELS[name])
    calm = model.simulate(400, seed=1)
    crash = np.where(np.arange(400) < 301, calm, 50 * calm)
    counts = [len(widening_passes(model, Observations(y), 1.0)) for y in (calm, crash)]
    assert counts[0] < counts[1]
    before, after = (raysv.forecast(model, y) for y in (calm, crash))
    risks = ["variance", "var_01", "es_01"]
    assert_array_equal(before[risks][:302], after[risks][:302])
    assert_array_equal(before[["pit", "log_score"]][:301], after[["pit", "log_score"]][:301])
    assert np.isfinite(after[[*risks, "log_score"]]).all().all()
