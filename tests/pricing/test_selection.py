from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from raysv.data.quotes import Quotes
from raysv.data.quotes_file import read_quotes
from raysv.pricing.selection import PRESETS, Filters, select
from tests.pricing.twins import black


def chain(dates, days=(30,), strikes=(80.0, 95.0, 100.0, 105.0, 125.0)):
    """Puts and calls at 25% volatility, on a forward of 101 and a rate of 5%."""
    grids = np.meshgrid(np.array(dates, "datetime64[D]"), days, strikes, [False, True], indexing="ij")
    date, days, strike, is_call = (grid.ravel() for grid in grids)
    mid = np.exp(-0.05 * days / 365) * black(
        101, strike, 0.25 * np.sqrt(np.maximum(days, 0.1) / 365), 2.0 * is_call - 1
    )
    return Quotes(date, date + days, strike, is_call, 0.99 * mid, 1.01 * mid, np.full(len(mid), 100.0))


def selected(quotes, filters=PRESETS["none"], **more):
    return select(
        quotes, filters, lambda dates: np.full(len(dates), 0.05), lambda dates: np.zeros(len(dates)), **more
    )


def dropped(selection):
    return {reason: count for reason, count, _ in selection.counts if count}


def test_parity_gives_the_forward_despite_one_bad_quote():
    quotes = chain(["2020-01-08"], (30, 200))
    quotes.ask[3] += 2
    contracts = selected(quotes).priced
    assert_allclose(contracts.forward, 101)
    assert_allclose(np.delete(contracts.volatility, 3), 0.25, atol=1e-8)


def test_without_puts_the_forward_is_carried_from_the_underlying_and_counted():
    quotes = chain(["2020-01-08"])
    selection = selected(quotes.where(quotes.is_call), Filters())
    assert selection.without_parity == 1
    assert_allclose(selection.priced.forward, 100 * np.exp(0.05 * 30 / 365))
    assert (selection.priced.strike < 100).any()
    unknown = replace(quotes, underlying=quotes.underlying * np.nan).where(quotes.is_call)
    assert dropped(selected(unknown)) == {"no forward": 5}


def test_unusable_quotes_never_get_through():
    quotes = chain(["2020-01-08"], (0, 30))
    quotes.bid[10], quotes.bid[12], quotes.ask[17] = 0, 50, np.nan
    quotes.bid[18] = quotes.ask[18] = 1.0  # a put under its intrinsic value
    quotes.bid[19] = 0
    selection = selected(quotes)
    assert dropped(selection) == {
        "no bid or no ask": 1,
        "on or after the day of expiry": 10,
        "zero bid": 2,
        "crossed: bid above ask": 1,
        "at or beyond a no-arbitrage bound": 1,
    }
    assert len(selection.priced) == selection.counts[-1][2] == 5


def test_yuns_filters():
    quotes = chain(["2020-01-07", "2020-01-08"], (5, 40, 400), np.arange(85.0, 121.0))
    selection = selected(quotes, PRESETS["yun"])
    kept = selection.priced
    assert (
        kept.dates.tolist() == [np.datetime64("2020-01-08")] and set(kept.days) == {40} and kept.is_call.all()
    )
    assert (kept.strike.min(), kept.strike.max()) == (90, 110) and kept.mid.min() >= 0.375
    assert sum(dropped(selection).values()) + len(kept) == len(quotes)
    assert len(selection.every_day.dates) == 2
    assert not len(selected(chain(["2020-01-08"]), PRESETS["yun"]).priced)
    assert len(selected(chain(["2020-01-08"]), PRESETS["yun"], split=np.datetime64("2020-01-01")).priced) == 3


def test_a_wednesday_without_quotes_gives_way_to_the_next_day():
    quotes = chain(["2019-12-18", "2019-12-19", "2019-12-24", "2019-12-26", "2019-12-27"])
    assert selected(quotes, PRESETS["cjw"]).priced.dates.astype(str).tolist() == ["2019-12-18", "2019-12-26"]


def test_the_representative_is_near_the_money_and_near_thirty_days():
    chosen = selected(chain(["2020-01-07", "2020-01-08"], (10, 35, 90)), Filters()).priced.representatives()
    assert (chosen.days.tolist(), chosen.strike.tolist()) == ([35, 35], [100, 100])


def test_real_quotes(data_dir):
    quotes, _ = read_quotes(data_dir / "options_spxw_2018.csv")
    selection = selected(quotes, Filters())
    assert dropped(selection)["on or after the day of expiry"] == 750
    assert dropped(selection)["zero bid"] == ((quotes.bid == 0) & (quotes.days > 0)).sum()
    assert np.abs(np.log(selection.priced.forward / selection.priced.underlying)).max() < 0.01
