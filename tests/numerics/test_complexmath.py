import numpy as np
from numpy.testing import assert_allclose

from raysv.numerics.complexmath import complex_exp, complex_log, complex_sqrt, reciprocal
from raysv.numerics.jit import kernel


@kernel
def evaluate(points, out):
    for i in range(len(points)):
        z = points[i]
        out[0, i], out[1, i], out[2, i], out[3, i] = (
            complex_log(z),
            complex_sqrt(z),
            reciprocal(z),
            complex_exp(z),
        )


def test_complex_functions_match_numpy_in_every_quadrant():
    rng = np.random.default_rng(1)
    points = np.exp(rng.uniform(-30, 4, 5000) + 1j * rng.uniform(-np.pi, np.pi, 5000))
    points = np.append(points, [2, -2, 2j, -2j, 1 + 1j, -1 - 1j])
    out = np.empty((4, len(points)), complex)
    evaluate(points, out)
    assert_allclose(out[0], np.log(points), rtol=1e-15, atol=1e-15)
    assert_allclose(out[1:], [np.sqrt(points), 1 / points, np.exp(points)], rtol=2e-14)
