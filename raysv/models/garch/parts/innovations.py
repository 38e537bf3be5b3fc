"""The distributions of z, each with mean 0 and variance 1: draws, and the log density's derivatives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from raysv.models.core import priors
from raysv.models.core.distributions import Law, Normal, StudentT
from raysv.models.core.parameter import Parameter
from raysv.models.garch.constant_mean import DEGREES, DEGREES_SEARCHED, student_constant, student_shocks
from raysv.models.garch.parts.laws import GeneralisedError, SkewedT, skew_constants
from raysv.numerics.jit import kernel
from raysv.numerics.random import normals
from raysv.numerics.vecmath import LOG_SQRT_2PI, log, total

Shape = Sequence[float]  # the values of a distribution's parameters
SMALLEST_SIZE = 1e-100  # stands for an exact zero, whose logarithm is needed
# A power below 2 has unbounded curvature at zero, where one residual would set the mean's standard error.
# Within this many standard deviations of zero, the curvature is therefore its average there.
CUSP = 0.01
_SCORES = np.linspace(0.0, 8.5, 2049)  # normal scores, between which a quantile function is nearly straight


class LogDensity(NamedTuple):
    """f(z) summed over the days, and its derivatives on each day in z and in the shape parameters."""

    total: float
    z: np.ndarray
    zz: np.ndarray
    shape: Sequence[np.ndarray] = ()
    z_shape: Sequence[np.ndarray] = ()
    shape_shape: Mapping[tuple[int, int], np.ndarray] = {}


class Innovations(ABC):
    title: ClassVar[str]
    equation: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}  # of a search

    @abstractmethod
    def law(self, shape: Shape, mean: np.ndarray, sd: np.ndarray) -> Law: ...

    @abstractmethod
    def draw(self, shape: Shape, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        """From the same random numbers at any shape, so that paths move smoothly with it."""

    @abstractmethod
    def differentiate(self, shape: Shape, z: np.ndarray) -> LogDensity: ...

    def half_moments(self, shape: Shape, power: float) -> tuple[float, float]:
        """E|z|^power over the rises alone, and over the falls alone, by the trapezoid rule in ln|z|."""
        logs, law = np.arange(-25.0, 60.0, 0.02), self.law(shape, np.zeros(1), np.ones(1))
        with np.errstate(under="ignore"):
            rises, falls = (
                0.02 * float(np.exp((power + 1) * logs + law.logpdf(sign * np.exp(logs))).sum())
                for sign in (1, -1)
            )
        return (rises / (rises + falls), falls / (rises + falls)) if power == 2 else (rises, falls)


class Gaussian(Innovations):
    title = "normal"
    equation = ""

    def law(self, shape: Shape, mean: np.ndarray, sd: np.ndarray) -> Law:
        return Normal(mean, sd)

    def draw(self, shape: Shape, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return normals(rng, (days, paths))

    def differentiate(self, shape: Shape, z: np.ndarray) -> LogDensity:
        return LogDensity(-0.5 * float((z * z).sum()) - len(z) * LOG_SQRT_2PI, -z, np.full(len(z), -1.0))

    def half_moments(self, shape: Shape, power: float) -> tuple[float, float]:
        half = 2 ** (0.5 * power - 1) * math.gamma(0.5 * (power + 1)) / math.sqrt(math.pi)
        return half, half


class Student(Innovations):
    title = "Student t"
    equation = "z ~ t(nu), scaled to unit variance"
    parameters: ClassVar[tuple[Parameter, ...]] = (DEGREES,)
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {"nu": DEGREES_SEARCHED}

    def law(self, shape: Shape, mean: np.ndarray, sd: np.ndarray) -> Law:
        return StudentT(mean, sd, shape[0])

    def draw(self, shape: Shape, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return student_shocks(shape[0], days, paths, rng)

    def differentiate(self, shape: Shape, z: np.ndarray) -> LogDensity:
        rows = np.empty((5, len(z)))
        value = _student_density(z, shape[0], student_constant(shape[0]), rows)
        return LogDensity(value, rows[0], rows[1], [rows[2]], [rows[3]], {(0, 0): rows[4]})

    def half_moments(self, shape: Shape, power: float) -> tuple[float, float]:
        return super().half_moments(shape, power) if power < shape[0] else (math.inf, math.inf)


@kernel
def _student_density(
    z: np.ndarray, nu: float, constant: tuple[float, float, float], out: np.ndarray
) -> float:
    """The summed log density. `out` gets its derivatives in z, zz, nu, z nu and nu nu."""
    by_z, by_zz, by_nu, by_z_nu, by_nu_nu, spread = out[0], out[1], out[2], out[3], out[4], 1.0 / (nu - 2.0)
    for t in range(len(z)):
        by_nu[t] = log(1.0 + z[t] * z[t] * spread)
    value = len(z) * constant[0] - 0.5 * (nu + 1.0) * total(by_nu)
    for t in range(len(z)):
        square = z[t] * z[t]
        inverse = 1.0 / (nu - 2.0 + square)
        weight = (nu + 1.0) * inverse
        by_z[t], by_zz[t] = -weight * z[t], weight * (2.0 * square * inverse - 1.0)
        by_nu[t] = constant[1] + 0.5 * (weight * square * spread - by_nu[t])
    for t in range(len(z)):
        square = z[t] * z[t]
        inverse = 1.0 / (nu - 2.0 + square)
        weight_nu = (square - 3.0) * inverse * inverse
        by_z_nu[t] = -weight_nu * z[t]
        by_nu_nu[t] = constant[2] + 0.5 * square * spread * (
            inverse + weight_nu - (nu + 1.0) * inverse * spread
        )
    return value


class SkewedStudent(Student):
    """f(z) = ln b + g(w), with g Student's log density and w = (b z + a) / (1 -+ skew)."""

    title = "skewed t"
    equation = "z ~ Hansen's skewed t(nu, skew), with mean 0 and variance 1"
    parameters = (
        DEGREES,
        Parameter(
            "skew", "below 0, falls have the longer tail", "", -1, 1, start=0.0, prior=priors.Uniform(-1, 1)
        ),
    )
    limits = {"nu": DEGREES_SEARCHED, "skew": (-0.999, 0.999)}

    def law(self, shape: Shape, mean: np.ndarray, sd: np.ndarray) -> Law:
        return SkewedT(mean, sd, *shape)

    def draw(self, shape: Shape, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        """Bailey's polar method, with the angle shared between the two sides in proportion to their mass."""
        nu, skew = shape
        radius, turn = rng.random((2, days, paths))
        turn = 2 * turn - (1 - skew)
        stretch = np.where(turn < 0, 1 - skew, 1 + skew)
        size = np.sqrt((nu - 2) * np.expm1(-2 / nu * np.log1p(-radius)))
        shift, spread = skew_constants(nu, skew)
        return (stretch * size * np.sin(0.5 * np.pi * turn / stretch) - shift) / spread

    def differentiate(self, shape: Shape, z: np.ndarray) -> LogDensity:
        (a, da, dda), (b, db, ddb) = _skew_derivatives(*shape)
        two_piece = b * z + a
        side = np.copysign(1.0, two_piece)
        squeeze = 1 / (1 + shape[1] * side)
        w, w_z, in_skew = two_piece * squeeze, b * squeeze, -side * squeeze
        g = super().differentiate(shape, w)
        w_nu, w_skew = (db[0] * z + da[0]) * squeeze, (db[1] * z + da[1]) * squeeze + in_skew * w
        # The derivatives of g's slope, and that slope as it acts on b z + a.
        slope_nu, slope_skew, pull = g.zz * w_nu + g.z_shape[0], g.zz * w_skew, g.z * squeeze
        turned = g.z * in_skew
        rest = {
            (0, 0): (slope_nu + g.z_shape[0]) * w_nu + g.shape_shape[0, 0],
            (0, 1): slope_nu * w_skew + turned * w_nu,
            (1, 1): (slope_skew + 2 * turned) * w_skew,
        }
        log_b = ddb / b - np.outer(db, db) / b**2
        return LogDensity(
            total=g.total + len(z) * math.log(b),
            z=b * pull,
            zz=g.zz * w_z * w_z,
            shape=[db[0] / b + g.z * w_nu + g.shape[0], db[1] / b + g.z * w_skew],
            z_shape=[slope_nu * w_z + db[0] * pull, (slope_skew + turned) * w_z + db[1] * pull],
            shape_shape={at: row + pull * (ddb[at] * z + dda[at]) + log_b[at] for at, row in rest.items()},
        )


def _skew_derivatives(nu: float, skew: float) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """Hansen's a and b, each with its gradient and Hessian in (nu, skew)."""
    constant = student_constant(nu)
    size = 4 * math.exp(constant[0]) * (nu - 2) / (nu - 1)
    slope = constant[1] + 1 / (nu - 2) - 1 / (nu - 1)  # of ln size
    bend = constant[2] - 1 / (nu - 2) ** 2 + 1 / (nu - 1) ** 2
    a, da = skew * size, np.array([skew * size * slope, size])
    dda = np.array([[a * (slope**2 + bend), size * slope], [size * slope, 0.0]])
    b = math.sqrt(1 + 3 * skew**2 - a**2)
    db = (np.array([0.0, 3 * skew]) - a * da) / b
    ddb = (np.diag([0.0, 3.0]) - np.outer(da, da) - a * dda - np.outer(db, db)) / b
    return [(a, da, dda), (b, db, ddb)]


class Generalised(Innovations):
    """f(z) = ln(k / 2) - ln Gamma(1 + 1 / nu) - |k z|^nu, with k^2 = Gamma(3 / nu) / Gamma(1 / nu)."""

    title = "generalised error"
    equation = "z has a density proportional to exp(-|k z|^nu), with k such that its variance is 1"
    parameters = (
        Parameter("nu", "2 is normal", "a power", 1, closed="lower", start=1.5, prior=priors.Uniform(1, 10)),
    )
    limits = {"nu": (1.01, 500.0)}  # as in `arch`

    def law(self, shape: Shape, mean: np.ndarray, sd: np.ndarray) -> Law:
        return GeneralisedError(mean, sd, shape[0])

    def draw(self, shape: Shape, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        """Normal draws through a table of the quantile function, which is good to 1e-5."""
        law, scores = GeneralisedError(0.0, np.ones(1), shape[0]), normals(rng, (days, paths))
        table = law.scale * law.size_beyond(2 * special.ndtr(-_SCORES))
        position = np.abs(scores) / _SCORES[1]
        cell = np.minimum(position.astype(int), len(table) - 2)
        return np.copysign(table[cell] + (position - cell) * np.diff(table)[cell], scores)

    def differentiate(self, shape: Shape, z: np.ndarray) -> LogDensity:
        nu = shape[0]
        first, third = _log_gamma_of_ratio(1, nu), _log_gamma_of_ratio(3, nu)
        log_k = 0.5 * (third - first)
        constant = log_k - first + [math.log(0.5 * nu), 1 / nu, -1 / nu**2]
        size = np.maximum(np.abs(z), SMALLEST_SIZE)
        logs, inverse = np.log(size) + log_k[0], np.copysign(1 / size, z)
        power, growth = np.exp(nu * logs), logs + nu * log_k[1]
        over_z = power * inverse
        curvature = -nu * (nu - 1) * over_z * inverse
        curvature[size < CUSP] = -nu * math.exp(nu * log_k[0]) * CUSP ** (nu - 2)
        return LogDensity(
            total=len(z) * constant[0] - float(power.sum()),
            z=-nu * over_z,
            zz=curvature,
            shape=[constant[1] - power * growth],
            z_shape=[over_z * (-1 - nu * growth)],
            shape_shape={(0, 0): constant[2] - power * (growth * growth + (2 * log_k[1] + nu * log_k[2]))},
        )


def _log_gamma_of_ratio(above: float, nu: float) -> np.ndarray:
    """ln Gamma(above / nu), and its two derivatives in nu."""
    x = above / nu
    digamma = float(special.psi(x))
    return np.array(
        [math.lgamma(x), -x * digamma / nu, (x * x * float(special.zeta(2.0, x)) + 2 * x * digamma) / nu**2]
    )


INNOVATIONS: Mapping[str, Innovations] = {
    "normal": Gaussian(),
    "t": Student(),
    "skewt": SkewedStudent(),
    "ged": Generalised(),
}
