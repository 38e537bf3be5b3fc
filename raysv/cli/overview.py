"""The tables of a run's summary, as `raysv show` exports them: `overview` for all, `overview.2` for one."""

import json
from collections.abc import Iterator

import pyarrow as pa

from raysv.cli.export import FORMATS, as_comment, numerals
from raysv.errors import InputError
from raysv.report.content import TextTable
from raysv.report.kinds.lookup import digest_of
from raysv.report.results import Results

NAME = "overview"


def is_overview(name: str, results: Results) -> bool:
    return name.partition(".")[0] == NAME and name not in results.sizes


def overview_lines(results: Results, name: str, style: str) -> Iterator[str]:
    grids = list(digest_of(results, whole=True).grids)
    if name != NAME:
        numbers = [f"{NAME}.{number}" for number in range(1, len(grids) + 1)]
        if name not in numbers:
            raise InputError(
                f"the summary has no table {name[:40]!r}. Choose from: {', '.join([NAME, *numbers])}."
            )
        grids = [grids[numbers.index(name)]]
    tables = [_as_table(grid, results.complete) for grid in grids]
    if style in ("csv", "json") and name != NAME:
        yield from FORMATS[style](tables[0].schema, tables)
    elif style == "json":
        whole = [
            {"title": grid.title, "note": grid.note, "rows": table.to_pylist()}
            for grid, table in zip(grids, tables, strict=True)
        ]
        yield json.dumps(whole, indent=1) + "\n"
    else:
        for position, (grid, table) in enumerate(zip(grids, tables, strict=True)):
            gap = "\n" * (style == "markdown")
            yield "\n" * bool(position) + as_comment(grid.title, style) + gap
            yield from FORMATS[style](table.schema, [table])
            yield gap + as_comment(grid.note, style) if grid.note else ""


def _as_table(grid: TextTable, is_complete: bool) -> pa.Table:
    header, names = [*grid.header, *["provisional"] * (not is_complete)], list[str]()
    for heading in header:  # JSON keeps only one of two equal names
        names.append(heading if heading not in names else f"{heading} ({len(names) + 1})")
    fields = [
        pa.field(name, pa.string()) if at < grid.labels else numerals(name) for at, name in enumerate(names)
    ]
    rows = [[*row, *["true"] * (not is_complete)] for row in grid.rows]
    return pa.Table.from_arrays(list(map(list, zip(*rows, strict=True))), schema=pa.schema(fields))
