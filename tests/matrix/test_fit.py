import pytest

from raysv.estimation.methods import METHODS
from raysv.models.registry import specification
from raysv.studies.support import support
from tests.matrix.cases import MODELS, check_forecasts, entry, run_or_refuse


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
