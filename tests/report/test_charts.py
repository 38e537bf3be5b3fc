import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf

from raysv.report import chart, drawing
from raysv.report.kinds.fit.diagnostics import autocorrelation
from raysv.report.kinds.lookup import charts_of, digest_of
from raysv.report.results import Results
from tests.report import runs


def charts(run, **focus):
    found = list(charts_of(Results(run, focus)))
    named = {each.name: each for each in found if not isinstance(each, str) and each.panels}
    return named, " ".join(each for each in found if isinstance(each, str))


def values(panel, label):
    return next(mark.values for mark in panel.marks if mark.label == label)


def test_a_long_line_is_thinned_and_keeps_its_spikes():
    y = np.random.default_rng(1).normal(size=1_000_003)
    y[[17, 999_999, 5]] = 50, -60, np.inf
    x, kept = chart.line(np.arange(len(y)), y).values
    assert len(x) <= chart.MOST_POINTS + 2
    assert {50, -60} <= set(kept)
    assert not np.isinf(kept).any()


@pytest.mark.parametrize("sample", [[], [3.0], [0.0] * 5, [np.nan, np.inf, 1.0, 2.0], [1e300, -1e300, 1]])
def test_any_sample_has_a_histogram(sample):
    mark = chart.histogram(sample)
    assert (np.diff(mark.values[0]) * mark.values[1]).sum() == pytest.approx(1 if sample else 0)
    assert (
        drawing.PanelDrawer().svg(chart.Panel("", "x", "y", [mark]), drawing.SMALL, "key").startswith("<svg")
    )


def test_autocorrelations_are_those_of_statsmodels():
    x = np.random.default_rng(1).normal(size=300).cumsum()
    assert autocorrelation(x, 10) == pytest.approx(acf(x, nlags=10)[1:])


def test_size_and_power_figures_show_the_tables(tmp_path):
    run = runs.computed(tmp_path, runs.POWER)
    named, _ = charts(run)
    assert list(named) == ["rejections-Q", "rejections-W", "p-values-Q(1)", "p-values-W(3)"]
    assert [panel.title for panel in named["rejections-Q"].panels] == ["Size: vasicek", "Power: cir"]
    rates = run.frame("summary").query("dgp == 'cir' and statistic == 'W' and level == 0.05")[
        "rejection_rate"
    ]
    assert values(named["rejections-W"].panels[1], "exact")[1] == pytest.approx(100 * rates)
    p = run.frame("replications").query("dgp == 'cir' and statistic == 'W' and lag == 3")["p_value"]
    levels, shares = values(named["p-values-W(3)"].panels[1], "exact")
    assert shares == pytest.approx([100 * (p < level / 100).mean() for level in levels])


def test_forecast_figures_show_the_tables(fit_run):
    named, _ = charts(fit_run)
    assert set(named) == {
        *("var", "volatility", "log-scores", "transforms", "qq", "autocorrelations", "hong-li"),
        *("data", "ljung-box", "densities", "term-structure", "impulse-responses"),
    }
    rows = fit_run.frame("forecasts").query("model == 'garch'")
    beyond = rows["observed"][rows["observed"] < -rows["var_01"]]
    assert values(named["var"].panels[0], "Violation")[1].tolist() == beyond.tolist() != []
    scores = fit_run.frame("ranking").set_index("model")["mean_log_score"]
    total = values(named["log-scores"].panels[0], "gbm")[1][-1]
    assert total == pytest.approx(147 * (scores["gbm"] - scores["garch"]))
    at, density = values(named["transforms"].panels[0], "Smoothed density")
    assert np.trapezoid(density, at) == pytest.approx(1, abs=1e-3)
    assert [panel.title for panel in charts(fit_run, model=["gbm"])[0]["qq"].panels] == ["gbm"]


def test_both_samples_have_densities_and_ljung_box_tests(fit_run):
    named, _ = charts(fit_run)
    rows = fit_run.frame("forecasts").query("model == 'gbm'")
    tests = fit_run.frame("tests").query("model == 'gbm'").set_index(["sample", "test"])
    for at, sample in enumerate(("in", "out")):
        pit = rows["pit"][rows["sample"] == sample].to_numpy()
        x, density = values(named["densities"].panels[at], "gbm")
        assert density[50] == pytest.approx(
            stats.norm.pdf(0.5, pit, 0.15 * len(pit) ** -0.2).mean(), rel=0.01
        )
        assert np.trapezoid(density, x) == pytest.approx(1, abs=1e-3)
        for panel, test in zip(
            named["ljung-box"].panels[2 * at :], ("ljung_box", "ljung_box_squares"), strict=False
        ):
            parts = [mark.values for mark in panel.marks if mark.label == "gbm"]
            assert parts[0][1][1] == pytest.approx(tests["p_value"][sample, test].item())  # at lag 2
            assert parts[-1][0][-1] == len(pit) - 1


