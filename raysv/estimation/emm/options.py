"""The options of EMM, and the checks that come before any simulation."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from raysv.errors import InputError, located
from raysv.estimation.emm.expansion import LARGEST
from raysv.estimation.grid import check_searches
from raysv.estimation.problem import Problem
from raysv.models.core.capabilities import Simulates
from raysv.models.core.specification import Specification
from raysv.models.snp.orders import Orders
from raysv.schema import Schema, validate

USUAL_LENGTH = 75_000
FEWEST_OBSERVATIONS = 300
_OBSERVATIONS_A_SCORE = 10


class SnpOptions(Schema):
    """The score generator. The defaults are those that Chernov et al. (2002) chose."""

    lu: int = Field(default=1, ge=0, le=10)
    """Lags in the mean."""
    lr: int = Field(default=1, ge=0, le=30)
    """Absolute residuals in the scale."""
    lg: int = Field(default=1, ge=0, le=2)
    """Lags of the scale itself."""
    lp: int = Field(default=1, ge=0, le=4)
    """Lags in the Hermite coefficients."""
    kz: int = Field(default=8, ge=0, le=16)
    """Degree of the Hermite expansion."""
    kx: int = Field(default=1, ge=0, le=3)
    """Degree of its coefficients in those lags."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lg and not self.lr:
            raise ValueError("lags of the scale need a residual to respond to. Give lr = 1, or lg = 0.")
        return self

    @property
    def orders(self) -> Orders:
        orders = Orders(**self.model_dump())
        return orders if self.lp and self.kz and self.kx else orders.homogeneous


class EmmOptions(Schema):
    snp: SnpOptions | Literal["bic"] = SnpOptions()
    """The score generator's tuning parameters, or "bic" to choose them."""
    scores: Literal["bounded", "raw"] = "bounded"
    """Whether one day's influence on the scores is bounded. "raw" is the estimator of the papers."""
    length: int | None = Field(None, ge=1, le=100_000_000)
    """Simulated days. By default the simulation grows until its noise is small."""
    steps: int = Field(24, ge=1, le=1000)
    """Euler steps a day, for the models in continuous time."""
    max_iterations: int = Field(80, ge=1, le=10_000)
    """Of one search at the full length."""
    errors: Literal["wald", "profile", "none"] = "wald"
    """With "profile" there are intervals from the rise in chi-square. "none" skips all errors."""
    reprojection: bool = True
    """Whether to estimate the volatility factors on each day."""
    bootstrap: int = Field(0, ge=0, le=100_000)
    """Samples from the fitted model that are fitted again, for the chi-square's bootstrap p-value."""


def options_of(problem: Problem) -> EmmOptions:
    return validate(EmmOptions, problem.method_options)


def first_length(problem: Problem) -> int:
    """The simulated days of the search for minima. A longer simulation only finishes that search."""
    usual = max(USUAL_LENGTH, 2 * len(problem.data))
    given = options_of(problem).length or usual
    return given if given <= 2 * usual else usual


def parameter_count(problem: Problem) -> int:
    """What the chi-square's degrees of freedom pay for: profiled parameters too."""
    return len(problem.specification.free_parameters()) - len(problem.fixed)


def refusal(model: Specification) -> str | None:
    if not (simulator := model.capability(Simulates)):
        return f"{model.name} cannot simulate a series, which EMM needs."
    if model.observes not in ("returns", "levels"):
        return f"{model.name} describes more than one series, and EMM takes one."
    if not simulator.finite_variance:
        return f"{model.name} has no finite variance, which EMM needs."
    return None


def check(problem: Problem) -> None:
    with located(place="options"):
        options = options_of(problem)
    check_searches(problem)
    if not parameter_count(problem):
        with located(place="fixed"):
            problem.build({})

    n, scores = len(problem.data), len((LARGEST if options.snp == "bic" else options.snp.orders).names)
    if parameter_count(problem) > scores:
        raise InputError(
            f"{problem.specification.name} has {parameter_count(problem)} parameters to estimate, and the "
            f"score generator only {scores} scores. Raise kz in `snp`, or fix some parameters."
        )
    if n < (needed := max(FEWEST_OBSERVATIONS, _OBSERVATIONS_A_SCORE * scores)):
        raise InputError(f"{n} observations are too few for EMM's score generator. Give at least {needed}.")
    if np.ptp(problem.data.values) <= 1e-10 * np.abs(problem.data.values).max():
        raise InputError("the series is constant, so it has no scores to match. Check the column and period.")
    if first_length(problem) < n:
        raise InputError(
            f"a simulation of {options.length:,} days is too short for {n:,} observations: its noise would "
            f"exceed the data's. Give at least {n:,}, and better {6 * n:,}.",
            place="options.length",
        )
