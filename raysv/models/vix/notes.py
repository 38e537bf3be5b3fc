"""What a user is told about closes that are missing or near the ends of the map, and about premia."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import Notice
from raysv.models.vix.closes import LONGEST_STEP, Closes, name_close
from raysv.models.vix.cubic import CubicGrid
from raysv.models.vix.dynamics import Dynamics
from raysv.models.vix.reparameterisation import LEAST_ROOM
from raysv.models.vix.state_map import POINTS, coefficients

_BEYOND_GRID = 1.25  # times its highest volatility
_CARRIED = "The forecast after such a day starts from the state expected given the last usable close."


class ReadCloses(NamedTuple):
    """A series' closes, with the states that a model reads from them."""

    d: Dynamics
    data: Observations
    closes: Closes
    states: np.ndarray  # NaN where there is none
    grid: CubicGrid | None  # of the cubic, if that stands for the inverse map

    def name(self, close: int | np.integer) -> str:
        return name_close(self.data, self.closes.position[close])


def no_state(d: Dynamics, vix: float, where: str, grid: CubicGrid | None = None) -> str:
    floor = POINTS * math.sqrt(max(coefficients(d)[0], 0.0))
    cause = f"at these values VIX stays above {floor:.4g}" if not vix > floor else "the map overflows"
    if grid:
        cause = f"the cubic through daily volatilities of {grid} is not positive and rising there"
    return f"no volatility state produces the VIX of {vix:g}{where}: {cause}."


def lowest_without_state(read: ReadCloses) -> tuple[int, str] | None:
    """How many closes have no state, and the lowest of them in words."""
    stateless, vix = np.flatnonzero(~np.isfinite(read.states)), read.closes.vix
    if not len(stateless):
        return None
    worst = stateless[np.argmin(vix[stateless])]
    return len(stateless), no_state(read.d, vix[worst], f" {read.name(worst)}", read.grid)


def on_gaps(data: Observations, closes: Closes, bridges: bool) -> str | None:
    if not len(gaps := np.flatnonzero(closes.span > 1)):
        return None
    short = int(np.sum(closes.span[gaps] <= LONGEST_STEP))
    step = "one longer step each" if bridges else "a single day each, with the returns added up,"
    left_out = f" and leaves out {len(gaps) - short} of over {LONGEST_STEP} days" if short < len(gaps) else ""
    return (
        f"VIX is missing on {np.sum(closes.span - 1)} day(s), first "
        f"{name_close(data, closes.position[gaps[0]] + 1)}. "
        f"The joint likelihood takes {short} gap(s) as {(step + left_out).rstrip(',')}. {_CARRIED}"
    )


def on_floor(read: ReadCloses) -> str | None:
    closes = read.closes
    if found := lowest_without_state(read):
        return f"{found[0]} close(s) count as missing, since {found[1]} {_CARRIED}"
    if read.grid or not math.isclose(1 - coefficients(read.d)[0] / closes.lowest, LEAST_ROOM, rel_tol=0.01):
        return None
    return Notice(
        "variance_near_zero",
        f"These values give the lowest VIX, {closes.vix.min():g} {read.name(closes.lowest_at)}, almost no "
        "diffusive variance. The likelihood has no maximum in that direction, so a search stops with the "
        f"map's floor {LEAST_ROOM:.1%} below that close's variance. The log models avoid this.",
    )


def on_low_variance(read: ReadCloses) -> str | None:
    """Within two of a day's shocks of zero, the Euler step's normal law reaches below zero."""
    if not read.d.affine or not (count := int(np.sum(read.states < (2 * read.d.sigma) ** 2))):
        return None
    lowest = read.closes.lowest_at
    return Notice(
        "variance_near_zero",
        f"The variance is near zero on {count:,} day(s), within two standard deviations of a day's shock. "
        f"The VIX of {read.closes.vix[lowest]:g} {read.name(lowest)} gets a volatility of "
        f"{POINTS * math.sqrt(read.states[lowest]):.2g}% a year. A daily step is no good approximation "
        "there, and those few days can decide the estimates. The log models avoid this.",
    )


def on_grid(read: ReadCloses) -> str | None:
    if not read.grid:
        return None
    variances = read.states if read.d.affine else np.exp(read.states)
    if not (count := int(np.sum(variances > (_BEYOND_GRID * read.grid.high) ** 2))):
        return None
    return (
        f"{count:,} close(s), up to a VIX of {read.closes.vix.max():g}, lie far above the cubic's grid of "
        f'{read.grid} a day, where it is no approximation of the map. Use map = "exact".'
    )


def on_premia(held: Sequence[str]) -> tuple[str, ...]:
    """For an affine model with a premium too many, of which these are held."""
    if held == ["eta0"]:
        text = (
            "eta0 moves the map from the state to VIX exactly as the other free premia do, so it is held. To "
            "estimate it, leave eta2 out of free_premia."
        )
    elif not held:
        text = "Many values of the premia give the same map from the state to VIX. Fix one of them."
    else:
        return ()
    return (Notice("not_identified", text),)
