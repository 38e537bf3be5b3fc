"""A grid for one latent factor, and a day's transition between its nodes.

The trapezoid rule integrates a normal density with error 2 exp(-2 pi^2 (sd / step)^2), which is
7e-6 at a step of 1.25 standard deviations. So a few dozen nodes serve, a dozen in reach of each.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import exp

MAX_NODES = 400  # at the default fineness; a wider range coarsens the step
BAND_SDS = 6.5  # a normal transition is cut this far from its centre
_BEND = 8.0  # in steps
_CLEARANCE = 0.125  # of the bend: nodes nearer zero hold no mass, and would only roughen the likelihood
NEGLIGIBLE = 1e-13  # a probability of a move that is left out
_MIRROR_SDS = 9.0  # this far from zero, the reflected part of a transition is below rounding
_VECTOR = 8  # a band is padded to a multiple of this, so that no scalar loop finishes it
_AT_CUT = math.exp(-0.5 * BAND_SDS**2)


class Resolution(NamedTuple):
    """What a filter asks of a lattice."""

    scale: float  # the size of an ordinary percent return on the first days of the series
    fineness: float = 1.0  # divides the step
    reach: float = 1.0  # multiplies the range


@dataclass(frozen=True)
class Lattice:
    """Nodes t = origin + k step for k below `size`. Without a `bend` they are the states.

    With one, the states are (sqrt(t^2 + bend^2) - bend)^2. Their roots are evenly spaced far from
    zero, and close up near it, where the return's density and the transition both narrow.
    """

    origin: float
    step: float
    size: int
    bend: float = 0.0

    @cached_property
    def states(self) -> np.ndarray:
        return self.at(np.arange(self.size))

    @property
    def reaches_zero(self) -> bool:
        """Whether the lowest node is the end of the state's range, and not of the lattice alone."""
        return bool(self.bend) and self.origin <= _CLEARANCE * self.bend + self.step

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The states at positions that need not be whole."""
        nodes = self.origin + self.step * positions
        return (np.hypot(nodes, self.bend) - self.bend) ** 2 if self.bend else nodes


def spanning(low: float, high: float, step: float, resolution: Resolution, squared: bool = False) -> Lattice:
    """Nodes at odd multiples of half a step, so that a wider range only adds nodes.

    If `squared`, the range and the step are those of the state's root.
    """
    step = max(step, (high - low) / MAX_NODES, 1e-12 * abs(high), 1e-100) / resolution.fineness
    bend = _BEND * step * resolution.fineness if squared else 0.0
    if squared:
        low, high = (max(math.sqrt(root * (root + 2 * bend)), _CLEARANCE * bend) for root in (low, high))
    first = math.floor(low / step + 1e-9)
    return Lattice((first + 0.5) * step, step, max(math.ceil(high / step) - first, 2), bend)


class Bands(NamedTuple):
    """Tomorrow's state given today's state and return, as a mixture of components.

    With probability `mass[c, r, i]`, after the r-th return, node i moves to the `width[c, r, i]` nodes
    from `first[c, r, i]` on, in proportion to as many of `values`. Those follow each other in the order
    of (c, r, i). The filter drops what is past the lattice's end and normalises.
    """

    mass: np.ndarray
    first: np.ndarray  # int64, from 0 up
    width: np.ndarray  # int64
    values: np.ndarray

    def tabulated(self) -> "Bands":
        return self


class NormalBands(NamedTuple):
    """Normal components, whose values are computed only when the filter needs them."""

    lattice: Lattice
    parts: np.ndarray  # mass, centre and spread, each by (component, return, node)

    def tabulated(self) -> Bands:
        lattice, parts = self.lattice, self.parts.copy()
        first, width = bands = np.empty((2, *parts.shape[1:]), np.int64)
        values = _normal_bands(
            parts.reshape(3, -1),
            lattice.origin,
            lattice.step,
            lattice.size,
            lattice.bend,
            bands.reshape(2, -1),
        )
        return Bands(parts[0], first, width, values)


class Transition(NamedTuple):
    """After the components in `lifted`, the state also gains an exponential jump of mean `lift`."""

    bands: Bands | NormalBands
    lifted: Bands | NormalBands | None = None
    lift: float = 0.0


def normal_bands(lattice: Lattice, mass: np.ndarray, centre: np.ndarray, spread: np.ndarray) -> NormalBands:
    """Normal components, reflected at zero on a lattice with a bend.

    The arrays broadcast to (components, returns, nodes). A spread too small for the lattice is raised.
    """
    parts = np.empty((3, *np.broadcast_shapes(mass.shape, centre.shape, spread.shape)))
    parts[0], parts[1], parts[2] = mass, centre, spread
    return NormalBands(lattice, parts)


@inline
def _at_least(value: float, floor: float) -> float:
    """The larger of the two, with the corner rounded so that the likelihood has no kink."""
    overlap = max(0.25 * floor - abs(value - floor), 0.0)
    return max(value, floor) + overlap * overlap / floor


@kernel
def _normal_bands(
    parts: np.ndarray, origin: float, step: float, size: int, bend: float, bands: np.ndarray
) -> np.ndarray:
    mass, centre, precision, first, widths = parts[0], parts[1], parts[2], bands[0], bands[1]
    lowest, highest = origin, origin + step * (size - 1)
    squared = bend > 0.0
    if squared:
        highest = (math.sqrt(highest * highest + bend * bend) - bend) ** 2
    entries = 0
    for row in range(len(first)):
        middle = min(max(abs(centre[row]) if squared else centre[row], 0.0 if squared else lowest), highest)
        cell = step
        if squared:
            root = math.sqrt(math.sqrt(middle * middle + (0.4 * step) ** 4))
            cell *= 2.0 * root * math.sqrt(root * (root + 2.0 * bend)) / (root + bend)
        spread = _at_least(precision[row], cell / 1.75)
        low, high = middle - BAND_SDS * spread, middle + BAND_SDS * spread
        if squared:
            low, high = math.sqrt(max(low, 0.0)), math.sqrt(high)
            low, high = math.sqrt(low * (low + 2.0 * bend)), math.sqrt(high * (high + 2.0 * bend))
        first[row] = int(max((low - origin) / step + 1.0, 0.0))
        width = max(int(min((high - origin) / step + 1.0, size)) - first[row], 1)
        widths[row] = (width + _VECTOR - 1) & -_VECTOR if mass[row] > NEGLIGIBLE else 0
        entries += widths[row]
        centre[row], precision[row] = middle, 1.0 / spread
    states, cells = np.zeros(size + _VECTOR + 1), np.zeros(size + _VECTOR + 1)
    for i in range(size):
        t = origin + step * i
        length = math.sqrt(t * t + bend * bend)
        root = length - bend
        states[i], cells[i] = (root * root, root * t / length) if squared else (t, 1.0)

    values = np.empty(entries)
    place: Any = np.uint64(0)  # unsigned positions spare the loops a test for negative ones
    node: Any
    for row in range(len(first)):
        middle, scale, node, width = (
            centre[row],
            precision[row],
            np.uint64(first[row]),
            np.uint64(widths[row]),
        )
        if squared and middle * scale < _MIRROR_SDS:
            for k in range(width):
                z = (states[node + k] - middle) * scale
                mirrored = z + 2.0 * middle * scale
                density = exp(-0.5 * z * z) + exp(-0.5 * mirrored * mirrored)
                values[place + k] = cells[node + k] * max(density - _AT_CUT, 0.0)
        else:
            for k in range(width):
                z = (states[node + k] - middle) * scale
                values[place + k] = cells[node + k] * max(exp(-0.5 * z * z) - _AT_CUT, 0.0)
        place += width
    return values
