import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from raysv.numerics.random import LANES, fill_normal, fill_uniform, lanes, next_bits, normals, stream

MASK = 2**64 - 1


def xoshiro(words):
    """The published algorithm on Python's integers."""
    a, b, c, d = map(int, words)
    while True:
        total = (a + d) & MASK
        yield ((total << 23 | total >> 41) + a) & MASK
        c, d = c ^ a, d ^ b
        a, b, c, d = a ^ d, b ^ c, c ^ (b << 17) & MASK, (d << 45 | d >> 19) & MASK


def plain_uniforms(state, rounds):
    generators = [xoshiro(state[lane::LANES]) for lane in range(LANES)]
    return np.array([[((next(each) >> 12) + 0.5) / 2**52 for each in generators] for _ in range(rounds)])


def test_known_answers_of_xoshiro256_plus_plus():
    state = np.repeat(np.array([1, 2, 3, 4], np.uint64), LANES)
    published = [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
        9228616714210784205,
        9973669472204895162,
    ]
    assert [int(next_bits(state, 5)) for _ in published] == published


def test_uniforms_match_the_plain_generator():
    state, out = lanes(stream(1)), np.empty(5 * LANES - 7)
    expected = plain_uniforms(state, 5).ravel()
    fill_uniform(state, out)
    assert_array_equal(out, expected[: len(out)])


def test_normals_match_plain_box_muller():
    state, out = lanes(stream(2)), np.empty(6 * LANES - 9)
    u = plain_uniforms(state, 6)
    radius, angle = np.sqrt(-2 * np.log(u[::2])), 2 * np.pi * u[1::2]
    fill_normal(state, out)
    assert_allclose(
        out, np.hstack([radius * np.cos(angle), radius * np.sin(angle)]).ravel()[: len(out)], atol=1e-14
    )


def test_normals_have_the_right_body_and_tails():
    z = normals(stream(3), 10_000_000)
    for cut in (0.5, 1, 2, 3, 4, 4.5):
        expected = len(z) * stats.norm.sf(cut)
        for count in ((z > cut).sum(), (z < -cut).sum()):
            assert abs(count - expected) < 4 * np.sqrt(expected)  # Monte Carlo standard errors


@pytest.mark.parametrize("lag", [1, LANES, 2 * LANES])
def test_draws_and_their_squares_are_uncorrelated_across_lanes_and_blocks(lag):
    z = normals(stream(4), 1_000_000)
    for x in (z, z**2):
        assert abs(np.corrcoef(x[lag:], x[:-lag])[0, 1]) < 4 / np.sqrt(len(z))


def test_streams_with_near_keys_are_independent():
    keys = [(1, "a", 1), (1, "a", 2), (2, "a", 1), (1, "a1"), (1, "a", "1"), (1, "a", 1, 0)]
    correlations = np.corrcoef([normals(stream(*key), 100_000) for key in keys])
    assert np.abs(correlations - np.eye(len(keys))).max() < 4 / np.sqrt(100_000)
    assert stream(1, "a", np.int64(1)).random() == stream(1, "a", 1).random()
