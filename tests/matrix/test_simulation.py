import numpy as np

from raysv.models.registry import specification
from raysv.studies.support import support
from tests.matrix.cases import MODELS, SOURCES, N, entry, run_or_refuse, source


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
