"""`raysv show`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from raysv.cli.options import RunArgument

if TYPE_CHECKING:
    from raysv.cli.pivot import PivotLayout
    from raysv.report.results import Results


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"
    booktabs = "booktabs"


def _columns(option: str, meaning: str) -> Any:
    return Option(option, metavar="COLUMN", help=f"{meaning} Repeat it for more.")


def command(
    folder: RunArgument,
    table: Annotated[
        str | None,
        Argument(help="Without it: the summary, and the tables' names. `overview` is the summary's tables."),
    ] = None,
    style: Annotated[Format, Option("--format", case_sensitive=False, help="How to print.")] = Format.table,
    where: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Keep these rows. A column that is repeated may have any of its values.",
        ),
    ] = None,
    rows: Annotated[list[str] | None, _columns("--rows", "A row for each value of this.")] = None,
    columns: Annotated[
        list[str] | None,
        _columns("--columns", "A column for each value of this, or without --values, show it."),
    ] = None,
    values: Annotated[list[str] | None, _columns("--values", "Fill the cells with this.")] = None,
    digits: Annotated[int | None, Option(min=0, max=15, metavar="N", help="Round to N decimals.")] = None,
    percent: Annotated[bool, Option("--percent", help="Multiply --values by 100.")] = False,
    errors: Annotated[bool, Option(help="Put the standard errors of --values in parentheses.")] = True,
) -> None:
    """Print a run's summary, or one of its tables. Exits with 0 only if the run is complete."""
    import os
    import sys

    from raysv.cli.console import output
    from raysv.cli.pivot import PivotLayout
    from raysv.cli.summary import print_overview
    from raysv.report.results import Results
    from raysv.studies.runs.run import open_run

    results = Results(open_run(folder), skip=[] if table == "replications" else ["replications"])
    as_text = style not in (Format.csv, Format.json)
    layout = PivotLayout(
        where or (), rows or (), columns or (), values or (), digits, percent, errors, as_text
    )
    is_whole = layout == PivotLayout(as_text=as_text)
    if table is None and is_whole and style is Format.booktabs:
        table = "overview"
    try:
        if table is None and is_whole and style is Format.table:
            output().on_broken_pipe = _closed_pipe  # type: ignore[method-assign]
            print_overview(results)
        else:
            _print_table(results, table or _main_table(results), style, layout)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has what it wanted, as with `head`. Python flushes once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if not results.complete:
        raise Exit(1)


def _closed_pipe() -> None:
    """In place of rich's own answer, which is to exit with 1."""
    raise BrokenPipeError


def _main_table(results: "Results") -> str:
    return next((name for name in ("summary", "errors", "models") if name in results.sizes), "summary")


def _print_table(results: "Results", name: str, style: Format, layout: "PivotLayout") -> None:
    import io
    import sys

    import pyarrow as pa

    from raysv.cli.console import say
    from raysv.cli.export import FORMATS
    from raysv.cli.overview import is_overview, overview_lines
    from raysv.cli.pivot import PivotLayout, laid_out
    from raysv.errors import InputError

    if results.warning:
        say(results.warning, "bold yellow")
        if not results.sizes:
            return say(results.trouble)
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if style is Format.table else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    if is_overview(name, results):
        if layout != PivotLayout(as_text=layout.as_text):
            raise InputError("the summary's tables take only --format. Name another table to shape it.")
        sys.stdout.writelines(overview_lines(results, name, style))
        return None
    schema, pieces = laid_out(results, name, layout)
    if not results.complete:
        # The warning stays behind when the output goes to a file, so every row says it too.
        schema = schema.append(pa.field("provisional", pa.bool_()))
        pieces = (piece.append_column("provisional", pa.repeat(True, len(piece))) for piece in pieces)
    sys.stdout.writelines(FORMATS[style](schema, pieces))
