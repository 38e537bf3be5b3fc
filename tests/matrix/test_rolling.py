from raysv.models.registry import specification
from raysv.studies.support import support
from tests.matrix.cases import MODELS, check_forecasts, entry, run_or_refuse


@MODELS
def test_rolling(model, data):
    settings = {"data": data[model.observes], "model": [entry(model)], "refit_every": 10}
    if tables := run_or_refuse(
        "rolling" in support(specification(model)).kinds, kind="rolling", lags=2, **settings
    ):
        check_forecasts(tables)
        assert len(tables["windows"]) == 2
