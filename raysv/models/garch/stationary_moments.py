"""Which moments of a GARCH model's stationary returns are infinite.

Where x, the scale to the power d, follows  x' = omega + growth(z) x + (further lags), the returns have no
moment of order m unless  E[growth(z)^(m / d)] < 1  (Ling and McAleer, 2002). With one lag that also suffices.
"""

from collections.abc import Callable

import numpy as np

from raysv.models.core.distributions import Law

_STEP = 0.02  # of the trapezoid rule in ln|z|


def grows_too_fast(growth: Callable[[np.ndarray], np.ndarray], power: float, law: Law, order: int) -> bool:
    """Whether the returns lack this moment, where z follows `law`."""
    sizes = np.exp(np.arange(-25.0, 30.0, _STEP))
    z = np.concatenate([-sizes, sizes])
    with np.errstate(all="ignore"):
        weights = _STEP * np.abs(z) * np.exp(law.logpdf(z))
        return bool(np.nansum(weights * np.maximum(growth(z), 0.0) ** (order / power)) >= 1 - 1e-7)
