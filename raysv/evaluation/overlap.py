"""Tests of forecasts of sums over h days, which overlap.

Every h-th forecast overlaps none of the others, so under right forecasts each of the h such series has
independent uniform PITs (Diebold, Gunther and Tay 1998). Each is tested alone, and their p-values, in rising
order, are combined by Simes's (1986) rule, which allows for positive dependence among them:

    p = least over k of h p_(k) / k
"""

import math
from collections.abc import Sequence

import numpy as np

from raysv.evaluation.battery import Row


def interleaved(days: np.ndarray, horizon: int) -> list[np.ndarray]:
    """Masks of the series that do not overlap."""
    masks = ((days - days[0]) % horizon == offset for offset in range(horizon))
    return [mask for mask in masks if mask.any()]


def combined(rows: Sequence[Row]) -> Row:
    """One test's rows as one. The statistic is that of the series whose p-value decides."""
    best = [row.p_value if math.isnan(row.p_value_simulated) else row.p_value_simulated for row in rows]
    if not (order := sorted((p, at) for at, p in enumerate(best) if not math.isnan(p))):
        return rows[0]
    p_value, at = min((len(order) * p / rank, at) for rank, (p, at) in enumerate(order, 1))
    row, note = rows[at], f"Simes's rule over {len(order)} series that do not overlap"
    simulated = math.nan if math.isnan(row.p_value_simulated) else p_value
    note += f"; in the deciding one, {row.note}" if row.note else ""
    return row._replace(p_value=p_value, p_value_simulated=simulated, note=note)
