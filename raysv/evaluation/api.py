"""`raysv.backtest`: the tests of another system's VaR and ES, from its P&L alone."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from raysv.errors import InputError, RaysvWarning, counted
from raysv.evaluation import zones
from raysv.evaluation.backtests import BASEL_DAYS, tail_probability
from raysv.evaluation.battery import VAR_TESTS, run_tests
from raysv.evaluation.finite_sample import with_finite_sample
from raysv.evaluation.inputs import vector
from raysv.evaluation.sample import Position
from raysv.evaluation.shortfall import var_from_shortfall
from raysv.evaluation.shortfall_rows import shortfall_rows

if TYPE_CHECKING:
    import pandas as pd

_PLAUSIBLE = (0.05, 50.0)  # a typical VaR over the standard deviation of P&L


def backtest(
    pnl: Any,
    var: Any,
    level: float = 0.01,
    es: Any = None,
    *,
    es_level: float | None = None,
    es_var: Any = None,
    seed: int = 0,
) -> "pd.DataFrame":
    """Test one-day VaR, and ES if it is given, against the profit and loss that followed.

    Args:
        pnl: Each day's gain, with losses negative, in any unit.
        var: The VaR that was forecast for that day, as a positive loss in the same unit. Series with
            dates are matched by date, and anything else by position.
        level: The probability of a violation: 0.01 for the 99% VaR.
        es: The expected shortfall, likewise.
        es_level: The level of `es`, such as 0.025, if it is not `level`.
        es_var: The VaR at `es_level`. Without it, it is inferred from `var` and `es`, and the notes say so.
        seed: Of the simulated p-values.

    Returns:
        A row for each test: `test`, `statistic`, `p_value`, `note`, `setting` (the level) and
        `p_value_simulated`, which holds in a short sample too. `attrs` has `days`, `violations`, `expected`,
        `days_in_zones` and the traffic light's `spells`.

    Example:
        >>> raysv.backtest(desk["pnl"], desk["var_99"], level=0.01, es=desk["es_975"], es_level=0.025)
    """
    import pandas as pd

    level = tail_probability(level)
    es_level = level if es_level is None else tail_probability(es_level, "es_level")
    if es is None and es_var is not None:
        raise InputError("serves only the tests of ES. Give `es` too, or leave it out.", place="es_var")
    given = {"pnl": pnl, "var": var, "es": es, "es_var": es_var}
    columns, index = _aligned({name: values for name, values in given.items() if values is not None})
    _check_losses(columns, "var" if es_level == level else "es_var")

    gains, unknown = columns["pnl"], np.full(len(columns["pnl"]), np.nan)
    forecast = Position(gains, unknown, unknown, unknown, unknown, {level: columns["var"]})
    rows = with_finite_sample(forecast, run_tests(forecast, VAR_TESTS, 1, [level]), 1, seed)
    if es is not None:
        own_var, remark = columns.get("es_var", columns["var"]), ""
        if es_level != level and es_var is None:
            own_var = var_from_shortfall(columns["var"], level, columns["es"], es_level)
            remark = f"; the VaR at {100 * es_level:g}% is inferred from both figures, under a Student t"
        tail = Position(
            gains, unknown, unknown, unknown, unknown, {es_level: own_var}, {es_level: columns["es"]}
        )
        rows += [row._replace(note=row.note + remark) for row in shortfall_rows(tail, [es_level], seed)]
    table = pd.DataFrame(rows)[["test", "statistic", "p_value", "note", "setting", "p_value_simulated"]]

    hits = gains < -columns["var"]
    spells = zones.spells(hits, level)
    table.attrs.update(
        days=len(hits),
        violations=int(hits.sum()),
        expected=level * len(hits),
        recent_violations=int(hits[-BASEL_DAYS:].sum()),
        days_in_zones=zones.days_in_zones(spells),
        spells=[(index[each.first], index[each.last], each.zone, each.most_violations) for each in spells],
    )
    return table


def _aligned(given: dict[str, Any]) -> tuple[dict[str, np.ndarray], Any]:
    """The days that have every figure, oldest first, and their labels."""
    import pandas as pd

    series = {name: each for name, each in given.items() if isinstance(each, pd.Series)}
    index: Any = None
    if len(series) == len(given) and not any(each.index.dtype.kind in "iu" for each in series.values()):
        for name, each in series.items():
            if each.index.has_duplicates:
                again = each.index[each.index.duplicated()][0]
                raise InputError(f"has two values for {again}. Give one for each day.", place=name)
        frame = pd.DataFrame(series)
        frame = frame.sort_index() if frame.index.dtype.kind == "M" else frame
        given, index = {name: frame[name] for name in series}, frame.index
    days = len(vector(given["pnl"], "pnl"))
    columns = {name: vector(np.full(days, v) if np.isscalar(v) else v, name) for name, v in given.items()}
    for name, values in columns.items():
        if len(values) != days:
            raise InputError(
                f"has {len(values):,} values and pnl has {days:,}. Give one for each day.", place=name
            )
        if np.isinf(values).any():
            raise InputError(f"is infinite at position {np.isinf(values).argmax()}. Correct it.", place=name)
    known = ~np.isnan(list(columns.values())).any(axis=0)
    if not known.any():
        raise InputError(f"no day has a value for each of {', '.join(columns)}. Check their dates.")
    if dropped := int((~known).sum()):
        _warn(f"{counted(dropped, 'day')} of {days:,} lack a figure, and are left out.", "missing_days")
    labels = (np.arange(days) if index is None else index)[known]
    return {name: values[known] for name, values in columns.items()}, labels


def _check_losses(columns: dict[str, np.ndarray], var_of_es: str) -> None:
    for name in [name for name in columns if name != "pnl"]:
        if (typical := np.median(columns[name])) <= 0:
            cause = f"is typically {typical:.4g}, and losses are positive here."
            raise InputError(f"{cause} Change its sign.", place=name)
    if "es" in columns and var_of_es in columns and np.median(columns["es"] / columns[var_of_es]) < 1:
        raise InputError(
            "is below VaR on most days, which cannot be at one level. If it has a level of its own, "
            "such as 0.025, give that as es_level (--es-level).",
            place="es",
        )
    ratio = float(np.median(columns["var"])) / (float(columns["pnl"].std()) or math.nan)
    if ratio < _PLAUSIBLE[0] or ratio > _PLAUSIBLE[1]:
        _warn(f"VaR is typically {ratio:.3g} times the P&L's standard deviation. Check their units.", "units")


def _warn(text: str, code: str) -> None:
    warnings.warn(RaysvWarning(text, code), stacklevel=4)
