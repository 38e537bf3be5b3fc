"""What every estimator that reports a likelihood says about it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import Notice
from raysv.filtering.likelihood import cautions, loglik_terms
from raysv.models.core.base import Model

_LOG_100 = math.log(100)


class LikelihoodValue(NamedTuple):
    loglik: float
    n: int
    warnings: Sequence[str] = ()


def likelihood_at(model: Model, data: Observations, index: int) -> LikelihoodValue:
    """The unit that evaluates a likelihood once."""
    with np.errstate(all="ignore"):
        terms = loglik_terms(model, data)
    if np.isfinite(terms).all():
        return LikelihoodValue(float(terms.sum()), len(terms), cautions(model, data))
    text = f"At these values {first_impossible_day(terms, data)} is impossible, so the likelihood is zero."
    return LikelihoodValue(-math.inf, len(terms), [Notice("impossible_day", text)])


def loglik_statistics(model: Model, loglik: float, n: int) -> dict[str, float | str]:
    """The log-likelihood in decimal units, and which series it covers.

    A model of more than returns declares `decimal_shift`, what each day's term gains in those units.
    """
    shift = getattr(type(model), "decimal_shift", 0.0 if model.observes == "levels" else _LOG_100)
    return {"loglik_decimal": loglik + n * shift, "likelihood_of": model.observes}


def first_impossible_day(terms: np.ndarray, data: Observations) -> str:
    """Where the first log density that is not finite lies, in words."""
    return data.day_name(int(np.argmin(np.isfinite(terms))) + len(data) - len(terms))
