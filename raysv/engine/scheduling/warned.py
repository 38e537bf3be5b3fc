"""The `warnings` table: how many units raised each warning, and the first of them."""

from collections.abc import Iterable

import pyarrow as pa

WARNINGS = pa.schema([("warning", pa.string()), ("count", pa.int64()), ("unit", pa.string())])
MAX_ROWS = 1000  # a text that quotes a number may differ in every unit
OTHERS = f"Other warnings, beyond the first {MAX_ROWS:,} different ones"


def warnings_table(raised: Iterable[tuple[str, list[str]]]) -> pa.Table:
    """From each unit's name and warnings. The most frequent come first."""
    counts: dict[str, int] = {}
    firsts: dict[str, str] = {}
    for unit, texts in raised:
        kept = (text if text in counts or len(counts) < MAX_ROWS else OTHERS for text in texts)
        for text in dict.fromkeys(kept):
            counts[text] = counts.get(text, 0) + 1
            firsts.setdefault(text, unit)
    order = sorted(counts, key=lambda text: -counts[text])
    return pa.table(
        [order, [counts[text] for text in order], [firsts[text] for text in order]], schema=WARNINGS
    )
