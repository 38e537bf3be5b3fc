"""The tables that describe quotes and errors, against pandas on the table `prices`."""

import datetime

import numpy as np
import pandas as pd
import pytest

from raysv import InputError
from tests.studies.here import run
from tests.studies.test_ad_hoc import DATES, chain

NANDI = {"premium": 2.231, "omega": 0.0, "alpha": 3.313e-6, "beta": 0.9013, "gamma": 127.6}


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quotes")
    chain((0.2, 0.22, 0.25, 0.21), (100.0, 101.0, 97.0, 99.0), noise=0.003).to_parquet(folder / "q.parquet")
    pd.Series([20.5, 22.5, 21.5], DATES[[0, 1, 3]].rename("date"), name="vix").to_csv(folder / "vix.csv")
    data = {"options": str(folder / "q.parquet"), "vix": str(folder / "vix.csv"), "rate": 0.0}
    models = [{"name": "ad_hoc"}, {"name": "black_scholes", "starts": 1}]
    data["split"] = datetime.date(2020, 3, 4)
    return {"kind": "options", "seed": 0, "data": data, "model": models, "benchmark": "black_scholes"}


@pytest.fixture(scope="module")
def tables(settings):
    return run(settings)


def classed(prices):
    by_strike = pd.cut(
        prices.moneyness, [0, 0.97, 1.03, 9], right=False, labels=["<0.97", "0.97-1.03", ">=1.03"]
    )
    by_days = pd.cut(prices.days, [0, 60, 180, 999], right=False, labels=["<60", "60-180", ">=180"])
    return prices.assign(moneyness=by_strike.astype(str), maturity=by_days.astype(str))


def test_the_quotes_are_described_by_cell(tables):
    prices, quotes = classed(tables["prices"].query("model == 'ad_hoc'")), tables["quotes"]
    for sample, rows in (("all", prices), *prices.groupby("sample")):
        expected = rows.groupby(["moneyness", "maturity"]).agg(
            count=("days", "size"), mean_price=("market_price", "mean"), mean_iv=("market_iv", "mean")
        )
        found = quotes[quotes["sample"] == sample].set_index(["moneyness", "maturity"])
        pd.testing.assert_frame_equal(found.loc[expected.index, expected.columns], expected)
        assert found.loc[("all", "all"), "count"] == len(rows)


def test_each_day_has_its_mean_volatility_and_its_own_vix(tables):
    days = tables["quote_days"]
    np.testing.assert_allclose(days.mean_iv, tables["prices"].groupby("date").market_iv.mean())
    np.testing.assert_array_equal(days.vix, [20.5, 22.5, np.nan, 21.5])


def test_squared_errors_are_compared_with_the_benchmarks_cell_by_cell(tables):
    prices, keys = classed(tables["prices"]), ["model", "sample", "moneyness", "maturity"]
    mse = prices.assign(mse=(100 * (prices.model_iv - prices.market_iv)) ** 2).groupby(keys).mse.mean()
    found = tables["errors"].set_index(keys).loc[mse.index]
    np.testing.assert_allclose(found.mse, mse)
    np.testing.assert_allclose(found.mse_ratio["ad_hoc"], mse["ad_hoc"] / mse["black_scholes"])


def test_mean_smiles_average_to_the_means_of_all_quotes(tables):
    smiles = tables["mean_smiles"].query("model == 'ad_hoc' and sample == 'out'")
    prices = tables["prices"].query("model == 'ad_hoc' and sample == 'out'")
    assert len(smiles) == 12 and smiles.moneyness.is_monotonic_increasing
    for column in ("moneyness", "market_iv", "model_iv"):
        assert np.average(smiles[column], weights=smiles["count"]) == pytest.approx(prices[column].mean())


def test_an_unknown_benchmark_is_refused(settings):
    with pytest.raises(InputError, match=r"benchmark: .*ad_hoc"):
        run({**settings, "benchmark": "adhoc"})


def test_a_garch_model_that_prices_has_the_properties_that_the_paper_prints():
    simulated = {"model": "heston_nandi", "params": NANDI, "days": 1, "history": 100, "strikes": 3}
    entry = {"name": "heston_nandi", "method": "fixed", "params": NANDI}
    found = run({"kind": "options", "seed": 0, "simulated": simulated, "model": [entry]})["properties"]
    values = found.set_index("property").value[["persistence", "annual_volatility", "sd_of_variance"]]
    assert list(values) == pytest.approx([0.9552, 13.66, 8.652e-6], rel=5e-4)
