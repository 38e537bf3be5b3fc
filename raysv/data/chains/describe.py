"""A chain of quotes in words, and its summary statistics."""

from typing import Any

import numpy as np

from raysv.data.describe import Line, format_line, warning_lines
from raysv.data.quotes import Quotes

_LISTED = 6  # expiries


def origins(report: dict[str, Any]) -> list[str]:
    """Where each field came from."""
    columns = [f"{field.replace('_', ' ')}: column {name}" for field, name in report["columns"].items()]
    return columns + [f"{field}: {source}" for field, source in report["sources"].items()]


def chain_statistics(quotes: Quotes) -> dict[str, Any]:
    """Counts and ranges, as plain JSON data."""
    return {
        "contracts": len(quotes),
        "calls": int(quotes.is_call.sum()),
        "days": len(np.unique(quotes.date)),
        "first": str(quotes.date[0]),
        "last": str(quotes.date[-1]),
        "expiries": np.unique(quotes.expiry).astype(str).tolist(),
        "no_bid_or_ask": int(np.isnan(quotes.mid).sum()),
        "zero_bid": int((quotes.bid <= 0).sum()),
        "crossed": int((quotes.bid > quotes.ask).sum()),
        "expired": int((quotes.days <= 0).sum()),
    }


def describe_chain(source: str, quotes: Quotes, report: dict[str, Any]) -> list[Line]:
    """Labelled lines: how the file was read, what it holds, and what a study would leave out."""
    found = chain_statistics(quotes)
    layout = "calls and puts side by side" if report["layout"] == "wide" else "a row for each contract"
    converted = [f"strikes divided by {report['strike_scale']:g}"] * (report["strike_scale"] != 1)
    converted += ["prices multiplied by the underlying"] * (report["price_unit"] == "underlying")
    dropped = [f"{reason}: {count:,}" for reason, count in report["dropped"].items() if count]
    calls, expiries = found["calls"], found["expiries"]
    days = (
        found["first"]
        if found["days"] == 1
        else f"{found['first']} to {found['last']}, {found['days']:,} days"
    )
    listed = (
        ", ".join(expiries)
        if len(expiries) <= _LISTED
        else f"{len(expiries):,} from {expiries[0]} to {expiries[-1]}"
    )
    known = quotes.underlying[~np.isnan(quotes.underlying)]
    reasons = {
        "no_bid_or_ask": "no bid or no ask",
        "zero_bid": "zero bid",
        "crossed": "crossed",
        "expired": "expired",
    }
    unusable = [f"{words}: {found[key]:,}" for key, words in reasons.items() if found[key]]
    early = int((quotes.last_close != quotes.expiry).sum())
    return [
        ("File", source),
        format_line(report),
        ("Layout", f"option quotes, {layout}"),
        ("Fields", "\n".join(origins(report) + converted)),
        ("Dropped", "\n".join(dropped) or "nothing"),
        ("", ""),
        ("Result", f"{len(quotes):,} quotes: {calls:,} calls and {len(quotes) - calls:,} puts"),
        *([("Roots", ", ".join(report["roots"][:20]))] if report["roots"] else []),
        ("Date", days),
        ("Expiries", listed),
        (
            "Life",
            f"{_range(quotes.days)} days" + f"; {early:,} end at a close before their expiry" * bool(early),
        ),
        ("Strikes", _range(quotes.strike)),
        ("Spot", _range(known) if len(known) else "not given; forwards come from put-call parity"),
        ("Unusable", "\n".join(unusable) or "none"),
        *warning_lines(report),
    ]


def _range(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{each:,.8g}" for each in (values.min(), values.max())))
