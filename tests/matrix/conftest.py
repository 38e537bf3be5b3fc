import pandas as pd
import pytest

from raysv.evaluation import hong_li_null
from raysv.forecasting import outlook
from raysv.models.registry import all_models
from tests.matrix.cases import SOURCES, N


@pytest.fixture(autouse=True)
def few_paths(monkeypatch):
    monkeypatch.setattr(outlook, "PATHS", 500)
    monkeypatch.setattr(hong_li_null.plan_null, "__defaults__", (20,))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """The `[data]` table for what each kind of model observes."""
    file = tmp_path_factory.mktemp("data") / "rate.csv"
    levels = all_models()["cir"](**SOURCES["levels"]["params"]).simulate(N, seed=1)
    pd.Series(100 * levels, pd.bdate_range("2015-01-05", periods=N, name="date"), name="rate").to_csv(file)
    period = {"start": "2015-01-05", "split": "2016-04-01", "end": "2016-04-22"}
    returns = {"sample": "sp500", **period}
    return {
        "levels": {"path": str(file), **period},
        "returns": returns,
        "options": returns,
        "returns_and_vix": {**returns, "vix": "sample"},
    }
