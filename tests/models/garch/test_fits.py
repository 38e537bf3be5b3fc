"""Fits of the GARCH and independent-return models: to known values, to `arch` and to the papers."""

import numpy as np
import pytest

import raysv
from raysv.data.api import as_observations
from raysv.errors import RaysvWarning
from tests.models.garch.plain import VALUES, example

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning", "error::RuntimeWarning")

TRUTH = {
    **{name: values for name, values in VALUES.items() if name != "ewma"},
    "gbm": {"mu": 0.05, "sigma": 0.9},
    "merton": {"mu": 0.07, "sigma": 0.6, "jump_rate": 0.2, "jump_mean": -0.3, "jump_sd": 1.5},
}
ARCH = {"garch": {}, "gjr": {"o": 1}, "egarch": {"o": 1, "vol": "EGARCH"}}
# The power of the returns' scale that each parameter carries.
POWERS = {"mu": 1, "sigma": 1, "jump_mean": 1, "jump_sd": 1, "omega": 2}
AFFINE_POWERS = {"premium": -1, "omega": 2, "alpha": 2, "phi": 2, "gamma": -1, "gamma1": -1, "gamma2": -1}


@pytest.fixture(scope="module")
def sample():
    return raysv.read_returns(sample="sp500")


@pytest.fixture(scope="module")
def sp500(data_dir):
    return raysv.read_returns(data_dir / "sp500.csv")


@pytest.mark.parametrize("name", TRUTH)
def test_recovers_known_values(name):
    fit = raysv.fit(name, raysv.model(name, **TRUTH[name]).simulate(8000, seed=7))
    assert fit.converged
    distances = ((fit.params - [TRUTH[name][p] for p in fit.params.index]) / fit.std_errors).dropna()
    assert len(distances) >= len(TRUTH[name]) - 1  # one may be on a bound
    assert distances.abs().max() < 4


@pytest.mark.parametrize("name", [*ARCH, *(f"{name}_t" for name in ARCH)])
def test_agrees_with_arch(name, sample):
    from arch import arch_model

    keys = {"dist": "t" if "nu" in VALUES[name] else "normal", **ARCH[name.removesuffix("_t")]}
    peer = arch_model(sample, **keys)
    theirs, ours = peer.fit(disp="off"), raysv.fit(name, sample, errors="sandwich")
    assert -1e-6 < ours.loglik - theirs.loglikelihood < 1e-3
    assert ours.loglik == pytest.approx(peer.fix(ours.params.to_numpy()).loglikelihood, abs=1e-7)
    assert np.all(
        np.abs(ours.params.to_numpy() - theirs.params.to_numpy()) < 0.02 * ours.std_errors.to_numpy()
    )
    if name.startswith("egarch"):  # arch's differences in mu straddle the kinks of |z|
        centred = sample - sample.mean()
        theirs = arch_model(centred, mean="Zero", **keys).fit(disp="off")
        ours = raysv.fit(name, centred, errors="sandwich", fixed={"mu": 0.0})
    np.testing.assert_allclose(ours.std_errors.dropna(), theirs.std_err, rtol=0.02)


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("name", sorted(set(TRUTH) - {"ngarch", "ngarch0"}))
def test_rescaling_the_data_rescales_the_estimates(name, factor):
    y = raysv.model(name, **TRUTH[name]).simulate(1500, seed=2)
    fit, scaled = raysv.fit(name, y), raysv.fit(name, factor * y)
    powers = AFFINE_POWERS if "premium" in fit.params else POWERS
    expected = fit.params * [float(factor) ** powers.get(p, 0) for p in fit.params.index]
    if name.startswith("egarch"):
        expected["omega"] = fit.params.omega + 2 * np.log(factor) * (1 - fit.params.beta)
    assert scaled.loglik + len(y) * np.log(factor) == pytest.approx(fit.loglik, abs=1e-5)
    np.testing.assert_allclose(scaled.params, expected, rtol=1e-4)


@pytest.mark.parametrize("period", [slice(500, 600), slice(2263, 2516)], ids=["100 days", "2008"])
def test_short_series_fit_and_no_model_is_below_one_it_nests(period, sample):
    fits = {name: raysv.fit(name, sample.iloc[period]) for name in TRUTH}
    for fit in fits.values():
        assert np.isfinite([fit.loglik, *fit.params]).all()
        assert fit.converged or "without converging" in fit.warnings[0]
        assert fit.std_errors.notna().all() or fit.warnings
        for nested in fit.model.nests:
            # Student's t stops at 500 degrees of freedom, just short of the normal.
            assert fit.loglik > fits[nested].loglik - (0.15 if "nu" in fit.params else 1e-3)
    assert all(fit.converged for name, fit in fits.items() if "phi" not in fit.params)


@pytest.mark.parametrize("seed", range(4))
def test_without_clustering_gjr_is_still_no_worse_than_garch(seed):
    y = np.random.default_rng(seed).normal(size=2000)
    assert raysv.fit("gjr", y).loglik > raysv.fit("garch", y).loglik - 1e-4


def test_persistence_stops_at_one_and_says_so():
    y = example("garch").simulate(1500, seed=1) * np.exp(np.linspace(0, 4, 1500))
    with pytest.warns(RaysvWarning, match="bound persistence = 1"):
        fit = raysv.fit("garch", y)
    assert fit.converged and fit.statistics["on_bound"]
    assert fit.model.persistence == pytest.approx(1, abs=1e-9)


