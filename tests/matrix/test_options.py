import numpy as np

from raysv.models.registry import specification
from raysv.studies.support import support
from tests.matrix.cases import MODELS, run_or_refuse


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
