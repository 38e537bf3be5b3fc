"""The descriptive statistics and the figure of the data, which every study of a series has."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf

import raysv
from raysv.report.kinds.lookup import digest_of
from raysv.report.results import Results
from tests.engine.here import submit_here
from tests.formats.test_formats import VERSION_1
from tests.report import runs
from tests.report.test_charts import charts
from tests.studies.here import run

DAYS = pd.bdate_range("2020-01-01", periods=201)
GBM = {"kind": "fit", "seed": 1, "lags": 1, "model": [{"name": "gbm"}]}


def written(path, **columns):
    pd.DataFrame({"date": DAYS, **columns}).to_csv(path, index=False)
    return str(path)


@pytest.fixture
def prices():
    return 100 * np.exp(np.random.default_rng(1).standard_t(5, (2, len(DAYS))).cumsum(axis=1) / 100)


def test_each_series_and_sample_has_the_statistics_of_scipy(tmp_path, prices):
    file = written(tmp_path / "p.csv", A=prices[0], B=prices[1])
    tables = run(GBM | {"data": {"path": file, "column": ["A", "B"], "split": str(DAYS[151].date())}})
    found = tables["data_summary"].set_index(["series", "sample"])
    assert len(found) == 6 and set(found["variable"]) == {"return"}
    for name, returns in zip("AB", 100 * np.diff(np.log(prices)), strict=True):
        for sample, days in {"all": slice(200), "in": slice(150), "out": slice(150, 200)}.items():
            y, row = returns[days], found.loc[name, sample]
            expected = {
                "n": len(y),
                "mean": y.mean(),
                "sd": y.std(ddof=1),
                "skewness": stats.skew(y),
                "kurtosis": stats.kurtosis(y, fisher=False),
                "minimum": y.min(),
                "maximum": y.max(),
                "autocorrelation": acf(y, nlags=1)[1],
                "autocorrelation_of_squares": acf((y - y.mean()) ** 2, nlags=1)[1],
            }
            assert row[list(expected)].to_dict() == pytest.approx(expected)
            assert (row["first"], row["last"]) == tuple(DAYS[1:][days].date[[0, -1]])
    shared = ["series", "date", "observation", "sample", "observed"]
    pd.testing.assert_frame_equal(tables["observations"][shared], tables["forecasts"][shared])


def test_other_variables_are_described_and_drawn_unless_constant(tmp_path, prices):
    vix = prices[1] / 5
    data = {
        "path": written(tmp_path / "p.csv", close=prices[0]),
        "vix": written(tmp_path / "vix.csv", vix=np.where(np.arange(len(DAYS)) == 50, np.nan, vix)),
        "regressors": {"vix": written(tmp_path / "x.csv", x=vix)},
        "rate": 2.0,
    }
    done = runs.computed(tmp_path / "run", GBM | {"data": data})
    found = done.frame("data_summary").set_index("variable")
    assert found["n"].to_dict() == {"return": 200, "vix": 199, "rate": 200, "regressor_vix": 200}
    assert found["mean"]["vix"] == pytest.approx(np.delete(vix, [0, 50]).mean())
    assert done.frame("observations")["regressor_vix"].to_numpy() == pytest.approx(vix[:-1])
    assert found["mean"]["rate"] == 2 and np.isnan(found["kurtosis"]["rate"])
    assert [row[0] for row in digest_of(Results(done)).grids[-1].rows] == ["Return", "VIX", "Regressor vix"]
    level, _, *others = charts(done)[0]["data"].panels
    assert level.marks[0].values[1] == pytest.approx(100 * np.log(prices[0, 1:] / prices[0, 0]))
    assert [panel.title for panel in others] == ["VIX", "Regressor vix"]


def test_levels_without_dates_are_described_with_their_changes(tmp_path):
    rates = 0.05 + 0.001 * np.random.default_rng(1).normal(size=120)
    (tmp_path / "rates.csv").write_text("rate\n" + "\n".join(map(str, rates)))
    data = {"path": str(tmp_path / "rates.csv"), "values": "levels", "unit": "decimal"}
    done = runs.computed(tmp_path / "run", GBM | {"data": data, "model": [{"name": "vasicek"}]})
    found = done.frame("data_summary").set_index("variable")
    assert found["sd"].to_dict() == pytest.approx(
        {"level": rates.std(ddof=1), "change": np.diff(rates).std(ddof=1)}
    )
    assert [row[:3] for row in digest_of(Results(done)).grids[-1].rows] == [
        ["Level", "all", "120"],
        ["Change", "all", "119"],
    ]
    assert [panel.xlabel for panel in charts(done)[0]["data"].panels] == ["Observation"] * 2


def test_the_description_comes_after_the_results(tmp_path):
    done = runs.computed(tmp_path / "run", runs.FIT | {"model": [{"name": "gbm"}]})
    last = digest_of(Results(done)).grids[-1]
    assert (last.title, last.leads) == ("The data", False)
    assert "out of sample from 2018-06-01" in last.note
    assert next(iter(charts(done)[0])) == "var"


def test_an_options_run_describes_its_returns(tmp_path):
    source = shutil.copytree(VERSION_1 / "options", tmp_path / "run")
    assert "The data" not in [grid.title for grid in digest_of(Results(raysv.open_run(source))).grids]
    done, _ = submit_here(source, source)
    returns, [whole, *_] = done.frame("observations")["observed"], done.frame("data_summary").itertuples()
    assert (whole.n, whole.sd) == (len(returns), pytest.approx(returns.std()))
    assert digest_of(Results(done)).grids[-1].title == "The data" and "data" in charts(done)[0]
