"""Diffusions of the form  dX = (a_inv / X + a0 + a1 X + a2 X^2) dt + sigma X^elasticity dW.

Three have a known transition distribution, which gives exact simulation and an exact likelihood. The others
are simulated by Milstein steps, and their distribution is the local linearisation of Ozaki (1985) after the
Box-Cox map that makes the volatility constant.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.core.diffusion import Diffusion, substeps
from raysv.models.core.distributions import Law, Normal
from raysv.models.core.estimable import GuidesSearch
from raysv.models.core.parameter import Parameter
from raysv.models.short_rate import kernels
from raysv.models.short_rate.distributions import BoxCoxNormal, ChiSquare, InverseChiSquare
from raysv.models.short_rate.kernels import DiffusionCoefficients
from raysv.numerics.random import lanes, normals

_KAPPA = Parameter("kappa", "speed of mean reversion", "per year", lower=0, start=0.5)
_ALPHA = Parameter("alpha", "long-run level", "decimal", lower=0, start=0.06)
_SIGMA2 = Parameter("sigma2", "squared volatility coefficient", "per year", lower=0, start=0.01)
_ELASTICITY = Parameter("elasticity", "power of the level in the volatility", "", 0, 4, "lower", start=1.0)
_ELASTICITY_STARTS = tuple(np.linspace(0.1, 2.5, 13))
_SLOWEST_START = 0.05  # for kappa, where a regression finds no mean reversion
_LEAST_REVERSION = 1e-3  # kappa times the years of data


class ShortRate(Diffusion, GuidesSearch):
    family = "Short rate"
    source = "Yun (2009), section 2.4"

    @abstractmethod
    def coefficients(self) -> DiffusionCoefficients: ...

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        if "kappa" not in self.params or status.get("kappa") == "fixed":
            return ()
        if self.kappa * data.dt * len(data) > _LEAST_REVERSION:
            return ()
        return (
            f"The series shows no mean reversion (kappa is {self.kappa:.3g}), so alpha is no long-run level "
            "and only short forecasts hold. Use a longer period, or fix kappa.",
        )

    def drift(self, x: np.ndarray) -> np.ndarray:
        c = self.coefficients()
        return (c.a_inv / x if c.a_inv else 0.0) + c.a0 + c.a1 * x + c.a2 * x**2

    def diffusion(self, x: np.ndarray) -> np.ndarray:
        c = self.coefficients()
        return c.sigma * x**c.elasticity

    def step(self, x: np.ndarray, shocks: np.ndarray, delta: float, milstein: bool) -> None:
        kernels.step_positive(x, shocks, self.coefficients(), delta, milstein)

    def paths(self, start: float, n: int, paths: int, dt: float, rng: np.random.Generator) -> np.ndarray:
        if paths > 1:
            return super().paths(start, n, paths, dt, rng)
        levels = np.empty(n)
        kernels.milstein_path(start, lanes(rng), self.coefficients(), substeps(dt), dt / substeps(dt), levels)
        return levels[:, None]

    def one_step_law(self, data: Observations) -> Law:
        c, x = self.coefficients(), data.values[:-1]
        power, drift = x**c.elasticity, self.drift(x)
        ito = 0.5 * c.elasticity * (c.sigma * power / x) ** 2
        mapped_drift = (drift - ito * x) / power
        mapped_slope = (
            c.a1 + 2 * c.a2 * x - c.a_inv / x**2 - c.elasticity * drift / x - (c.elasticity - 1) * ito
        )
        growth = mapped_slope * data.dt
        mean = special.boxcox(x, 1 - c.elasticity) + mapped_drift * data.dt * special.exprel(growth)
        return BoxCoxNormal(1 - c.elasticity, mean, c.sigma * np.sqrt(data.dt * special.exprel(2 * growth)))


class Vasicek(ShortRate):
    """`kappa` is unbounded, since a fit to a persistent sample may show no mean reversion."""

    name = "vasicek"
    title = "Vasicek (1977): Gaussian, and so able to go negative"
    equations = "dX = kappa (alpha - X) dt + sigma dW"
    parameters = (replace(_KAPPA, lower=-math.inf), replace(_ALPHA, lower=-math.inf), _SIGMA2)
    positive = False

    def coefficients(self) -> DiffusionCoefficients:
        return DiffusionCoefficients(
            0.0, self.kappa * self.alpha, -self.kappa, 0.0, math.sqrt(self.sigma2), 0.0
        )

    def _autoregression(self, dt: float) -> tuple[float, float, float]:
        pull = -float(special.expm1(-self.kappa * dt))
        return self.alpha * pull, 1 - pull, math.sqrt(self.sigma2 * dt * special.exprel(-2 * self.kappa * dt))

    def step(self, x: np.ndarray, shocks: np.ndarray, delta: float, milstein: bool) -> None:
        kernels.step_gaussian(x, shocks, *self._euler_step(delta))

    def path_ends(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        steps: int,
        delta: float,
        milstein: bool,
        lanes: np.ndarray,
    ) -> None:
        if type(self).step is not Vasicek.step:  # a subclass's own step
            return super().path_ends(starts, ends, steps, delta, milstein, lanes)
        kernels.gaussian_path_ends(starts, ends, steps, *self._euler_step(delta), lanes)

    def _euler_step(self, delta: float) -> tuple[float, float, float]:
        pull = self.kappa * delta  # with a constant volatility, Milstein's step is Euler's
        return pull * self.alpha, 1 - pull, math.sqrt(self.sigma2 * delta)

    def check_stationary(self) -> None:
        if self.kappa <= 0:
            raise InputError(
                "vasicek has no stationary distribution to start from. Give a positive value.", place="kappa"
            )

    def stationary_draw(self, rng: np.random.Generator) -> float:
        return rng.normal(self.alpha, math.sqrt(self.sigma2 / (2 * self.kappa)))

    def paths(self, start: float, n: int, paths: int, dt: float, rng: np.random.Generator) -> np.ndarray:
        levels = normals(rng, (n, paths))
        kernels.gaussian_paths(start, *self._autoregression(dt), levels)
        return levels

    def one_step_law(self, data: Observations) -> Law:
        intercept, slope, sd = self._autoregression(data.dt)
        return Normal(intercept + slope * data.values[:-1], np.full(len(data) - 1, sd))

    @classmethod
    def closed_form_estimate(cls, data: Observations) -> Mapping[str, float] | None:
        before, change = data.values[:-1], np.diff(data.values)
        centred = before - before.mean()
        with np.errstate(all="ignore"):
            pull = -(centred * change).sum() / (centred**2).sum()
            variance = (change + pull * centred).var()
        if not (pull < 1 and pull != 0 and variance > 0):
            return None
        kappa = -math.log1p(-pull) / data.dt
        sigma2 = variance / (data.dt * special.exprel(-2 * kappa * data.dt))
        return {"kappa": kappa, "alpha": before.mean() + change.mean() / pull, "sigma2": sigma2}

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return dict(cls.closed_form_estimate(data) or _mean_reverting_start(data.values, data.dt, 0.0))


class SquareRoot(ShortRate):
    """A model that is, or whose reciprocal is,  dY = kappa (alpha - Y) dt + sigma sqrt(Y) dW."""

    def _transition(self, dt: float) -> tuple[float, float, float]:
        """The chi-square's scale and degrees of freedom, and the decay of the last level."""
        scale = self.sigma2 * dt * float(special.exprel(-self.kappa * dt)) / 4
        return scale, 4 * self.kappa * self.alpha / self.sigma2, math.exp(-self.kappa * dt)

    def check_stationary(self) -> None:
        """Every positive `kappa`, `alpha` and `sigma2` gives a gamma distribution."""

    def stationary_draw(self, rng: np.random.Generator) -> float:
        scale = self.sigma2 / (2 * self.kappa)
        return max(rng.gamma(self.alpha / scale, scale), kernels.FLOOR)

    def paths(self, start: float, n: int, paths: int, dt: float, rng: np.random.Generator) -> np.ndarray:
        levels = normals(rng, (n, paths))
        kernels.chi_square_paths(start, *self._transition(dt), rng, levels)
        return levels


