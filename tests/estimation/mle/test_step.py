"""The constrained Newton step and the standard errors, against general solvers."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysv.estimation.optimisers.cholesky import error_sizes
from raysv.estimation.optimisers.newton_step import newton_step


def definite(rng, k):
    root = rng.normal(size=(k, k + 2))
    return root @ root.T


def best_on_any_face(gradient, curvature, rows, limits):
    """Solve with every set of constraints as equalities, and keep the best feasible answer."""
    k, candidates = len(gradient), []
    for size in range(k + 1):
        for face in map(list, combinations(range(len(rows)), size)):
            system = np.block([[curvature, rows[face].T], [rows[face], np.zeros((size, size))]])
            if abs(np.linalg.det(system)) > 1e-12:
                step = np.linalg.solve(system, np.append(gradient, limits[face]))[:k]
                if (rows @ step <= limits + 1e-10).all():
                    candidates.append((gradient @ step - 0.5 * step @ curvature @ step, step))
    return max(candidates, key=lambda each: each[0])


@given(st.integers(0, 10_000))
def test_step_solves_its_quadratic_programme(seed):
    rng, k = np.random.default_rng(seed), 3
    gradient, curvature = 3 * rng.normal(size=k), definite(rng, k)
    rows, limits = rng.normal(size=(2, k)), rng.random(2) * rng.integers(2, size=2)
    lower, reach = -0.01 * rng.random(k) * rng.integers(2, size=k), 0.2 + rng.random(k)
    box = np.array([lower, np.full(k, np.inf), np.ones(k), np.zeros(k), reach])
    trial = np.empty(k)
    gain, slope = newton_step(np.zeros(k), gradient, curvature, curvature, 0.0, box, rows, limits, trial)
    every = np.vstack([rows, -np.eye(k), np.eye(k)]), np.concatenate([limits, -lower, reach])
    best, step = best_on_any_face(gradient, curvature, *every)
    np.testing.assert_allclose(trial, step, atol=1e-8)
    assert (gain, slope) == pytest.approx((best, gradient @ step), abs=1e-8)


def test_an_indefinite_hessian_still_gives_an_ascent():
    gradient, trial = np.array([1.0, -2.0]), np.empty(2)
    box = np.array([[-np.inf] * 2, [np.inf] * 2, [0, 0], [0, 0], [np.inf] * 2])
    newton_step(
        np.zeros(2), gradient, -50 * np.eye(2), np.eye(2), 0.0, box, np.zeros((0, 2)), np.zeros(0), trial
    )
    np.testing.assert_allclose(trial, gradient)


def test_error_sizes_match_inverses():
    rng = np.random.default_rng(1)
    hessian, outer, loadings = definite(rng, 4), definite(rng, 4), rng.normal(size=(5, 4))
    inverse = np.linalg.inv(hessian)
    covariances = inverse, np.linalg.inv(outer), inverse @ outer @ inverse
    expected = [np.sqrt(np.diag(loadings @ each @ loadings.T)) for each in covariances]
    np.testing.assert_allclose(error_sizes(hessian, outer, loadings), expected)
    assert np.isnan(error_sizes(-hessian, outer, loadings)).all(axis=1).tolist() == [True, False, True]
