"""What a user is told about closes that are missing, or that lie at or below the map's floor."""

import math

import numpy as np

from raysv.data.observations import Observations
from raysv.models.vix.closes import LONGEST_STEP, Closes, name_close
from raysv.models.vix.dynamics import Dynamics
from raysv.models.vix.reparameterisation import LEAST_ROOM
from raysv.models.vix.state_map import POINTS, coefficients, states_at

_CARRIED = "The forecast after such a day starts from the state expected given the last usable close."


def no_state(d: Dynamics, vix: float, where: str) -> str:
    floor = POINTS * math.sqrt(max(coefficients(d)[0], 0.0))
    cause = f"at these values VIX stays above {floor:.4g}" if not vix > floor else "the map overflows"
    return f"no volatility state produces the VIX of {vix:g}{where}: {cause}."


def lowest_without_state(d: Dynamics, data: Observations, closes: Closes) -> tuple[int, str] | None:
    """How many closes have no state, and the lowest of them in words."""
    stateless = np.flatnonzero(~np.isfinite(states_at(d, closes.vix)))
    if not len(stateless):
        return None
    worst = stateless[np.argmin(closes.vix[stateless])]
    return len(stateless), no_state(d, closes.vix[worst], f" {name_close(data, closes.position[worst])}")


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


def on_floor(d: Dynamics, data: Observations, closes: Closes) -> str | None:
    if found := lowest_without_state(d, data, closes):
        return f"{found[0]} close(s) count as missing, since {found[1]} {_CARRIED}"
    if not math.isclose(1 - coefficients(d)[0] / closes.lowest, LEAST_ROOM, rel_tol=0.01):
        return None
    where = name_close(data, closes.position[closes.lowest_at])
    return (
        f"These values give the lowest VIX, {closes.vix.min():g} {where}, almost no diffusive variance. "
        "The likelihood has no maximum in that direction, so a search stops with the map's floor "
        f"{LEAST_ROOM:.1%} below that close's variance. The log models avoid this."
    )
