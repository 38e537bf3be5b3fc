"""The profile over beta and the scan across kinks, against plain searches."""

import numpy as np
import pytest

import raysv
from raysv.data.api import as_observations
from raysv.models.garch import rivals

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def oil():
    return raysv.read_returns(sample="wti").to_numpy()


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("garch", {}),
        ("gjr_t", {}),
        ("egarch_t", {}),
        ("tarch", {"dist": "ged"}),
        ("garch", {"p": 2, "ar": 1}),
    ],
)
def test_the_profile_matches_fits_that_hold_beta(name, keys, oil, monkeypatch):
    y, seen, profile = oil[-900:], [], rivals.profile
    fit = raysv.fit(name, y, **keys)
    monkeypatch.setattr(rivals, "profile", lambda *args: seen.append((args, profile(*args))) or seen[0][1])
    fit.model.rival_starts(as_observations(y))
    [((*_, betas, own, _), heights)] = seen
    assert np.ptp(heights[:5]) > 1
    held = {key: value for key, value in fit.params.items() if key in ("mu", "ar1", "nu")}
    for at in {0, 2, 4} - {own}:  # far enough from 1 for the persistence to be free
        other = raysv.fit(name, y, fixed={**held, "beta": betas[at]}, **keys)
        # The profile stops when a step promises less than 0.05.
        assert heights[at] - heights[own] == pytest.approx(other.loglik - fit.loglik, abs=0.15)


@pytest.mark.parametrize(("name", "keys"), [("garch", {}), ("garch", {"ar": 1}), ("egarch", {})])
def test_a_fit_ends_no_lower_than_eight_starts_where_one_falls_short(name, keys, oil):
    rescued = 0
    for y in oil[:8000].reshape(-1, 500 if name == "egarch" else 320):
        found, many = (raysv.fit(name, y, starts=starts, **keys) for starts in (None, 8))
        assert found.loglik > many.loglik - 1e-3
        rescued += found.loglik > raysv.fit(name, y, starts=1, **keys).loglik + 0.05
    assert rescued


@pytest.mark.parametrize("name", ["egarch", "tarch"])
def test_a_kink_in_the_mean_does_not_hold_a_fit_below_a_higher_peak(name, oil):
    crossed = 0
    for first in range(0, 7000, 250):
        y = oil[first : first + 1200]
        found, single = (raysv.fit(name, y, starts=starts) for starts in (None, 1))
        if 1e-4 < found.loglik - single.loglik < 0.1:
            crossed += 1
            means = found.params["mu"] + np.linspace(-0.7, 0.7, 15) * found.std_errors["mu"]
            assert (
                found.loglik
                > max(found.model.replace(mu=mu).loglik_terms(as_observations(y)).sum() for mu in means)
                - 1e-6
            )
    assert crossed
