import math

import numpy as np
import pytest
from scipy import stats

import raysv
from raysv.models.core.batch import PATHS
from raysv.models.multifactor import euler
from raysv.models.multifactor.paths import jump_table, stationary_state, stratified
from raysv.numerics.random import fill_normal, lanes, stream
from tests.models.multifactor.examples import AFF1V, AFF1V_JJ, AFF2V, CEV1V, LL1V, LL2VI, ROOT

STEPS, DT = 6, 1 / (252 * 6)
NEAR_ZERO = AFF1V.replace(a30=0.3, a33=-140.0)
ABOVE_THE_SPLICE = raysv.model("ll2vf", **{**LL2VI.params, "b10": 0.4, "b33": 0.1})


def plain_path(m, state, daily, z3, z4, jumps):
    """One path, step by step. `daily` is (days, 3), and the shocks are (days, steps)."""
    u2, u3, u4 = state
    k0, k1, k2, k3, k4 = euler.drift_law(m.a22, DT, STEPS)
    affine, u0 = m.scheme <= euler.CEV, math.log(1.5)

    def log_step(h, a0, a, gamma, z):
        u = math.exp(h)
        h += (a0 / u + a - 0.5 * u ** (2 * gamma - 2)) * DT + u ** (gamma - 1) * math.sqrt(DT) * z
        return max(h, math.log(max(DT ** (1 / (2 - 2 * gamma)), a0 * DT / 2)))

    for day, (own, v, w) in enumerate(daily):
        move = variance = 0.0
        for step in range(STEPS):
            a, b = z3[day, step], z4[day, step]
            if affine:
                sigma = math.sqrt(m.b13 * math.exp(u3) + m.b14 * math.exp(u4))
                u3 = log_step(u3, m.a30, m.a33, m.elasticity, a)
                u4 = log_step(u4, m.a40, m.a44, 0.5, b) if m.b14 else u4
            else:
                u = m.b10 + m.b13 * u3 + m.b14 * u4
                spliced = u > u0 and (m.b33 or m.b44)
                sigma = 1.5 / math.sqrt(u0) * math.sqrt(u0 - u0**2 + u**2) if spliced else math.exp(u)
                u3 += m.a33 * u3 * DT + (1 + m.b33 * u3) * math.sqrt(DT) * a
                u4 += m.a44 * u4 * DT + (1 + m.b44 * u4) * math.sqrt(DT) * b
            move += (m.a10 - sigma**2 / 2) * DT + sigma * math.sqrt(DT) * (m.psi13 * a + m.psi14 * b)
            variance += sigma**2 * DT
            for _, _, share, _, normal, exponential in jumps[jumps[:, 0] == day * STEPS + step]:
                rise = m.var_jump_mean * exponential
                move += share * (m.jump_mean + m.jump_corr * rise + m.jump_sd * normal)
                u3 = math.log(math.exp(u3) + share * rise)
        move += m.a12 * (k2 * u2 + k3 * v + k4 * w) * DT
        u2 = k0 * u2 + k1 * v
        yield 100 * (move + math.sqrt((1 - m.psi13**2 - m.psi14**2) * variance) * own)


@pytest.mark.parametrize(
    "model", [AFF1V, NEAR_ZERO, AFF2V, AFF1V_JJ, CEV1V, LL1V, LL2VI, ABOVE_THE_SPLICE], ids=lambda m: m.name
)
def test_the_kernel_equals_its_plain_twin(model):
    days, rng = 20, stream(1)
    generators = np.array([lanes(rng) for _ in range(3)])
    start = stationary_state(model.scheme, model.vector, STEPS, stratified(rng, PATHS))
    jumps = jump_table(model.jump_rate, days, STEPS, rng)
    normals = [np.empty((days, count, PATHS)) for count in (4, STEPS, STEPS)]
    for generator, out in zip(generators.copy(), normals, strict=True):
        fill_normal(generator, out.ravel())
    returns, states = np.empty((1, PATHS, days)), np.append(start, np.zeros(2 * PATHS))[None]
    euler.simulate_days(
        model.scheme,
        model.vector[None],
        np.zeros(1, int),
        STEPS,
        DT,
        states,
        generators,
        jumps,
        returns,
        np.empty((0, 0)),
    )
    for i in range(0, PATHS, 7):
        daily, z3, z4 = (each[..., i] for each in normals)
        expected = list(plain_path(model, start[:, i], daily[:, :3], z3, z4, jumps[jumps[:, 1] == i]))
        np.testing.assert_allclose(returns[0, i], expected, atol=1e-6)


