"""Checks on the arrays that the tests take."""

import numpy as np
from numpy.typing import ArrayLike

from raysv.errors import InputError


class NotComputable(InputError):
    """The sample cannot support this test. A battery reports the reason and goes on."""


def vector(values: ArrayLike, name: str) -> np.ndarray:
    """A fresh, contiguous float copy of one series."""
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a series of numbers ({error}).") from None
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{name} must be one series, but has shape {array.shape}. Pass one column.")
    return array


def finite(values: ArrayLike, name: str) -> np.ndarray:
    array = vector(values, name)
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        raise NotComputable(
            f"{name} is NaN or infinite in {len(bad)} of {len(array)} places, first at position {bad[0]}."
        )
    return array


def transforms(values: ArrayLike, name: str = "pit") -> np.ndarray:
    """Probability integral transforms: finite and in [0, 1]."""
    pit = finite(values, name)
    if len(pit) and (pit.min() < 0.0 or pit.max() > 1.0):
        place = np.flatnonzero((pit < 0.0) | (pit > 1.0))[0]
        raise NotComputable(
            f"{name} is {float(pit[place])!r} at position {place}, outside [0, 1]. "
            "Pass probability integral transforms, not returns or residuals."
        )
    return pit


def require_length(n: int, needed: int, what: str) -> None:
    if n < needed:
        raise NotComputable(f"{what} needs at least {needed} observations, and the sample has {n}.")


def whole_number(value: float, name: str, least: int = 1) -> int:
    """Settings travel as floats, so 5.0 counts as 5."""
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not (is_number and value >= least and float(value).is_integer()):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def probability(value: float, name: str) -> float:
    if not (isinstance(value, float | np.floating) and 0.0 < value < 1.0):
        raise InputError(f"{name} must lie strictly between 0 and 1, such as 0.01 for 1%, not {value!r}.")
    return float(value)
