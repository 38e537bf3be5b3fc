import math

import numpy as np
import pytest
from scipy import integrate, stats

from raysv.errors import InputError
from raysv.numerics.normal_stable import NormalPlusStable
from raysv.numerics.random import stream
from raysv.numerics.stable import draw_stable, from_scipy, to_scipy
from tests.numerics.stable_twin import convolved_logs, stable_logs

SHAPES = [
    (1.05, 0.0), (1.05, 0.99), (1.05, -1.0), (1.2, 0.6), (1.2, 0.99999), (1.5, 1.0), (1.62, 0.83),
    (1.8, -0.99), (1.99, 0.3), (1.99, 1.0), (1.9999, -0.6),
]  # fmt: skip


def narrowing(alpha, beta):
    return to_scipy(alpha, beta)["scale"]


@pytest.mark.parametrize(("alpha", "beta"), SHAPES)
def test_the_stable_law_agrees_with_zolotarevs_integral_out_to_a_billion(alpha, beta):
    far = np.geomspace(12, 1e9, 12)
    x = np.concatenate([np.linspace(-12, 12, 60), np.linspace(0.8, 1.6, 12) * np.sign(beta or 1), far, -far])
    log_density, log_tail = stable_logs(alpha, beta, x)
    law, held = NormalPlusStable(alpha, beta), log_density > -600
    np.testing.assert_allclose(law.logpdf(x)[held], log_density[held], rtol=0, atol=1e-4)
    np.testing.assert_allclose(law.tail(x, x > 0)[held], np.exp(log_tail[held]), rtol=1e-4)
    assert (law.logpdf(x)[~held] < -599).all()


@pytest.mark.parametrize(("alpha", "beta"), SHAPES)
@pytest.mark.parametrize("ratio", [0.3, 1.3, 7.0])
def test_the_sum_agrees_with_direct_quadrature(alpha, beta, ratio):
    width = narrowing(alpha, beta)
    sd = ratio * width
    x = math.sin(beta * (2 - alpha) * math.pi / 2) + np.linspace(-8, 8, 23) * math.hypot(sd, width)
    exact = convolved_logs(alpha, beta, sd, x, min(sd / 2, width / 4))
    law, held = NormalPlusStable(alpha, beta, sd), exact[0] > -45  # the quadrature's window ends beyond
    found = np.array([law.pdf(x), law.cdf(x), law.sf(x)])
    np.testing.assert_allclose(found[:, held], np.exp(exact[:, held]), rtol=1e-4)


@pytest.mark.parametrize(("alpha", "beta"), [(1.05, 0.5), (1.3, -0.8), (1.62, 0.83), (1.9, 0.2)])
def test_the_conversion_gives_scipys_law(alpha, beta):
    x, peer = np.array([-9.0, -2.5, -0.7, 0.4, 1.3, 6.0]), stats.levy_stable(**to_scipy(alpha, beta, 0.7))
    law = NormalPlusStable(alpha, beta, scale=0.7)
    np.testing.assert_allclose([law.pdf(x), law.cdf(x)], [peer.pdf(x), peer.cdf(x)], rtol=1e-5)
    theirs = to_scipy(alpha, beta, 0.7)
    back = from_scipy(alpha, theirs["beta"], theirs["scale"])
    assert back == pytest.approx({"alpha": alpha, "beta": beta, "scale": 0.7})
    assert theirs["beta"] * beta < 0


@pytest.mark.parametrize(("alpha", "scale", "sd"), [(2.0, 0.5, math.sqrt(1.5)), (1.5, 0.0, 1.0)])
def test_it_is_normal_at_alpha_two_or_without_a_scale(alpha, scale, sd):
    law, x = NormalPlusStable(alpha, 0.7, 1.0, scale), np.linspace(-30, 30, 41)
    np.testing.assert_allclose(law.logpdf(x), stats.norm.logpdf(x, scale=sd), atol=1e-8)
    np.testing.assert_allclose(law.sf(x), stats.norm.sf(x, scale=sd), rtol=1e-7)