def test_the_drift_factors_day_has_the_law_of_its_euler_steps():
    phi = 1 - 300 * DT
    # Row s holds U2 after s steps, as weights on the opening value and on each step's normal.
    weights = np.array(
        [[phi**s] + [phi ** (s - 1 - k) * DT**0.5 * (k < s) for k in range(STEPS)] for s in range(7)]
    )
    close_and_sum = np.array([weights[-1], weights[:-1].sum(0)])
    k0, k1, k2, k3, k4 = euler.drift_law(-300.0, DT, STEPS)
    np.testing.assert_allclose(close_and_sum[:, 0], [k0, k2])
    np.testing.assert_allclose(
        close_and_sum[:, 1:] @ close_and_sum[:, 1:].T, [[k1**2, k1 * k3], [k1 * k3, k3**2 + k4**2]]
    )


@pytest.mark.parametrize(
    ("model", "variance"),
    [
        (AFF1V, 0.13 * 1.2 / 8),
        (AFF1V.replace(a33=-138.0, b13=1.05), 1.05 * 1.2 / 138),
        (AFF2V, 0.2975 * 1.1598 / 33.0876 + 0.005 * 1.0655 / 92.825),
        (CEV1V, 0.13 * 1.2 / 8),
        (AFF1V_JJ, 0.13 * 2.2 / 8 + 20 * (0.015**2 + 0.015**2 + 0.005**2)),
        (LL1V, math.exp(-2 * 2.2882 + 1.3708**2 / 6.3778)),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_returns_have_their_stationary_variance_within_four_standard_errors(model, variance):
    [paths] = model.draw_batch([model.replace(a12=0.0)], 3000, 24, stream(2))
    annual = paths.var(axis=1) * 252 / 1e4
    # Euler steps bias the fastest factor's mean by about a33 dt / 2, which is 1%.
    assert abs(annual.mean() - variance) < 4 * stats.sem(annual) - model.a33 / 12_096 * variance


@pytest.mark.parametrize("model", [AFF1V, LL2VI.replace(a33=-5.0, b44=4.0)], ids=lambda m: m.name)
def test_paths_start_in_the_stationary_law(model):
    factors = [model.draw_factors(100, 24, stream(3, group))[1] for group in range(20)]
    for name in factors[0]:
        first, last = (np.concatenate([each[name][:, day] for each in factors]) for day in (0, -1))
        assert stats.ks_2samp(first, last).pvalue > 0.001


def test_jumps_are_poisson_and_a_higher_rate_only_adds_some():
    rare, common = (jump_table(rate, 2520, 24, stream(4))[:-1] for rate in (0.5, 5.0))
    assert {*map(tuple, rare)} < {*map(tuple, common)}
    assert abs(common[:, euler.SHARE].sum() - 5 * 640) < 4 * math.sqrt(5 * 640)
    times = np.unique(common[:, euler.THRESHOLD], return_index=True)[1]
    on_one_clock = np.sort(common[times, euler.PATH] * 10 + common[times, euler.STEP] / 6048)
    assert stats.kstest(np.diff(on_one_clock), stats.expon(scale=1 / 5).cdf).pvalue > 0.001


def test_a_path_depends_on_neither_its_batch_nor_the_family_member_that_nests_it():
    def paths(*models):
        return models[0].draw_batch(models, 50, 24, stream(5))[0]

    np.testing.assert_array_equal(paths(AFF1V_JJ), paths(AFF1V_JJ, AFF1V_JJ.replace(jump_rate=900.0)))
    nesting = [
        raysv.model("aff2v", **ROOT, a40=1, a44=-50, b14=0, psi14=0),
        raysv.model("aff1v_j0", **ROOT, jump_rate=3, jump_sd=0),
        raysv.model("cev1v", **ROOT, elasticity=0.5),
    ]
    for model in nesting:
        np.testing.assert_allclose(paths(model), paths(AFF1V), atol=1e-7)


@pytest.mark.parametrize("model", [AFF1V_JJ, AFF1V_JJ.replace(var_jump_mean=0.0), LL2VI], ids=repr)
def test_models_that_share_their_volatility_get_the_paths_that_they_have_alone(model):
    batch = [model, *(model.replace(**{name: 0.9 * value or 0.01}) for name, value in model.params.items())]
    assert len(set(euler.leaders(np.array([each.vector for each in batch])))) < len(batch)
    for each, paths in zip(batch, model.draw_batch(batch, 50, 24, stream(5)), strict=True):
        np.testing.assert_array_equal(paths, model.draw_batch([each], 50, 24, stream(5))[0])


def test_a_path_carries_on_across_blocks():
    y = LL1V.replace(a33=-0.01, b13=0.1).simulate(12_000, seed=1)
    sizes = np.log(y.reshape(-1, 200).std(axis=1))
    assert np.abs(np.diff(sizes)).max() < 0.5  # a fresh start would move it by about 1
