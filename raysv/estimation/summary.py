"""A fit as text for a terminal, and as HTML for a notebook."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, Self

from raysv.models.core.base import Model

# A fit's other columns repeat these in another form, and would not fit on a screen.
_SHOWN = ("std_error", "std_error_sandwich", "lower", "upper", "r_hat", "ess", "status")


class Summary(str):
    """Text that shows without quotes at a prompt, and as a table in a notebook."""

    _html: str

    @classmethod
    def of(
        cls,
        model: Model,
        facts: Mapping[str, Any],
        found: Mapping[str, Mapping[str, Any]],
        warnings: Sequence[str],
    ) -> Self:
        title = model.name + (f": {model.title}" if model.title else "")
        facts = {**facts, **getattr(model, "settings", {})}
        stated = [(name, text) for name, value in facts.items() if (text := _cell(value, ".3f"))]
        estimates = found.get("estimate", model.params)
        columns = {"estimate": estimates} | {c: found[c] for c in _SHOWN if c in found}
        if "std_error" in columns and columns["std_error"] == columns.get("std_error_sandwich"):
            del columns["std_error_sandwich"]
        rows = [["parameter", *columns]]
        rows += [[name, *(_cell(c.get(name), ".6g") for c in columns.values())] for name in estimates]

        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [title, *(f"  {name:<16} {text}" for name, text in stated), ""]
        for name, *cells in rows:
            lines.append("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())
        summary = cls("\n".join([*lines, *(f"Warning: {warning}" for warning in warnings)]))
        summary._html = (
            f"<p><strong>{escape(title)}</strong><br>{escape(', '.join(map(' '.join, stated)))}</p>"
            f"<table><thead>{_row('th', rows[0])}</thead>"
            f"<tbody>{''.join(_row('td', row) for row in rows[1:])}</tbody></table>"
            + "".join(f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in warnings)
        )
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def _cell(value: Any, style: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else format(value, style)
    return "" if value is None else str(value)


def _row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
