"""`raysv show`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from raysv.cli.options import RunArgument

if TYPE_CHECKING:
    from raysv.report.results import Results


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"


def command(
    folder: RunArgument,
    table: Annotated[str | None, Argument(help="Without it: the summary, and the tables' names.")] = None,
    style: Annotated[Format, Option("--format", case_sensitive=False, help="How to print.")] = Format.table,
) -> None:
    """Print a run's summary, or one of its tables. Exits with 0 only if the run is complete."""
    import os
    import sys

    from raysv.cli.console import output
    from raysv.cli.summary import print_overview
    from raysv.report.results import Results
    from raysv.studies.runs.run import open_run

    results = Results(open_run(folder), skip=[] if table == "replications" else ["replications"])
    try:
        if table is None and style is Format.table:
            output().on_broken_pipe = _closed_pipe  # type: ignore[method-assign]
            print_overview(results)
        else:
            _print_table(results, table or _main_table(results), style)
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


def _print_table(results: "Results", name: str, style: Format) -> None:
    import io
    import sys

    import pyarrow as pa

    from raysv.cli.console import say
    from raysv.cli.export import FORMATS

    if results.warning:
        say(results.warning, "bold yellow")
        if not results.sizes:
            return say(results.trouble)
    schema, pieces = results.schema(name), results.pieces(name)
    if not results.complete:
        # The warning stays behind when the output goes to a file, so every row says it too.
        schema = schema.append(pa.field("provisional", pa.bool_()))
        pieces = (piece.append_column("provisional", pa.repeat(True, len(piece))) for piece in pieces)
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if style is Format.table else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    sys.stdout.writelines(FORMATS[style](schema, pieces))