class Cir(SquareRoot):
    name = "cir"
    title = "Cox, Ingersoll and Ross (1985): square root"
    equations = "dX = kappa (alpha - X) dt + sigma sqrt(X) dW"
    parameters = (_KAPPA, _ALPHA, _SIGMA2)

    def coefficients(self) -> DiffusionCoefficients:
        return DiffusionCoefficients(
            0.0, self.kappa * self.alpha, -self.kappa, 0.0, math.sqrt(self.sigma2), 0.5
        )

    def one_step_law(self, data: Observations) -> Law:
        scale, freedom, decay = self._transition(data.dt)
        return ChiSquare(scale, freedom, decay * data.values[:-1] / scale)

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return _mean_reverting_start(data.values, data.dt, 0.5)


class AhnGao(SquareRoot):
    name = "ahn_gao"
    title = "Ahn and Gao (1999): the reciprocal of a square-root process"
    equations = "dX = X (kappa + (sigma2 - kappa alpha) X) dt + sigma X^1.5 dW"
    parameters = (_KAPPA, replace(_ALPHA, meaning="long-run mean of 1 / X", unit="", start=15.0), _SIGMA2)

    def coefficients(self) -> DiffusionCoefficients:
        curvature = self.sigma2 - self.kappa * self.alpha
        return DiffusionCoefficients(0.0, 0.0, self.kappa, curvature, math.sqrt(self.sigma2), 1.5)

    def stationary_draw(self, rng: np.random.Generator) -> float:
        return 1 / super().stationary_draw(rng)

    def paths(self, start: float, n: int, paths: int, dt: float, rng: np.random.Generator) -> np.ndarray:
        return 1 / super().paths(1 / start, n, paths, dt, rng)

    def one_step_law(self, data: Observations) -> Law:
        scale, freedom, decay = self._transition(data.dt)
        return InverseChiSquare(scale, freedom, decay / (data.values[:-1] * scale))

    def cautions(self, data: Observations) -> tuple[str, ...]:
        if self.kappa * self.alpha > self.sigma2:
            return ()
        return (
            "kappa alpha is not above sigma2, so the drift does not pull a high rate back and the variance "
            "of a forecast is infinite. VaR and ES are finite. Use a longer period, or ckls.",
        )

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return _mean_reverting_start(1 / data.values, data.dt, 0.5)