def test_rolling_levels_without_dates(tmp_path):
    rates = 0.05 + 0.001 * np.random.default_rng(1).normal(size=120)
    (tmp_path / "rates.csv").write_text("rate\n" + "\n".join(map(str, rates)))
    data = {"path": str(tmp_path / "rates.csv"), "values": "levels", "unit": "decimal", "split": 80}
    settings = {"kind": "rolling", "seed": 1, "lags": 1, "data": data, "model": [{"name": "vasicek"}]}
    named, _ = charts(runs.computed(tmp_path / "run", settings))
    assert (named["var"].panels[0].xlabel, named["var"].panels[0].ylabel) == (
        "Observation",
        "Change in level",
    )
    assert [panel.title for panel in named["paths-vasicek"].panels] == ["kappa", "alpha", "sigma2"]


def _family_tables():
    rng, n = np.random.default_rng(1), 40
    daily = {"date": pd.bdate_range("2020-01-01", periods=n), "observation": np.arange(n) + 1}

    def table(*noise, **columns):
        length = len(pd.DataFrame(columns))
        return lambda _: pd.DataFrame(
            {"model": "garch", **columns, **{name: rng.random(length) for name in noise}}
        )

    x, y = np.array(np.meshgrid(np.arange(-4.0, 5), np.arange(-4.0, 5))).reshape(2, -1)
    return {
        "draws": table("mu", "lp", chain=np.arange(n) // 20, draw=np.arange(n) % 20, other=np.nan),
        "profile": table(beta=[0.7, 0.8, 0.9], objective=[-9.0, -1.0, -8.0]),
        "states": table(
            "volatility",
            "volatility_lower",
            "volatility_upper",
            "jump_size",
            "descaled_jump",
            "state",
            **daily,
        ),
        "jump_tests": table("p_value", jumps="descaled_jump", lag=[1, 10, 100]),
        "moments": table("skewness", horizon=[1, 5], kurtosis=np.inf),
        "scores": table("t_ratio", score=["b0", "t0"], block=["mean", "scale"]),
        "minima": table("chi2", searches=[3, 1]),
        "reprojection": table("observed", "value", "r_squared", factor="u3", **daily),
        "leverage": table("leverage", state=["low", "high"]),
        "volatility_function": table(volatility_index=[0, 1], volatility=[1, 2], exponential=[1, 3]),
        "snp_path": table(
            **dict.fromkeys(("lu", "lr", "lg", "lp", "kx"), 1),
            stage=["mean", "hermite", "hermite"],
            kz=[0, 4, 6],
            parameters=[3, 7, 9],
            bic=[1.5, 1.25, 1.375],
            chosen=[False, True, False],
        ),
        "residuals": table("residual", equation="volatility", **daily),
        "innovations": table("return_innovation", "volatility_innovation", **daily),
        "innovation_density": table(
            return_innovation=x, volatility_innovation=y, log_density=-(x * x + y * y)
        ),
        "vix_map": table(
            "spot_volatility", "vix", premium="eta0", value=[0, 0, 1, 1], fitted=[True, True, False, False]
        ),
        "components": table("variance", "long_run", "short_run", "leverage", **daily),
        "squared_autocorrelations": table("implied", "observed", lag=[1, 2]),
    }


def test_each_familys_tables_bring_their_figures(fit_run, tmp_path):
    named, _ = charts(run := runs.altered(fit_run, tmp_path, **_family_tables()))
    added = set(named) - set(charts(fit_run)[0])
    assert added == {
        *("trace-garch", "posterior-garch", "profile", "smoothed-volatility", "smoothed-jumps", "state"),
        *("descaled-jumps", "jump-tests", "moments", "scores", "minima", "reprojection-garch", "leverage"),
        *("qq-volatility", "autocorrelations-volatility", "volatility-residuals", "innovations", "vix-map"),
        *("components", "leverage-paths", "squared-autocorrelations", "snp-path", "volatility-function"),
    }
    [stages] = [grid.rows for grid in digest_of(Results(run)).grids if "score generator" in grid.title]
    days = fit_run.frame("models")["n"][0] - 47
    assert [(row[0], row[5], float(row[-1])) for row in stages] == [
        ("mean", "0", days / 2),
        ("hermite", "4", 0),
    ]
    assert [panel.title for panel in named["trace-garch"].panels] == ["mu"]
    assert values(named["profile"].panels[0], "Estimate")[0] == [0.8]
    for name in added:
        panel = named[name].panels[-1]
        assert panel.xlabel in drawing.PanelDrawer().svg(panel, drawing.SMALL, name)


def test_filtered_volatility_and_the_last_whole_year_of_factors_are_drawn(fit_run, tmp_path):
    dates = pd.bdate_range("1996-01-01", "1999-07-16")
    factors = pd.DataFrame({"date": dates, "observation": np.arange(len(dates)) + 1, "value": dates.month})
    run = runs.altered(
        fit_run,
        tmp_path,
        reprojection=lambda _: factors.assign(model="gbm", factor="u3", observed=1.0, r_squared=0.5),
        forecasts=lambda rows: rows.assign(volatility=rows["pit"].where(rows["model"] == "gbm")),
    )
    named, _ = charts(run)
    x, y = named["recent-factors-gbm"].panels[1].marks[0].values
    assert (str(x[0])[:10], str(x[-1])[:10], y[0], y[-1]) == ("1998-01-01", "1998-12-31", 1, 12)
    [panel] = named["filtered-volatility"].panels
    assert (
        values(panel, "gbm")[1].tolist() == fit_run.frame("forecasts").query("model == 'gbm'")["pit"].tolist()
    )
    assert "garch" not in [mark.label for mark in panel.marks]


def test_many_series_and_models_are_capped_and_it_is_said(fit_run, tmp_path):
    def copies(rows):
        rows = rows[rows["model"] == "gbm"]
        return pd.concat([rows.assign(series=f"s{s}", model=f"m{m}") for s in range(3) for m in range(7)])

    run = runs.altered(
        fit_run, tmp_path, **dict.fromkeys(("models", "ranking", "forecasts", "tests"), copies)
    )
    named, remarks = charts(run)
    assert "s1-qq" in named and "s2-qq" not in named
    assert len(named["s0-qq"].panels) == 6
    assert "Of 3 series, the figures show s0 and s1" in remarks and "leave out m6" in remarks
    assert len(charts(run, series=["s2"], model=[f"m{m}" for m in range(7)])[0]["s2-qq"].panels) == 7


@pytest.mark.parametrize("empty", [["ranking"], ["ranking", "tests", "outlook", "forecasts", "estimates"]])
def test_a_fit_with_parts_missing_is_still_reported(fit_run, tmp_path, empty):
    def emptied(table):
        return table.select(table.column_names[:3] if "rank" in table.column_names else table.column_names)[
            :0
        ]

    tables = {name: fit_run.table(name) for name in fit_run.table_names}
    run = runs.holding(
        tmp_path, fit_run.experiment, **tables | {name: emptied(tables[name]) for name in empty}
    )
    finding = digest_of(Results(run)).finding
    assert "The models are not ranked." in finding and "ranked first" not in finding
    assert ("var" in charts(run)[0]) == ("forecasts" not in empty)


def test_a_panel_is_drawn_the_same_whatever_came_before():
    x, dates = np.arange(1.0, 6), np.arange("2020-01-01", "2020-01-06", dtype="datetime64[D]")
    panels = [
        chart.Panel("", "x", "y", [chart.band(x, -1e7 * x, 1e7), chart.points(x, x)], ylim=(0, 9)),
        chart.Panel("", "", "", [chart.contours(x, x, np.outer(x, x), [4, 9], ""), chart.histogram(x)]),
        chart.Panel("", "", "", [chart.line(x, x * np.nan), chart.horizontal(3)]),
        chart.Panel("", "", "", [chart.line(x, x)], xlog=True),
        chart.Panel("", "", "", [chart.line(dates, x), chart.vertical(dates[2])]),
        chart.Panel("", "", "", [chart.line(dates + 900, -x)]),
        chart.Panel("", "", "", [chart.intervals(range(5), x, 0, x)], xlim=(0, None), rows=list("abcde")),
        chart.Panel("", "", "", [chart.intervals([0], 9, 8, 10)], rows=["f"]),
    ]
    alone = [drawing.PanelDrawer().svg(panel, drawing.SMALL, "key") for panel in panels]
    used = drawing.PanelDrawer()
    for at in (*range(len(panels)), *reversed(range(len(panels)))):
        assert used.svg(panels[at], drawing.SMALL, "key") == alone[at]
