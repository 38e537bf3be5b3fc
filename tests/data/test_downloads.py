"""Files in the layouts that people save, against the results that come with them."""

import json

import pandas as pd
import pytest

import raysv
from raysv.errors import InputError, RaysvWarning


def summary(found):
    if isinstance(found, pd.Series):
        days = found.index.strftime("%Y-%m-%d")
        total = pytest.approx(found.sum(), abs=1e-6)
        return {"returns": len(found), "first_date": days[0], "last_date": days[-1], "sum": total}
    [day] = found.date.astype(str).unique()
    return {
        "contracts": len(found),
        "calls": (found.type == "call").sum(),
        "date": day,
        "expiries": sorted(found.expiry.astype(str).unique()),
        "sum_bid": pytest.approx(found.bid.sum(), abs=0.005),
    }


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
def test_every_download_is_read_or_refused_as_expected(data_dir):
    cases = json.loads((data_dir / "downloads" / "expected.json").read_text())
    assert cases
    for case in cases:
        reader, path = getattr(raysv, case["reader"]), data_dir / "downloads" / case["file"]
        if "want" in case:
            found = summary(reader(path, **case["keys"]))
            assert {key: found[key] for key in case["want"]} == case["want"], case["file"]
        else:
            with pytest.raises(InputError) as refusal:
                reader(path, **case["keys"])
            assert case["refuse_naming"] in refusal.value.cause, case["file"]


def test_downloads_as_pandas_objects(data_dir):
    def column(name, index):
        return pd.read_csv(data_dir / "downloads" / name, index_col=index).iloc[:, 0]

    backwards = column("returns_newest_first.csv", "date")
    for y in (backwards, backwards.set_axis(backwards.index.str.replace("-", "").astype(int))):
        with pytest.raises(InputError, match="must rise"):
            raysv.fit("gjr", y)
        assert list(raysv.read_returns(y)) == list(column("returns.csv", "date"))
    with pytest.raises(InputError, match='series_column = "symbol"'):
        raysv.read_returns(column("symbol_date.csv", ["symbol", "date"]))
    with pytest.warns(RaysvWarning, match="multiply decimals by 100"):
        raysv.fit("gbm", column("coin_decimal_returns.csv", "date"))
