"""Tests and losses that need only P&L, VaR and ES."""

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from scipy import stats
from typer.testing import CliRunner

import raysv
from raysv.cli.main import app
from raysv.errors import InputError, RaysvWarning
from raysv.evaluation import shortfall, zones
from raysv.evaluation.backtests import basel_zone, traffic_light
from raysv.evaluation.battery import Row
from raysv.evaluation.confidence_set import confidence_set
from raysv.evaluation.losses import LOSSES
from raysv.evaluation.overlap import combined
from raysv.evaluation.sample import Position
from raysv.numerics.random import stream

SD = np.exp(0.3 * stream(1, "sd").normal(size=1000))
PNL = SD * stream(1, "pnl").normal(size=1000)
VAR_99, VAR_975, ES_975 = SD * 2.326348, SD * 1.959964, SD * 2.337803


def test_the_statistics_are_the_papers():
    tests = raysv.backtest(PNL, VAR_975, 0.025, ES_975).set_index("test")
    hit = PNL < -VAR_975
    assert tests.statistic.traffic_light == hit.sum()
    assert tests.statistic.acerbi_szekely_z1 == pytest.approx(1 + (PNL / ES_975)[hit].mean())
    assert tests.statistic.acerbi_szekely_z2 == pytest.approx(1 + (PNL / ES_975)[hit].sum() / 25)
    assert tests.statistic.mcneil_frey == pytest.approx(stats.ttest_1samp((-PNL / ES_975)[hit], 1).statistic)
    assert tests.note[-3:].str.startswith("assumes").all()


def test_tails_that_are_too_thin_are_rejected_though_var_is_right():
    deeper = np.where(PNL < -VAR_975, 1.4 * PNL, PNL)
    right, wrong = (
        raysv.backtest(y, VAR_975, 0.025, ES_975).set_index("test").p_value for y in (PNL, deeper)
    )
    assert wrong.kupiec == right.kupiec
    assert wrong[["acerbi_szekely_z1", "mcneil_frey"]].max() < 0.01 < right[-3:].min()


def test_z2_has_the_critical_value_that_its_paper_gives():
    """Acerbi and Szekely (2014): -0.70 at 5%, for 250 normal days at 2.5%."""
    gains, ones = np.zeros(250), np.ones(250)
    gains[:10] = -1.70 * 6.25 / 10 * 2.337803
    statistic, p_value, _ = shortfall.acerbi_szekely_z2(gains, 1.959964 * ones, 2.337803 * ones, 0.025)
    assert statistic == pytest.approx(-0.70)
    assert p_value == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / shortfall.DRAWS))


def test_the_var_at_the_level_of_es_is_inferred():
    assert shortfall.var_from_shortfall(VAR_99, 0.01, ES_975, 0.025) == pytest.approx(VAR_975, rel=0.005)


@pytest.mark.parametrize("level", [0.99, 99])
def test_a_confidence_level_is_refused_with_the_fix(level):
    for call in (lambda: traffic_light(PNL < -1, level), lambda: raysv.backtest(PNL, VAR_99, level)):
        with pytest.raises(InputError, match=r"give 0\.01"):
            call()


def test_dated_series_are_matched_and_negative_var_is_refused():
    days = pd.bdate_range("2010-01-04", periods=1000)
    pnl, var = pd.Series(PNL, days), pd.Series(VAR_99, days)
    with pytest.warns(RaysvWarning, match="100 days of 1,000"):
        tests = raysv.backtest(pnl[::-1], var[100:])
    assert tests.equals(raysv.backtest(PNL[100:], VAR_99[100:]))
    with pytest.raises(InputError, match="Change its sign"):
        raysv.backtest(pnl, -var)


def test_the_command_finds_the_columns_and_their_levels(tmp_path):
    columns = {"P&L": 1.6e4 * PNL, "VaR 99%": 1e4 * VAR_99, "ES 97.5%": 1e4 * ES_975}
    pd.DataFrame(columns, pd.bdate_range("2010-01-04", periods=1000, name="Date")).to_csv(
        tmp_path / "desk.csv"
    )
    result = CliRunner().invoke(app, ["backtest", str(tmp_path / "desk.csv"), "--level", "0.01"])
    text = " ".join(result.output.split())
    assert f"violated on {(1.6 * PNL < -VAR_99).sum()} of 1,000 days" in text
    assert "light is red" in text and "fails: too many" in text and "mcneil_frey 2.5%" in text


def test_the_command_takes_the_key_that_its_message_names(tmp_path):
    rows = pd.DataFrame({"pnl": PNL, "var": VAR_99}).astype(object)
    rows.loc[5, "pnl"] = "pending"
    rows.to_csv(file := tmp_path / "desk.csv", index=False)
    refused = CliRunner().invoke(app, ["backtest", str(file)])
    assert "set missing" in f"{refused.exception} {refused.output}"
    assert (
        "of 999 days" in CliRunner().invoke(app, ["backtest", str(file), "--set", "missing=pending"]).output
    )


def test_spells_are_the_zones_of_each_days_last_250():
    hits = stream(2, "hits").random(1500) < np.linspace(0, 0.08, 1500)
    plain = [basel_zone(int(hits[day - 249 : day + 1].sum())) for day in range(249, 1500)]
    spells = zones.spells(hits, 0.01)
    assert [each.zone for each in spells for _ in range(each.first, each.last + 1)] == plain
    assert zones.days_in_zones(spells) == {zone: plain.count(zone) for zone in zones.ZONES}
    assert len(set(plain)) == 3 and zones.spells(hits[:249], 0.01) == []


@pytest.mark.parametrize(("name", "setting"), [("quantile", 0.025), ("fz", 0.025), ("qlike", 0.0)])
def test_the_true_figures_have_the_least_expected_loss(name, setting):
    gains, ones = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), np.ones(20_000)

    def mean(first, second):
        risks = {0.025: first * 1.959964 * ones}, {0.025: second * 2.337803 * ones}
        return LOSSES[name].daily(Position(gains, ones, ones, ones, first * ones, *risks), setting).mean()

    assert mean(1, 1) < min(mean(0.97, 1), mean(1.03, 1))
    assert mean(1, 1) <= min(mean(1, 0.97), mean(1, 1.03))


def test_the_confidence_set_is_archs():
    losses = stream(3, "losses").normal(size=(8, 300)) + np.linspace(0, 0.3, 8)[:, None]
    peer = MCS(losses.T, 0.1, reps=200, seed=stream(5, "model_confidence_set"))
    peer.compute()
    assert confidence_set(losses, 5, 200, 17) == pytest.approx(list(peer.pvalues["Pvalue"].sort_index()))


def test_series_that_do_not_overlap_are_combined_by_simess_rule():
    rows = [Row("kupiec", 0.01, at, 0.001, p, "") for at, p in enumerate([0.5, 0.03, 0.02, 0.9])]
    assert combined(rows)[2:5] == (1, 0.06, 0.06)
