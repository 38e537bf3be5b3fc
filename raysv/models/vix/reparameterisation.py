"""The coordinates in which an affine model is searched.

VIX^2 is floor + gain V, and the data fix those two far better than the parameters behind them, which
lie along curved ridges. So one parameter gives way to the floor's closeness to the lowest close,

    closeness = -log(1 - floor / lowest variance)

and where jumps are scaled eta2 gives way to the log of the gain. Every point then has a likelihood.

The likelihood is unbounded as the floor reaches the lowest close, whose variance is then zero. The
closeness is therefore bounded, at about the rounding of a VIX of 10 that is quoted to 0.01.

The paper's cubic has no such wall, and there the coordinate is the floor over the lowest variance.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from raysv.models.core.estimable import Reparameterisation
from raysv.models.vix.dynamics import Dynamics
from raysv.models.vix.state_map import coefficients

LEAST_ROOM = 1e-3  # between the floor and the lowest variance, as a share of that variance
_ROOM_TO_RESTART = 0.2


@dataclass(frozen=True)
class FloorReparameterisation(Reparameterisation):
    blank: Dynamics  # the model's switches, with every parameter zero
    lowest: float
    sets_floor: str | None
    sets_gain: bool
    walled: bool = True  # whether the floor must stay below the lowest variance

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        limits = {"eta2": (-10.0, 10.0)} if self.sets_gain else {}
        if self.sets_floor:
            limits[self.sets_floor] = (-10.0, -math.log(LEAST_ROOM) if self.walled else 10.0)
        return limits

    def _map(self, values: Mapping[str, Any]) -> tuple[float, float]:
        return coefficients(self.blank._replace(**values))[:2]

    def coordinates(self, values: Mapping[str, float]) -> dict[str, float]:
        floor, gain = self._map(values)
        found = {"eta2": math.log(gain) if gain > 0 else 0.0} if self.sets_gain else {}
        if self.sets_floor and not self.walled:
            found[self.sets_floor] = floor / self.lowest
        elif self.sets_floor:
            room = 1 - floor / self.lowest
            found[self.sets_floor] = -math.log(room if room > 0 and gain > 0 else _ROOM_TO_RESTART)
        return found

    def parameters(self, point: Mapping[str, float]) -> dict[str, float]:
        """The gain is linear in eta2, and the floor in eta2, eta0 and theta."""
        values = dict(point)
        if self.sets_gain:
            at_zero, at_one = (self._map({**values, "eta2": eta2})[1] for eta2 in (0.0, 1.0))
            values["eta2"] = (math.exp(point["eta2"]) - at_zero) / (at_one - at_zero)
        if name := self.sets_floor:
            at_zero, at_one = (self._map({**values, name: value})[0] for value in (0.0, 1.0))
            share = -math.expm1(-point[name]) if self.walled else point[name]
            values[name] = (share * self.lowest - at_zero) / (at_one - at_zero)
        return values


def floor_reparameterisation(
    moving: Collection[str], scaled: bool, lowest: float, walled: bool = True
) -> FloorReparameterisation:
    """For a search that moves these parameters."""
    blank = Dynamics._make([0.0] * (len(Dynamics._fields) - 3) + [True, scaled, False])
    candidates = ("eta0", "theta") if scaled else ("eta2", "eta0", "theta")
    sets_floor = next((name for name in candidates if name in moving), None)
    return FloorReparameterisation(blank, lowest, sets_floor, scaled and "eta2" in moving, walled)
