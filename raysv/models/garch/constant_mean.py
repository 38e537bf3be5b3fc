"""GARCH models with a constant mean, y = mu + sqrt(h) z, and normal or Student t shocks z.

The parameters mean what they do in `arch`.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.models.core.base import Model
from raysv.models.core.distributions import Law, StudentT
from raysv.models.core.estimable import Curvature, Derivatives
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Normal, Uniform
from raysv.models.core.rivals import LocatesRivals
from raysv.models.garch.base import SHORT_SERIES, Garch
from raysv.models.garch.derivatives import MU, NU, ROWS, X, differentiate
from raysv.models.garch.kinks import start_beyond
from raysv.models.garch.presample import Presample, presample, sample_variance
from raysv.models.garch.recursions import EXPONENTIAL, Coefficients
from raysv.models.garch.rivals import FEWEST_DAYS_IN_LOGS, FittedRecursion
from raysv.numerics.vecmath import LOG_SQRT_2PI

MEAN = Parameter("mu", "mean return", "percent a day", start=0.03, prior=Normal(0.0, 5.0))
DEGREES = Parameter("nu", "degrees of freedom of the shocks", lower=2, start=7.0, prior=Uniform(2, 100))
_ORDER = ("mu", "omega", "alpha", "gamma", "beta", "nu")
_CLEAR_CLUSTERING = 7.0  # roughly a t statistic
DEGREES_SEARCHED = (2.05, 500.0)  # as in `arch`
NORMAL_TAILS = "The shocks' tails are no heavier than normal. The model without nu fits as well."


class ConstantMean(Garch, LocatesRivals, Curvature):
    family = "GARCH"
    source = "Yun (2009), section 3.3.2"
    units = "daily percent"
    choices = {"variance_start": ("backcast", "short_backcast", "residuals", "sample")}
    # Where searches start: the response to a shock's size, to its sign, and the persistence.
    shapes: ClassVar[tuple[tuple[float, float, float], ...]]

    @classmethod
    @abstractmethod
    def _start_at(cls, variance: float, size: float, sign: float, persistence: float) -> dict[str, float]: ...

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        mean = float(data.values.sum()) / len(data)
        return {"mu": mean, **cls._start_at(sample_variance(data.values), *cls.shapes[0])}

    @classmethod
    def other_starts(cls, data: Observations) -> Sequence[Mapping[str, float]]:
        variance = sample_variance(data.values)
        return [cls._start_at(variance, *shape) for shape in cls.shapes[1:]]

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        return len(cls.shapes) + bool(cls.nests) if len(data) < SHORT_SERIES else 1

    @classmethod
    def suspects_other_peaks(cls, values: Mapping[str, float], on_bound: bool, data: Observations) -> bool:
        """They arise where the clustering is weak, so that the data say little about beta."""
        response = abs(values["alpha"]) + 0.5 * abs(values.get("gamma", 0.0))
        return weak_clustering(response, values["beta"], len(data))

    @classmethod
    def nested_models(cls, data: Observations) -> tuple[str, ...]:
        return cls.nests if len(data) < SHORT_SERIES else ()

    @classmethod
    def locates_rivals(cls, data: Observations) -> bool:
        return cls.recursion != EXPONENTIAL or len(data) >= FEWEST_DAYS_IN_LOGS

    def rival_starts(self, data: Observations) -> Sequence[Mapping[str, float]] | None:
        values, in_logs = dict(self.params), self.recursion == EXPONENTIAL
        return FittedRecursion(
            values,
            errors=data.values - self.mu,
            before=presample(self.settings["variance_start"], data.training_values).at(self.mu),
            power=0.0 if in_logs else 2.0,
            p=1,
            o=int("gamma" in values),
            dist="t" if "nu" in values else "normal",
        ).rival_starts()

    def start_beyond_kinks(self, data: Observations, curvature: np.ndarray) -> Mapping[str, float] | None:
        if self.recursion != EXPONENTIAL:
            return None
        errors, sd, nu = data.values - self.mu, np.sqrt(self._states(data)[1, :-1]), self.params.get("nu")
        z, weights = errors / sd, (self.alpha + self.gamma, self.alpha - self.gamma, self.beta)
        f_z = -(nu + 1) * z / (nu - 2 + z * z) if nu else -z
        return start_beyond(self.params, curvature, errors, sd, f_z, weights, True)

    def coefficients(self) -> Coefficients:
        return self.mu, self.omega, self.alpha, self.gamma, self.beta, 0.0, 0.0, 0.0

    def first_variance(self, data: Observations) -> float:
        start = self.settings["variance_start"]
        before = presample(start, data.training_values).at(self.mu)
        return before if start == "sample" else float(self._from_presample(before))

    def _from_presample(self, variance: float) -> float:
        return self._intercept() + self.persistence * variance

    def derivatives(self, data: Observations) -> Callable[[np.ndarray], Derivatives]:
        start, names = self.settings["variance_start"], [p.name for p in self.free_parameters()]
        first, guard = presample(start, data.training_values), self._data_guard(data)
        return fused_derivatives(
            data.values, names, first, start != "sample", guard if self.recursion == EXPONENTIAL else None
        )


class StudentShocks(ConstantMean):
    """Shocks from Student's t, scaled to unit variance."""

    @property
    def tail_index(self) -> float:
        """Returns beyond the next day have the moments below this order, and no others."""
        return float(self.nu)

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return {**super().start_values(data), "nu": 7.0}

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        return {**super().search_limits(data), "nu": DEGREES_SEARCHED}

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float]:
        return {"nu": math.inf, **super().embed(nested)}

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        notes = super().explain(status, data)
        return (*notes, NORMAL_TAILS) if status.get("nu") == "upper bound" else notes

    def _shocks(self, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return student_shocks(self.nu, days, paths, rng)

    def _law(self, mean: np.ndarray, sd: np.ndarray) -> Law:
        return StudentT(mean, sd, self.nu)


def fused_derivatives(
    values: np.ndarray,
    names: Sequence[str],
    first: Presample,
    steps: bool,
    log_guard: tuple[float, float] | None,
) -> Callable[[np.ndarray], Derivatives]:
    """In the named parameters, with the others at 0. Only the exponential recursion has a `log_guard`."""
    wanted, every, k = np.array([_ORDER.index(name) for name in names]), np.zeros(len(_ORDER)), len(names)
    returns, work = np.array(values, dtype=float), np.empty((ROWS, len(values)))
    logarithmic, (lowest, highest) = log_guard is not None, log_guard or (0.0, 0.0)

    def evaluate(vector: np.ndarray) -> Derivatives:
        every[wanted] = vector
        mu, nu = every.item(MU), every.item(NU)
        level, slope, bend = first.at(mu), 2 * first.follows * (mu - first.centre), 2 * first.follows
        if logarithmic:
            level, slope, bend = math.log(level), slope / level, bend / level - (slope / level) ** 2
        out = np.empty((2 * k + 1, k))
        loglik = differentiate(
            returns,
            every,
            wanted,
            logarithmic,
            (level, slope, bend),
            steps,
            student_constant(nu),
            work,
            out,
        )
        if logarithmic and not lowest < work[X].min() <= work[X].max() < highest:
            loglik = -math.inf  # the filter's guard would act, and these derivatives do not know it
        return loglik, out[-1], out[:k], out[k:-1]

    return evaluate


def weak_clustering(response: float, beta: float, days: int) -> bool:
    return days * response**2 < _CLEAR_CLUSTERING**2 * max(1 - beta**2, 0.02)


def student_shocks(nu: float, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
    """Bailey's (1994) polar method without rejection, so that draws are smooth in nu."""
    radius, angle = rng.random((2, days, paths))
    squared = (nu - 2) * np.expm1(-2 / nu * np.log1p(-radius))
    return np.sqrt(squared) * np.cos(2 * np.pi * angle)


def student_peak(nu: float) -> float:
    """The shocks' log density at zero."""
    return math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu) - 0.5 * math.log(math.pi * (nu - 2))


def student_constant(nu: float) -> tuple[float, float, float]:
    """The constant of the shocks' log density, and its two derivatives in nu. 0 means normal."""
    if not nu:
        return -LOG_SQRT_2PI, 0.0, 0.0
    upper, lower = 0.5 * (nu + 1), 0.5 * nu
    above, below = special.zeta(2.0, (upper, lower)).tolist()
    return (
        student_peak(nu),
        0.5 * float(special.psi(upper) - special.psi(lower)) - 0.5 / (nu - 2),
        0.25 * (above - below) + 0.5 / (nu - 2) ** 2,
    )
