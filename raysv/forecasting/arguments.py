"""The checks on what Python callers ask of a forecast."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from raysv.errors import InputError
from raysv.forecasting.horizons import SIDES, Side

MOST_SIMULATED = 100_000_000  # values in one array


def checked_levels(levels: Any) -> tuple[float, ...]:
    levels = tuple(levels) if isinstance(levels, Iterable) and not isinstance(levels, str) else (levels,)
    for level in levels:
        if not isinstance(level, Real) or not 1e-10 <= float(level) <= 0.5:
            raise InputError(
                f"{level!r:.40} is no tail probability. Give one up to 0.5, such as 0.01 for the 99% VaR.",
                place="var_levels",
            )
    return tuple(dict.fromkeys(map(float, levels)))


def checked_count(count: Any, name: str, most: int) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= most:
        raise InputError(f"should be a whole number from 1 to {most:,}, not {count!r:.40}.", place=name)
    return int(count)


def checked_side(side: Any) -> Side:
    for known in SIDES:
        if isinstance(side, str) and side == known:
            return known
    raise InputError(f'should be "long" or "short", not {side!r:.40}.', place="side")
