"""The Basel traffic light through time: on each day, the zone of the violations in the last 250 days."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raysv.evaluation.backtests import BASEL_DAYS, basel_zone

ZONES = ("green", "yellow", "red")
BASEL_LEVEL = 0.01


class Spell(NamedTuple):
    """Consecutive days in one zone, as positions in the hits."""

    first: int
    last: int
    zone: str
    most_violations: int


def zone_level(var_levels: tuple[float, ...] | list[float]) -> float:
    """Basel's own level where the study has it, and otherwise its smallest."""
    return BASEL_LEVEL if BASEL_LEVEL in var_levels else min(var_levels)


def recent_violations(hits: np.ndarray) -> np.ndarray:
    """The count over the last 250 days, for each day from the 250th on."""
    running = np.concatenate([[0], np.cumsum(hits)])
    return running[BASEL_DAYS:] - running[: max(len(running) - BASEL_DAYS, 0)]


def zone_thresholds(level: float) -> tuple[int, int]:
    """The fewest violations in 250 days that are yellow, and that are red."""
    zones = [basel_zone(count, BASEL_DAYS, level) for count in range(BASEL_DAYS + 1)]
    return zones.count("green"), len(zones) - zones.count("red")


def spells(hits: np.ndarray, level: float) -> list[Spell]:
    counts = recent_violations(hits)
    zones = np.searchsorted(zone_thresholds(level), counts, side="right")
    edges = [*np.flatnonzero(np.diff(zones, prepend=-1)).tolist(), len(zones)]
    return [
        Spell(
            start + BASEL_DAYS - 1, stop + BASEL_DAYS - 2, ZONES[zones[start]], int(counts[start:stop].max())
        )
        for start, stop in pairwise(edges)
    ]


def days_in_zones(found: list[Spell]) -> dict[str, int]:
    return {zone: sum(each.last - each.first + 1 for each in found if each.zone == zone) for zone in ZONES}
