"""A run's digest on the terminal. What is said of each kind of study is in `raysv.report.kinds`."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.table import Table
from rich.text import Text

from raysv.cli.console import encodable, output
from raysv.errors import counted
from raysv.report.content import Digest, TextTable
from raysv.report.kinds.lookup import digest_of
from raysv.report.results import Results
from raysv.report.words import label

WIDTH = 80
MOST_NOTES = 30
_GAP = 2
_WIDEST_LABEL = 28
_WIDEST_HEADING = 16


def print_overview(results: Results) -> None:
    """The digest, the commonest failures and the tables' names."""
    print_digest(results)
    if failed := results.sizes.get("failures"):
        _paragraph(f"{counted(failed, 'unit')} failed. `raysv replay RUN UNIT` runs one again.", "yellow")
        for error, count, unit in results.commonest_errors(3):
            _paragraph(f"{count:,} like {label(unit, 200)}: {label(error, 300)}", bullet="- ")
    if results.sizes:
        sizes = ", ".join(f"{label(name)} ({rows:,})" for name, rows in results.sizes.items())
        _paragraph(f"Tables, with their rows: {sizes}. `raysv show RUN TABLE` prints one.")
        _paragraph(
            "`raysv show RUN overview --format F` exports the tables above; `overview.1` is the first."
        )
    if results.warning:
        _paragraph(results.warning, "bold yellow")


def print_digest(results: Results) -> Digest:
    digest = digest_of(results)
    if results.warning:
        _paragraph(results.warning, "bold yellow")
    print_content(digest)
    return digest


def print_content(digest: Digest) -> None:
    output().print()
    _paragraph(digest.finding, "bold")
    for grid in filter(lambda grid: grid.on_terminal, digest.grids):
        output().print()
        _print_grid(grid)
    if digest.notes:
        output().print()
        _paragraph("Notes", "bold yellow")
    for note in digest.notes[:MOST_NOTES]:
        _paragraph(note, bullet="- ")
    if (more := len(digest.notes) - MOST_NOTES) > 0:
        _paragraph(f"{more:,} more notes are in the report and the tables.", bullet="- ")
    output().print()


def _width() -> int:
    return max(min(output().width, WIDTH), 40)


def _paragraph(text: str, style: str | None = None, bullet: str = "") -> None:
    for position, line in enumerate(Text(encodable(text)).wrap(output(), _width() - len(bullet))):
        margin = " " * len(bullet) if position else bullet
        output().print(margin + line.plain.rstrip(), style=style, soft_wrap=True)


def _print_grid(grid: TextTable) -> None:
    _paragraph(grid.title, "bold")
    header, *rows = ([Text(encodable(cell)) for cell in row] for row in (grid.header, *grid.rows))
    widths = _column_widths(header, rows, grid.labels)
    for position, columns in enumerate(_blocks(widths, grid.labels)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, _GAP - 1, 0, 0))
        table.header_style = "none"
        for at in columns:
            side = "left" if at < grid.labels else "right"
            table.add_column(header[at], width=widths[at], overflow="fold", justify=side)  # type: ignore[arg-type]
        for row in rows:
            if any(row[at].plain for at in columns if at >= grid.labels) or not position:
                table.add_row(*(row[at] for at in columns))
        if position:
            output().print()
        options = output().options.update_width(_width())
        for line in output().render_lines(table, options, pad=False):
            output().print("".join(segment.text for segment in line).rstrip(), soft_wrap=True)
    if grid.note:
        _paragraph(grid.note, "dim")


def _column_widths(header: Sequence[Text], rows: Sequence[Sequence[Text]], labels: int) -> list[int]:
    """Numbers are never cut. Headings wrap at their spaces, and labels fold to leave room for numbers."""
    widths = []
    for at, heading in enumerate(header):
        longest_word = min(max(map(cell_len, heading.plain.split(" "))), _WIDEST_HEADING)
        longest_cell = max(row[at].cell_len for row in rows)
        widths.append(
            max(1, longest_word, min(longest_cell, _WIDEST_LABEL if at < labels else _width() // 2))
        )
    room = _width() - max(widths[labels:], default=-_GAP) - _GAP * labels
    while sum(widths[:labels]) > room and max(widths[:labels]) > 1:
        widths[widths.index(max(widths[:labels]))] -= 1
    whole = [
        max(width, min(heading.cell_len, _WIDEST_LABEL))
        for width, heading in zip(widths, header, strict=True)
    ]
    return whole if sum(whole) + _GAP * (len(whole) - 1) <= _width() else widths


def _blocks(widths: Sequence[int], labels: int) -> Iterator[list[int]]:
    """Columns that fit side by side. Each block repeats the labels."""
    block = list(range(labels))
    for at in range(labels, len(widths)):
        if len(block) > labels and sum(widths[other] + _GAP for other in block) + widths[at] > _width():
            yield block
            block = list(range(labels))
        block.append(at)
    yield block