def test_a_fixed_value_moves_the_start_inside_the_constraint(sample):
    fit = raysv.fit("gjr", sample, fixed={"beta": 0.985})
    assert fit.converged and fit.model.beta == 0.985


def test_ewma_keeps_its_convention_unless_given_a_start(sample):
    desk, estimated = raysv.fit("ewma", sample), raysv.fit("ewma", sample, params={"beta": 0.9})
    assert (dict(desk.params), desk.estimated) == ({"mu": 0.0, "beta": 0.94}, 0)
    assert estimated.estimated == 1 and estimated.loglik > desk.loglik


def test_merton_on_stale_prices_stops_at_its_guard():
    y = np.random.default_rng(1).normal(size=500)
    y[::3] = 0
    with pytest.warns(RaysvWarning, match="unbounded"):
        fit = raysv.fit("merton", y)
    assert np.isfinite(fit.loglik) and fit.columns["status"]["sigma"] == "lower bound"


@pytest.mark.parametrize("name", ["garch", "gjr_t", "egarch", "ngarch0", "heston_nandi"])
def test_a_halt_in_trading_is_named_and_gives_no_nan(name):
    y = np.append(np.random.default_rng(0).normal(size=300), np.zeros(200))
    fit = raysv.fit(name, y, starts=1)
    assert any("Remove days without trading" in warning for warning in fit.warnings)
    assert raysv.forecast(fit.model, y).log_score.sum(skipna=False) == pytest.approx(fit.loglik)


def test_the_benchmark_holds_to_five_digits(data_dir):
    fit = raysv.fit("garch", np.loadtxt(data_dir / "dem2gbp.csv", skiprows=1), variance_start="residuals")
    np.testing.assert_allclose(fit.params, [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=1e-5)
    np.testing.assert_allclose(fit.std_errors, [0.00846212, 0.00285271, 0.0265228, 0.0335527], rtol=1e-5)
    assert fit.loglik == pytest.approx(-1106.607881, abs=1e-6)
    assert fit.model.settings["variance_start"] == "residuals"


@pytest.mark.parametrize(
    ("name", "loglik", "in_sample", "out_of_sample"),
    [
        ("gbm", -4489.0, 117.9, 54.8),
        ("merton", -4265.5, 23.7, 49.7),
        ("garch", -4175.7, 43.3, 19.3),
        ("garch_t", -4043.2, 8.9, 18.8),
        ("gjr", -4160.1, 40.3, 17.5),
        ("egarch", -4138.7, 36.7, 18.2),
    ],
)
def test_yun_chapter_3(name, loglik, in_sample, out_of_sample, sp500):
    """Log-likelihoods and W(5), as an independent computation gave them to one decimal."""
    fit = raysv.fit(name, sp500["1988":"2000"])
    days = raysv.forecast(fit.model, sp500["1988":"2007"], split="2001-01-01", var_levels=())
    found = [raysv.hong_li(days.pit[days["sample"] == sample]).w(5) for sample in ("in", "out")]
    assert fit.loglik == pytest.approx(loglik, abs=0.05)
    assert found == pytest.approx([in_sample, out_of_sample], abs=0.1)


def test_yun_table_3_3_with_the_short_backcast(sp500):
    m = raysv.fit("egarch", sp500["1988":"2000"], variance_start="short_backcast").model
    found = m.mu, m.omega - m.alpha * np.sqrt(2 / np.pi), m.beta, m.gamma, m.alpha
    assert found == pytest.approx((0.0355, -0.0829, 0.9826, -0.0696, 0.1043), abs=1e-4)


def test_yun_table_4_1(sp500, data_dir):
    data = as_observations(sp500["1987":"2000"], rate=data_dir / "tbill3m.csv")
    symmetric, fit = raysv.fit("ngarch0", data), raysv.fit("ngarch", data)
    assert symmetric.statistics["loglik_decimal"] == pytest.approx(11633.7, abs=0.1)
    assert fit.statistics["loglik_decimal"] == pytest.approx(11682.7, abs=0.1)
    assert list(fit.params.drop("omega")) == pytest.approx([0.0302, 0.0883, 0.8455, 0.7562], abs=2e-4)


def test_christoffersen_jacobs_wang_table_2(sp500, data_dir):
    rates = {"rate": data_dir / "tbill3m.csv", "dividend": data_dir / "dividend_yield.csv"}
    data = as_observations(sp500["1962-07":"2001"], **rates)
    # Independent maxima with same-day rates, which are worth about 0.4. The last is only a local one.
    maxima = {"heston_nandi": 33960.9, "component_garch": 34115.1, "persistent_garch": 34039.8}
    gains = [raysv.fit(name, data).statistics["loglik_decimal"] - known for name, known in maxima.items()]
    assert min(gains) > -0.6 and max(gains[:2]) < 0.6


def test_october_1987_keeps_a_finite_residual(sp500):
    y = sp500["1985":"1989"]
    crash = raysv.forecast(raysv.fit("garch", y).model, y).loc["1987-10-19"]
    assert 0 < crash.pit < 1e-15


def test_rounding_does_not_carry_a_search_across_a_constraint():
    fit = raysv.fit("gjr_t", np.append(np.zeros(199), 1.0))
    assert fit.model.alpha + fit.model.gamma > -1e-9
