"""The distributions of z, each with mean 0 and variance 1: draws, and the log density's derivatives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from raysv.models.core import priors
from raysv.models.core.distributions import Law, Normal, StudentT
from raysv.models.core.parameter import Parameter
from raysv.models.garch.constant_mean import (
    DEGREES,
    DEGREES_SEARCHED,
    student_constant,
    student_peak,
    student_shocks,
)
from raysv.models.garch.parts import densities
from raysv.models.garch.parts.laws import GeneralisedError, SkewedT, skew_constants
from raysv.numerics.random import normals
from raysv.numerics.vecmath import LOG_SQRT_2PI

Shape = Sequence[float]  # the values of a distribution's parameters
# A power below 2 has unbounded curvature at zero, where one residual would set the mean's standard error.
# Within this many standard deviations of zero, the curvature is therefore its average there.
CUSP = 0.01
_SCORES = np.linspace(0.0, 8.5, 2049)  # normal scores, between which a quantile function is nearly straight


class LogDensity(NamedTuple):
    """The derivatives of f(z) on each day, in z and in the shape parameters."""

    z: np.ndarray
    zz: np.ndarray
    shape: Sequence[np.ndarray] = ()
    z_shape: Sequence[np.ndarray] = ()
    shape_shape: Mapping[tuple[int, int], np.ndarray] = {}

    @classmethod
    def of_one_shape(cls, rows: np.ndarray) -> "LogDensity":
        return cls(rows[0], rows[1], [rows[2]], [rows[3]], {(0, 0): rows[4]})


Summed = tuple[float, Callable[[], LogDensity]]  # f(z) over the days, and what differentiates it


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
    def log_density(self, shape: Shape, z: np.ndarray) -> Summed: ...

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

    def log_density(self, shape: Shape, z: np.ndarray) -> Summed:
        value = -0.5 * float((z * z).sum()) - len(z) * LOG_SQRT_2PI
        return value, lambda: LogDensity(-z, np.full(len(z), -1.0))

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

    def log_density(self, shape: Shape, z: np.ndarray) -> Summed:
        nu = shape[0]

        def differentiate() -> LogDensity:
            densities.student(z, nu, student_constant(nu), rows := np.empty((5, len(z))))
            return LogDensity.of_one_shape(rows)

        return len(z) * student_peak(nu) + densities.student_tails(z, nu, 0.0, 0.0, 1.0), differentiate

    def half_moments(self, shape: Shape, power: float) -> tuple[float, float]:
        return super().half_moments(shape, power) if power < shape[0] else (math.inf, math.inf)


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

    def log_density(self, shape: Shape, z: np.ndarray) -> Summed:
        nu, skew = shape

        def differentiate() -> LogDensity:
            a, b = _skew_derivatives(nu, skew, constant := student_constant(nu))
            densities.skewed(z, nu, skew, constant, a, b, rows := np.empty((9, len(z))))
            bends = {(0, 0): rows[4], (0, 1): rows[7], (1, 1): rows[8]}
            return LogDensity(rows[0], rows[1], [rows[2], rows[5]], [rows[3], rows[6]], bends)

        shift, spread = skew_constants(nu, skew)
        tails = densities.student_tails(z, nu, skew, shift, spread)
        return len(z) * (student_peak(nu) + math.log(spread)) + tails, differentiate


def _skew_derivatives(
    nu: float, skew: float, constant: densities.Three
) -> tuple[densities.Six, densities.Six]:
    """Hansen's a and b, each with its derivatives."""
    size = 4 * math.exp(constant[0]) * (nu - 2) / (nu - 1)
    slope = constant[1] + 1 / (nu - 2) - 1 / (nu - 1)  # of ln size
    bend = constant[2] - 1 / (nu - 2) ** 2 + 1 / (nu - 1) ** 2
    a = skew * size
    a_nu, a_nu_nu, a_nu_skew = a * slope, a * (slope**2 + bend), size * slope
    b = math.sqrt(1 + 3 * skew**2 - a**2)
    b_nu, b_skew = -a * a_nu / b, (3 * skew - a * size) / b
    bends = (
        -(a_nu**2 + a * a_nu_nu + b_nu**2) / b,
        -(a_nu * size + a * a_nu_skew + b_nu * b_skew) / b,
        (3 - size**2 - b_skew**2) / b,
    )
    return (a, a_nu, size, a_nu_nu, a_nu_skew, 0.0), (b, b_nu, b_skew, *bends)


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

    def log_density(self, shape: Shape, z: np.ndarray) -> Summed:
        nu, powers = shape[0], np.empty((2, len(z)))

        def differentiate() -> LogDensity:
            first, third = _log_gamma_of_ratio(1, nu), _log_gamma_of_ratio(3, nu)
            log_k = 0.5 * (third - first)
            constant = log_k - first + [math.log(0.5 * nu), 1 / nu, -1 / nu**2]
            rows = np.empty((5, len(z)))
            densities.generalised(z, nu, tuple(log_k.tolist()), tuple(constant.tolist()), CUSP, powers, rows)
            return LogDensity.of_one_shape(rows)

        log_k = 0.5 * (math.lgamma(3 / nu) - math.lgamma(1 / nu))
        constant = log_k - math.lgamma(1 / nu) + math.log(0.5 * nu)
        return len(z) * constant - densities.generalised_powers(z, nu, log_k, powers), differentiate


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
