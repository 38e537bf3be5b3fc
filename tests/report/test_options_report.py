import datetime

import numpy as np
import pytest

from raysv.report.chart import Chart
from raysv.report.kinds.options.charts import charts
from raysv.report.kinds.options.digest import digest
from raysv.report.page import write_report
from raysv.report.results import Results
from tests.report.runs import computed

SV = {"mu": 0.04, "kappa": 0.03, "theta": 1.0, "sigma": 0.18, "rho": -0.5}
NGARCH = {"premium": 0.0, "omega": 1e-5, "alpha": 1.0, "beta": 1.0, "gamma": 50.0}


def report(path, days, models, **more):
    simulated = {"model": "sv", "params": {**SV, "eta_v": 0.01}, "days": days, "history": 100, "strikes": 5}
    settings = {"kind": "options", "seed": 1, "lags": 2, "simulated": simulated, "model": models, **more}
    results = Results(computed(path / "run", settings))
    return (
        results,
        digest(results),
        {chart.name: chart for chart in charts(results) if isinstance(chart, Chart)},
    )


def test_the_report_ranks_the_models_and_draws_the_tables(tmp_path):
    models = [{"name": "black_scholes"}, {"name": "sv", "method": "fixed", "params": SV}]
    results, said, drawn = report(
        tmp_path,
        30,
        models,
        data={"split": datetime.date(2001, 1, 22)},
        subperiods=[datetime.date(2001, 2, 1)],
    )
    assert said.finding.startswith("The quotes are SIMULATED. Of 2 models, sv prices")
    assert {
        "smiles",
        "mean-smiles",
        "implied-volatility",
        "errors-by-moneyness",
        "errors-by-maturity",
        "bias",
        "daily",
        "grid",
        "transforms",
    } <= set(drawn)
    assert all("simulated" in chart.title for chart in drawn.values())
    bias = next(mark for mark in drawn["bias"].panels[0].marks if mark.label == "sv")
    assert np.array_equal(bias.values[1], results.frame("bias", where={"model": ["sv"]})["bias"])
    market, best, flat = drawn["smiles"].panels[-1].marks
    assert best.values[1] == pytest.approx(market.values[1], abs=1.5) and np.ptp(flat.values[1]) < 1e-6
    grids = {grid.title: grid for grid in said.grids}
    total = results.frame("errors").query("moneyness == maturity and sample == 'out'").set_index("model").mse
    last = grids["Mean squared errors out of sample, by moneyness and maturity"].rows[-1]
    assert (last[0], last[-1]) == ("sv, ratio", f"{total['sv'] / total['black_scholes']:.3f}")
    later = results.frame("subperiods", where={"model": ["sv"], "period": ["from 2001-02-01"]}).iloc[-1]
    by_period = grids["RMSE out of sample by period, in points of implied volatility"].rows[0]
    assert by_period[::2] == ["sv", f"{later['rmse']:.2f} ({later['bias']:z.2f})"]
    assert len(grids["Hong-Li's W for out-of-sample density forecasts, by period"].header) == 5
    counts = grids["The quotes by moneyness and maturity"].rows[3]
    assert (counts[1], counts[-1]) == ("all", f"{len(results.frame('prices')) // 2:,}")
    page = write_report(results.run, models=["black_scholes"]).read_text("utf-8")
    assert (
        "</svg>black_scholes</span>" in page and "</svg>sv</span>" not in page and "could not be" not in page
    )


def test_one_day_has_smiles_and_no_figures_over_time(tmp_path):
    _, said, drawn = report(tmp_path, 1, [{"name": "heston", "starts": 1}, {"name": "ad_hoc"}])
    assert "fitted anew each day" in said.finding
    assert "in sample" in said.finding and "smiles" in drawn and "bias" not in drawn


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_model_without_prices_is_reported(tmp_path):
    entry = {"name": "ngarch", "method": "fixed", "params": NGARCH, "paths": 100}
    _, said, drawn = report(tmp_path, 1, [entry])
    assert "No model has given prices" in said.finding and not drawn
    assert any("Results are missing" in note for note in said.notes)
