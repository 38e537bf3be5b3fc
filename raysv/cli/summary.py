"""A run's digest on the terminal. What is said of each kind of study is in `raysv.report.kinds`."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.cells import cell_len
from rich.table import Table
from rich.text import Text

from raysv.cli.console import results as console
from raysv.report.content import Grid
from raysv.report.kinds import digest_of
from raysv.report.results import Results
from raysv.studies.run import Run

WIDTH = 80
MOST_NOTES = 30
_GAP = 2
_WIDEST_LABEL = 28
_WIDEST_HEADING = 16


def print_summary(run: Run) -> None:
    print_digest(Results(run, skip=["replications"]))


def print_digest(results: Results) -> None:
    digest = digest_of(results)
    if results.warning:
        paragraph(results.warning, "bold yellow")
    console().print()
    paragraph(digest.finding, "bold")
    for grid in digest.grids:
        console().print()
        _print_grid(grid)
    if digest.notes:
        console().print()
        paragraph("Notes", "bold yellow")
    for note in digest.notes[:MOST_NOTES]:
        paragraph(note, bullet="- ")
    if (more := len(digest.notes) - MOST_NOTES) > 0:
        paragraph(f"{more:,} more notes are in the report and the tables.", bullet="- ")
    console().print()


def _width() -> int:
    return max(min(console().width, WIDTH), 40)


def _text(text: str) -> Text:
    """What the terminal's encoding lacks is spelt out."""
    encoding = console().encoding
    return Text(text.encode(encoding, "backslashreplace").decode(encoding))


def paragraph(text: str, style: str | None = None, bullet: str = "") -> None:
    for position, line in enumerate(_text(text).wrap(console(), _width() - len(bullet))):
        margin = " " * len(bullet) if position else bullet
        console().print(margin + line.plain.rstrip(), style=style, soft_wrap=True)


def _print_grid(grid: Grid) -> None:
    paragraph(grid.title, "bold")
    header, *rows = ([_text(cell) for cell in row] for row in (grid.header, *grid.rows))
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
            console().print()
        options = console().options.update_width(_width())
        for line in console().render_lines(table, options, pad=False):
            console().print("".join(segment.text for segment in line).rstrip(), soft_wrap=True)
    if grid.note:
        paragraph(grid.note, "dim")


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
