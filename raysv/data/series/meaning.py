"""Whether a column holds prices, returns or levels, and in which unit. Each answer comes with its reason."""

import numpy as np

from raysv.data import names
from raysv.data.cells import quoted
from raysv.data.errors import KeyNeededError
from raysv.data.names import Role
from raysv.data.series.beside import Agreement
from raysv.data.series.reading import Series
from raysv.data.units import LARGEST_DECIMAL, SMALLEST_PERCENT, typical_size
from raysv.errors import InputError

_ENOUGH = 30  # values, to judge persistence by


def what_values(series: Series, agreement: Agreement | None) -> tuple[str, str]:
    """`agreement` is that with the prices beside the column, if it has any."""
    if agreement is not None:
        named = names.compounding(" ".join(series.table.labels[series.column]))
        if agreement.decisive or agreement.values == "prices":
            return agreement.values, "as the prices beside them show"
        if named:
            return named, "by the column's name"
    values, role = series.values, names.role(series.name)
    negative = float((values < 0).mean())
    wanders = _persistence(values)
    fix = 'Set values = "prices", "log_returns", "simple_returns" or "levels".'
    if role >= Role.PRICE and names.compounding(series.name) == "log_returns":
        raise InputError(f"column {quoted(series.name)} is named as log prices. Give prices, or set values.")
    # Prices from which dividends were subtracted can be negative for years, but still move slowly.
    if role >= Role.PRICE and (negative < 0.25 or (wanders or 0) > 0.9):
        return "prices", "by the column's name"
    if role == Role.CHANGE and not (agreement or series.percent or names.says_percent(series.name)):
        raise InputError(f"column {quoted(series.name)} may hold changes in points or returns. {fix}")
    if negative < 0.1 and (len(values) >= _ENOUGH or role not in (Role.RETURN, Role.CHANGE)):
        if wanders is not None and wanders < 0.3 and abs(np.median(values) - 1) < 0.01:
            raise InputError(
                f"column {quoted(series.name)} scatters around 1, as gross returns do. "
                'Subtract 1 from them, or set values = "prices".'
            )
        if series.percent or (role == Role.RETURN and wanders is not None and wanders < 0.5):
            raise InputError(f"column {quoted(series.name)} is neither clearly prices nor returns. {fix}")
        return "prices", "as they are positive"
    if wanders is not None and wanders > 0.9:
        raise InputError(
            f"column {quoted(series.name)} has negative values, unlike prices, and moves slowly, unlike "
            f"returns. {fix}"
        )
    if said := names.compounding(" ".join(series.table.labels[series.column])):
        return said, "by the column's name"
    if names.says_returns(series.table.notes) and (said := names.compounding(series.table.notes)):
        return said, "by the file's title"
    return "log_returns", 'assumed; set values = "simple_returns" if they are not'


def unit_of_returns(series: Series, warnings: list[str]) -> tuple[str, str]:
    typical = typical_size(series.values)
    largest = np.abs(series.values).max()
    if marked := _marked_percent(series, largest < 0.3 or (typical <= LARGEST_DECIMAL and largest < 1)):
        return marked
    if typical >= SMALLEST_PERCENT:
        return "percent", "by their size"
    if typical > LARGEST_DECIMAL and series.values.min() <= -1:
        warnings.append(
            f"returns of typical size {typical:.2g} are taken as percent only because one is "
            f'{series.values.min():.3g}. If they are decimals, set unit = "decimal".'
        )
        return "percent", "by their largest loss"
    titled = names.says_returns(series.table.notes) and names.says_percent(series.table.notes)
    if titled and typical > LARGEST_DECIMAL:
        return "percent", "by the file's title"
    if typical <= LARGEST_DECIMAL and not titled:
        return "decimal", "by their size"
    raise _which_unit(series, f"returns of typical size {typical:.2g} may be calm percent or wild decimals")


def unit_of_levels(series: Series) -> tuple[str, str]:
    sizes = np.abs(series.values)
    if marked := _marked_percent(series, sizes.max() < 0.3):
        return marked
    if np.quantile(sizes, 0.9) > 1:
        return "percent", "by their size"
    # Rates near zero are quoted in percent with two decimals; as decimals they would need four.
    if np.median(sizes) < 0.25 and not np.allclose(sizes, sizes.round(2), rtol=0, atol=1e-9):
        return "decimal", "by their size"
    raise _which_unit(series, f"levels near {np.median(sizes):.2g} may be low percent or high decimals")


def _marked_percent(series: Series, like_decimals: bool) -> tuple[str, str] | None:
    if series.percent:
        return "percent", "by the % signs"
    # A workbook shows 0.0123 as 1.23%, so there a name with % says nothing of the stored number.
    said = " ".join(series.table.labels[series.column]).replace("pct_change", "")
    if not names.says_percent(said) or series.table.about["format"] != "text":
        return None
    if like_decimals:
        raise _which_unit(series, "the name says percent and the values are the size of decimals")
    return "percent", "by the column's name"


def _which_unit(series: Series, cause: str) -> InputError:
    return KeyNeededError(
        f'in column {quoted(series.name)}, {cause}. Set unit = "percent" or unit = "decimal".'
    )


def _persistence(values: np.ndarray) -> float | None:
    """The first autocorrelation, or None where there is too little to tell."""
    if len(values) < _ENOUGH or values.min() == values.max():
        return None
    centred = values / np.abs(values).max()
    centred -= centred.mean()
    return float((centred[1:] * centred[:-1]).sum() / (centred * centred).sum())
