"""Which moments of a GARCH model's stationary returns are infinite.

Where x, the scale to the power d, follows  x' = omega + growth(z) x + (further lags), the returns have no
moment of order m unless  E[growth(z)^(m / d)] < 1  (Ling and McAleer, 2002). With one lag that also suffices.
"""

from collections.abc import Callable

import numpy as np

from raysv.models.core.base import Model
from raysv.models.core.distributions import Law
from raysv.models.garch.base import Garch
from raysv.models.garch.composed import ComposedGarch
from raysv.models.garch.parts.kernels import CARRY, FALL, RISE
from raysv.models.garch.recursions import NONLINEAR, THRESHOLD

_STEP = 0.02  # of the trapezoid rule in ln|z|


def lacks_moment(model: Model, order: int) -> bool:
    """True only where the recursion shows it. The shocks' own tails are the model's `tail_index`."""
    if (found := _growth(model)) is None:
        return False
    growth, power, law = found
    sizes = np.exp(np.arange(-25.0, 30.0, _STEP))
    z = np.concatenate([-sizes, sizes])
    with np.errstate(all="ignore"):
        weights = _STEP * np.abs(z) * np.exp(law.logpdf(z))
        return bool(np.nansum(weights * np.maximum(growth(z), 0.0) ** (order / power)) >= 1 - 1e-7)


def _growth(model: Model) -> tuple[Callable[[np.ndarray], np.ndarray], float, Law] | None:
    zero, one = np.zeros(1), np.ones(1)
    if isinstance(model, ComposedGarch):
        lags = model.parts.variance.lags(model.vector)
        rise, fall, carry = (lags.weights[row, 0] for row in (RISE, FALL, CARRY))
        law = model.parts.innovations.law(model.parts.shape(model.vector), zero, one)
        if lags.power:
            return (lambda z: carry + np.where(z < 0, fall, rise) * np.abs(z) ** lags.power), lags.power, law
    elif isinstance(model, Garch):
        _, omega, alpha, gamma, beta, *_ = model.coefficients()
        if omega and model.recursion == THRESHOLD:
            return (lambda z: beta + (alpha + gamma * (z < 0)) * z * z), 2.0, model._law(zero, one)
        if omega and model.recursion == NONLINEAR:
            return (lambda z: beta + alpha * (z - gamma) ** 2), 2.0, model._law(zero, one)
    return None
