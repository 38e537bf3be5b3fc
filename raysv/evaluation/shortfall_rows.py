"""The tests of `shortfall` as rows of the table `tests`."""

import math
from collections.abc import Iterable

import numpy as np

from raysv.evaluation import shortfall
from raysv.evaluation.battery import Row
from raysv.evaluation.inputs import NotComputable
from raysv.evaluation.verdict import Verdict
from raysv.filtering.forecast import Forecast

SHORTFALL_TESTS = ("acerbi_szekely_z1", "acerbi_szekely_z2", "mcneil_frey")


def shortfall_rows(position: Forecast, var_levels: Iterable[float], seed: int) -> list[Row]:
    """`position.observed` is the position's gain. Every p-value is simulated, so it fills both columns."""
    rows = []
    for name in SHORTFALL_TESTS:
        for level in var_levels:
            try:
                statistic, p_value, note = _run(name, position, level, seed)
            except NotComputable as error:
                statistic, p_value, note = math.nan, math.nan, error.cause
            rows.append(Row(name, level, statistic, p_value, p_value, note))
    return rows


def _run(name: str, position: Forecast, level: float, seed: int) -> Verdict:
    figures = position.observed, position.var[level], position.es[level]
    if name == "mcneil_frey":
        return shortfall.mcneil_frey(*figures, np.sqrt(position.variance), seed)
    test = shortfall.acerbi_szekely_z1 if name == "acerbi_szekely_z1" else shortfall.acerbi_szekely_z2
    return test(*figures, level, seed)
