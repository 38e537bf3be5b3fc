"""Numbers and users' labels as short, plain text."""

import math
import re
import shlex
from collections.abc import Iterable
from typing import Any

# Control characters, line separators, and the marks that reverse the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(value: object) -> str:
    """One line, with whatever could drive a terminal or break a page spelt out."""
    return _UNPRINTABLE.sub(lambda match: match.group().encode("unicode_escape").decode(), str(value))


def label(value: object, most: int = 60) -> str:
    """A long one loses its middle, since labels tend to differ at an end."""
    text = printable(value)
    return text if len(text) <= most else f"{text[: most - 3 - most // 3]}...{text[-(most // 3) :]}"


def is_missing(value: Any) -> bool:
    return value is None or value != value


def number(value: Any, digits: int = 4) -> str:
    """To so many significant digits, with whole parts kept whole. Empty where it is missing."""
    if is_missing(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def fixed(value: Any, decimals: int) -> str:
    return number(value) if is_missing(value) or abs(value) >= 1e9 else f"{value:z.{decimals}f}"


def percent(rate: Any) -> str:
    """A rate in percent, without the sign. Only a rate of exactly 1 reads as 100."""
    if is_missing(rate):
        return ""
    return "100" if rate == 1 else f"{min(100 * rate, 99.9):.1f}"


def level_name(level: float) -> str:
    return f"{100 * level:.6g}%"


def p_value(value: Any) -> str:
    return "" if is_missing(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def with_error(value: str, error: str) -> str:
    return f"{value} ({error})" if value and error else value


def starred(text: str, marked: bool) -> str:
    return f"{text}*" if marked else text


def span(rates: Iterable[float]) -> str:
    """Such as "4.1% to 6.0%"."""
    known = [rate for rate in rates if not math.isnan(rate)]
    return " to ".join(dict.fromkeys(f"{percent(rate)}%" for rate in (min(known), max(known))))


def only_first(most: int, total: int, things: str) -> str:
    """Such as "The first 8 of 12 cells.", or nothing where all are shown."""
    return f"The first {most} of {total:,} {things}." if total > most else ""


def first_replications(most: int, total: int, of: str = "cell") -> str:
    return f"From each {of}'s first {most:,} replications." if total > most else ""


def figures_cut(**limits: tuple[int, int]) -> str:
    """From the most that is drawn and the total, by noun. Empty where all are drawn."""
    if all(total <= most for most, total in limits.values()):
        return ""
    shown = (f"{min(most, total)} of {total:,} {things}" for things, (most, total) in limits.items())
    return f"The figures show the first {' and '.join(shown)}."


def profile_interval(lower: float, upper: float) -> str:
    ends = (number(end, 3) or "beyond the grid" for end in (lower, upper))
    return f"95% interval {' to '.join(ends)}"


def listed(items: Iterable[object], most: int = 4) -> str:
    """Such as "a, b and 3 more"."""
    names = [label(item) for item in items]
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def command_line(*words: object) -> str:
    """A raysv command that can be pasted into a shell."""
    return shlex.join(["raysv", *map(str, words)])


def cell_text(value: Any) -> str:
    """Any value of a run's table. A null is empty, unlike a NaN."""
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else number(value, 6)
    return "" if value is None else str(value).lower() if isinstance(value, bool) else printable(value)
