"""Coordinates that straighten the ridge between a response and its leverage.

The data mostly see the product of the two. Where they want leverage alone, a search in the
parameters themselves would follow alpha toward 0 and gamma toward infinity without end. Here it
moves  a = (alpha / unit)^power  and  a gamma sqrt(unit),  and stops on a bound of a.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from raysv.models.core.estimable import Reparameterisation

_SMALLEST = 1e-6  # of a response, in units of the sample variance


@dataclass(frozen=True)
class LeverageReparameterisation(Reparameterisation):
    pairs: tuple[tuple[str, str], ...]  # the names of a response and of its leverage
    power: float
    unit: float

    @property
    def limits(self) -> Mapping[str, tuple[float, float]]:
        ranges = (_SMALLEST**self.power, 1.0), (-math.inf, math.inf)
        return {name: each for pair in self.pairs for name, each in zip(pair, ranges, strict=True)}

    def coordinates(self, values: Mapping[str, float]) -> dict[str, float]:
        point = {}
        for size, leverage in self.pairs:
            point[size] = (max(values[size], 0.0) / self.unit) ** self.power
            point[leverage] = point[size] * values[leverage] * math.sqrt(self.unit)
        return point

    def parameters(self, point: Mapping[str, float]) -> dict[str, float]:
        values = dict(point)
        for size, leverage in self.pairs:
            values[size] = self.unit * point[size] ** (1 / self.power)
            values[leverage] = point[leverage] / (point[size] * math.sqrt(self.unit))
        return values


def leverage_chart(
    pairs: Mapping[str, str], held: Mapping[str, float], power: float, unit: float
) -> LeverageReparameterisation | None:
    """For those pairs of which both parameters move."""
    moving = tuple(pair for pair in pairs.items() if held.keys().isdisjoint(pair))
    return LeverageReparameterisation(moving, power, unit) if moving else None
