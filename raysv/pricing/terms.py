"""The terms of contracts as users give them, broadcast, checked and reduced to forward units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from raysv.errors import InputError, unknown
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import exp, log

MAX_YEARS = 100.0
MAX_CONTRACTS = 20_000_000
_MAX_RATE = 1.0
_MAX_PRICE = 1e100

_SIGNS = {"call": 1.0, "put": -1.0, "c": 1.0, "p": -1.0}
_DECIMAL_RATE = f"a decimal rate from {-_MAX_RATE:g} to {_MAX_RATE:g}, such as 0.03 for 3% a year"
_WANTED = {
    "spot": "a positive price",
    "strike": "a positive price",
    "maturity": f"years, from 0 to {MAX_YEARS:g}",
    "rate": _DECIMAL_RATE,
    "dividend": _DECIMAL_RATE,
}


class ContractTerms(NamedTuple):
    """Flat arrays. A price is intrinsic + scale * time value."""

    shape: tuple[int, ...]
    years: np.ndarray
    log_strike: np.ndarray  # log(strike / forward)
    scale: np.ndarray  # the discounted forward
    intrinsic: np.ndarray  # discounted, and measured from the forward
    given: (
        np.ndarray
    )  # rows of spot, strike, maturity, rate, dividend, 1 or -1 for a put, and further arguments

    @property
    def extra(self) -> np.ndarray:
        return self.given[6:]

    def shaped(self, values: np.ndarray) -> Any:
        return values.reshape(self.shape) if self.shape else float(values[0])


def read_terms(
    spot: Any, strike: Any, maturity: Any, rate: Any, dividend: Any, kind: Any, extra: Mapping[str, Any]
) -> ContractTerms:
    given = dict(spot=spot, strike=strike, maturity=maturity, rate=rate, dividend=dividend)  # noqa: C408
    given |= {"kind": _signs(kind), **extra}
    arrays = [value if type(value) is float else _numbers(name, value) for name, value in given.items()]
    try:
        broadcast = np.broadcast(*arrays)
    except ValueError:
        shapes = ", ".join(
            f"{name} {np.shape(a)}" for name, a in zip(given, arrays, strict=True) if np.ndim(a)
        )
        raise InputError(f"the shapes do not broadcast: {shapes}. Use strike[:, None] for a table.") from None
    if broadcast.size > MAX_CONTRACTS:
        raise InputError(f"{broadcast.size:,} contracts are over the limit of {MAX_CONTRACTS:,}. Split them.")
    table = np.empty((len(arrays), *broadcast.shape))
    for row, array in enumerate(arrays):
        table[row] = array
    table = table.reshape(len(arrays), broadcast.size)
    row, column, reduced = _reduce(table)
    if row >= 0:
        name = list(given)[row]
        raise InputError(f"{table[row, column]:g} is out of range. Give {_WANTED[name]}.", place=name)
    return ContractTerms(broadcast.shape, table[2], reduced[0], reduced[1], reduced[2], table)


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiu":
            return array
        if array.dtype.kind == "O" and value is not None:
            return array.astype(float)
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(f"should be a number or an array of numbers, not {value!r:.60}.", place=name)


def _signs(kind: Any) -> Any:
    if isinstance(kind, str):
        if (sign := _SIGNS.get(kind.lower())) is None:
            raise InputError(unknown("kind", str(kind), ("call", "put")), place="kind")
        return sign
    words, position = np.unique(np.asarray(kind, dtype=str), return_inverse=True)
    return np.array([_signs(word) for word in words])[position].reshape(np.shape(kind))


@kernel
def _reduce(table: np.ndarray) -> tuple[int, int, np.ndarray]:
    """The row and column of the first bad entry, or -1; and rows of log strike, scale and intrinsic value."""
    count = table.shape[1]
    out = np.empty((3, count))
    for row in range(5):
        lower = 1 / _MAX_PRICE if row < 2 else 0.0 if row == 2 else -_MAX_RATE
        upper = _MAX_PRICE if row < 2 else MAX_YEARS if row == 2 else _MAX_RATE
        values, good = table[row], 0
        for i in range(count):
            good += (values[i] >= lower) & (values[i] <= upper)
        if good < count:
            for i in range(count):
                if not lower <= values[i] <= upper:
                    return row, i, out
    spot, strike, years, rate, dividend, sign = table[0], table[1], table[2], table[3], table[4], table[5]
    log_strike, scale, intrinsic = out[0], out[1], out[2]
    for i in range(count):
        scale[i] = spot[i] * exp(-dividend[i] * years[i])
    for i in range(count):
        intrinsic[i] = strike[i] * exp(-rate[i] * years[i])
    for i in range(count):
        log_strike[i] = log(intrinsic[i] / scale[i])
    for i in range(count):
        gain = sign[i] * (scale[i] - intrinsic[i])
        intrinsic[i] = gain if gain > 0.0 else 0.0
    return -1, -1, out
