"""The one declaration of a parameter that validation, estimators and `raysv models` all read."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from raysv.errors import InputError
from raysv.models.core.priors import Prior


@dataclass(frozen=True)
class Parameter:
    """A parameter's name, range, typical value and prior.

    A bound belongs to the range only where `closed` says so. `start` is a typical value, where
    searches begin unless the model derives a better one from the data. A parameter with a `default`
    may be left out when a model is built.
    """

    name: str
    meaning: str = ""
    unit: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    closed: Literal["neither", "lower", "upper", "both"] = "neither"
    start: float | None = None
    default: float | None = None
    prior: Prior | None = None

    def contains(self, value: float) -> bool:
        above = value >= self.lower if self.closed in ("lower", "both") else value > self.lower
        below = value <= self.upper if self.closed in ("upper", "both") else value < self.upper
        return above and below and math.isfinite(value)

    @property
    def interval(self) -> str:
        left = "[" if self.closed in ("lower", "both") and math.isfinite(self.lower) else "("
        right = "]" if self.closed in ("upper", "both") and math.isfinite(self.upper) else ")"
        return f"{left}{self.lower:g}, {self.upper:g}{right}"

    def checked(self, value: Any) -> float:
        if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
            raise InputError(f"should be a number, not {value!r:.60}.", place=self.name)
        if not self.contains(value := float(value)):
            raise InputError(f"{value:g} is out of range. Give a value in {self.interval}.", place=self.name)
        return value

    def from_free(self, free: float) -> float:
        """Map the real line onto the inside of the range."""
        if math.isinf(self.lower) and math.isinf(self.upper):
            return free
        free = min(max(free, -700.0), 700.0)
        if math.isinf(self.upper):
            return self.lower + math.exp(free)
        if math.isinf(self.lower):
            return self.upper - math.exp(-free)
        return self.lower + (self.upper - self.lower) / (1 + math.exp(-free))

    def to_free(self, value: float) -> float:
        """The inverse of `from_free`, for a value strictly inside the range."""
        if math.isinf(self.lower) and math.isinf(self.upper):
            return value
        from_lower = math.log(value - self.lower) if math.isfinite(self.lower) else 0.0
        from_upper = math.log(self.upper - value) if math.isfinite(self.upper) else 0.0
        return from_lower - from_upper

    def slope(self, value: float) -> float:
        """The derivative of `from_free` where it gives `value`."""
        from_lower = value - self.lower if math.isfinite(self.lower) else 1.0
        from_upper = self.upper - value if math.isfinite(self.upper) else 1.0
        width = self.upper - self.lower
        return from_lower * from_upper / (width if math.isfinite(width) else 1.0)


def at_zero(*names: str) -> dict[str, float]:
    """Restrictions that switch these parameters off."""
    return dict.fromkeys(names, 0.0)