def test_the_log_density_outlasts_underflow():
    x = np.array([80.0, -3e3, 1e6])
    np.testing.assert_allclose(
        NormalPlusStable(2.0, 0.0).logpdf(x), stats.norm.logpdf(x, scale=2**0.5), rtol=1e-9
    )


def test_alpha_just_above_one_is_cauchy():
    x = np.array([0.0, 0.5, 3.0, 400.0])
    np.testing.assert_allclose(NormalPlusStable(1 + 1e-7, 0.0).pdf(x), stats.cauchy.pdf(x), rtol=1e-5)


def test_many_laws_at_many_points_are_each_law_at_each_point():
    rng = stream(1, "laws")
    sd, x = np.exp(rng.normal(0, 2, 300)), 5 * rng.standard_normal((120, 300))
    together = NormalPlusStable(1.6, 1.0, sd, 0.8).logpdf(x)
    alone = [NormalPlusStable(1.6, 1.0, sd[i], 0.8).logpdf(x[:9, i]) for i in range(0, 300, 23)]
    np.testing.assert_allclose(together[:9, ::23].T, alone, rtol=1e-8)


@pytest.mark.parametrize(("alpha", "beta"), [(1.05, 0.4), (1.3, -0.7), (1.62, 0.83), (1.95, 1.0)])
def test_the_shortfall_is_the_integral_of_the_distribution_function(alpha, beta):
    law, far = NormalPlusStable(alpha, beta, 0.8, 0.5), 1e12
    for x in (-300.0, -4.0, -1.0, 0.0, 2.5):
        t = np.linspace(0, math.log1p(far + x), 4001)
        near = integrate.simpson(law.cdf(x - np.expm1(t)) * np.exp(t), x=t)
        beyond = law.cdf(-far) * far / (alpha - 1)  # a quarter of the whole at alpha = 1.05
        assert law.shortfall(x) == pytest.approx(near + beyond, rel=1e-5)


@pytest.mark.parametrize(("alpha", "beta"), [(1.05, 1.0), (1.62, 0.83), (1.4, -0.5), (2.0, 0.3)])
def test_draws_follow_the_law(alpha, beta):
    draws = draw_stable(alpha, beta, (200_000,), stream(1, "draws"))
    transforms = NormalPlusStable(alpha, beta).cdf(draws)
    for level in (0.001, 0.01, 0.2, 0.5, 0.8, 0.999):
        assert abs(np.mean(transforms < level) - level) < 4 * math.sqrt(level * (1 - level) / len(draws))


@pytest.mark.parametrize(("x", "scale"), [(0.7, 0.3), (-4.3, 0.1), (-30.0, 0.3), (3.0, 8.0)])
def test_the_normal_part_given_the_sum(x, scale):
    z = np.linspace(-9, 9, 9001)
    weights = stats.norm.pdf(z) * NormalPlusStable(1.6, 0.8, scale=scale).pdf(x - z)
    law = NormalPlusStable(1.6, 0.8, np.ones(3000), scale)
    assert law.normal_part(x)[0] == pytest.approx(np.average(z, weights=weights), abs=1e-3)
    drawn = law.draw_normal_part(np.full(3000, x), stream(1, "normal part"))
    for power in (1, 2):
        assert abs(np.mean(drawn**power) - np.average(z**power, weights=weights)) < 4 * stats.sem(
            drawn**power
        )


@pytest.mark.parametrize(
    ("args", "word"),
    [((1.0, 0.0), "alpha"), ((2.1, 0.0), "alpha"), ((1.5, 1.1), "beta"), ((1.5, 0, 0, 0), "scale")],
)
def test_values_out_of_range_are_refused_by_name(args, word):
    with pytest.raises(InputError, match=word):
        NormalPlusStable(*args)