class Ckls(ShortRate):
    name = "ckls"
    title = "Chan, Karolyi, Longstaff and Sanders (1992): constant elasticity"
    equations = "dX = kappa (alpha - X) dt + sigma X^elasticity dW"
    parameters = (_KAPPA, _ALPHA, _SIGMA2, _ELASTICITY)

    def coefficients(self) -> DiffusionCoefficients:
        return DiffusionCoefficients(
            0.0, self.kappa * self.alpha, -self.kappa, 0.0, math.sqrt(self.sigma2), self.elasticity
        )

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        elasticity = _elasticity_start(data.values)
        return {**_mean_reverting_start(data.values, data.dt, elasticity), "elasticity": elasticity}


class NonlinearDrift(ShortRate):
    name = "nonlinear_drift"
    title = "Ait-Sahalia (1996): nonlinear drift"
    equations = "dX = (a_inv / X + a0 + a1 X + a2 X^2) dt + sigma X^elasticity dW"
    parameters = (
        Parameter("a_inv", "drift coefficient of 1 / X", "per year", start=0.001),
        Parameter("a0", "constant drift", "per year", start=-0.05),
        Parameter("a1", "drift coefficient of X", "per year", start=1.0),
        Parameter("a2", "drift coefficient of X^2", "per year", start=-5.0),
        _SIGMA2,
        _ELASTICITY,
    )

    def coefficients(self) -> DiffusionCoefficients:
        return DiffusionCoefficients(
            self.a_inv, self.a0, self.a1, self.a2, math.sqrt(self.sigma2), self.elasticity
        )

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        elasticity = _elasticity_start(data.values)
        drift, sigma2 = _euler_regression(data.values, data.dt, (-1, 0, 1, 2), elasticity)
        return dict(
            zip(
                ("a_inv", "a0", "a1", "a2", "sigma2", "elasticity"), (*drift, sigma2, elasticity), strict=True
            )
        )


def _euler_regression(
    x: np.ndarray, dt: float, powers: tuple[int, ...], elasticity: float
) -> tuple[list[float], float]:
    """Weighted least squares for the drift's coefficients on these powers of the level, and sigma2."""
    weight = x[:-1] ** -elasticity
    design = np.column_stack([x[:-1] ** float(power) * weight * dt for power in powers])
    scale = np.abs(design).max(axis=0)
    drift = np.linalg.lstsq(design / scale, np.diff(x) * weight)[0] / scale
    return drift.tolist(), float(np.mean((np.diff(x) * weight - (design * drift).sum(axis=1)) ** 2) / dt)


def _mean_reverting_start(x: np.ndarray, dt: float, elasticity: float) -> dict[str, float]:
    (a0, a1), sigma2 = _euler_regression(x, dt, (0, 1), elasticity)
    if a0 > 0 > a1:
        return {"kappa": -a1, "alpha": -a0 / a1, "sigma2": sigma2}
    return {"kappa": max(-a1, _SLOWEST_START), "alpha": float(x.mean()), "sigma2": sigma2}


def _elasticity_start(x: np.ndarray) -> float:
    """The best of a few values by the likelihood of a driftless Euler step."""
    squares, logs = np.diff(x) ** 2, np.log(x[:-1] / x[:-1].mean())
    costs = [
        np.log(np.mean(squares * np.exp(-2 * e * logs))) + 2 * e * logs.mean() for e in _ELASTICITY_STARTS
    ]
    return float(_ELASTICITY_STARTS[np.argmin(costs)])
