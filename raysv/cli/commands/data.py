"""`raysv data`: how a file is read, with summary statistics."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

_LABEL_WIDTH = 10


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A data file, or a sample such as sp500.")],
    column: Annotated[list[str] | None, _option("The column of values. May be repeated.", "NAME")] = None,
    values: Annotated[str | None, _option("prices, log_returns, simple_returns or levels.", "KIND")] = None,
    unit: Annotated[str | None, _option("Of returns or levels: percent or decimal.", "UNIT")] = None,
    start: Annotated[str | None, _option("The first day, or observation number.", "DAY")] = None,
    end: Annotated[str | None, _option("The last day, or observation number.", "DAY")] = None,
    split: Annotated[str | None, _option("The first day out of sample.", "DAY")] = None,
    date_column: Annotated[str | None, _option("The column of dates.", "NAME")] = None,
    dayfirst: Annotated[
        bool | None, typer.Option("--dayfirst/--monthfirst", help="The order in 01/02/2020.")
    ] = None,
    decimal: Annotated[str | None, _option('The decimal mark, "." or ",".', "MARK")] = None,
    encoding: Annotated[str | None, _option("The encoding of a text file.", "NAME")] = None,
    sheet: Annotated[str | None, _option("A workbook's sheet: name or number.", "SHEET")] = None,
    missing: Annotated[
        list[str] | None, _option("A cell that means no value. May be repeated.", "TEXT")
    ] = None,
    duplicates: Annotated[
        str | None, _option("Row to keep of a repeated date: first or last.", "ROW")
    ] = None,
    dt: Annotated[str | None, _option("Years between levels, such as 1/12.", "YEARS")] = None,
    rate: Annotated[str | None, _option("Percent a year: a number or a file.", "RATE")] = None,
    dividend: Annotated[str | None, _option("Percent a year: a number or a file.", "YIELD")] = None,
    vix: Annotated[str | None, _option('A file of VIX closes, or "sample".', "FILE")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the record that run.json keeps.")] = False,
) -> None:
    """Show how a file is read, with summary statistics.

    The options are the keys of an experiment's [data] table.
    """
    import os

    from raysv.data.describe import describe, statistics
    from raysv.data.load import load_table, locate
    from raysv.data.samples import SAMPLES
    from raysv.data.settings import DataSettings
    from raysv.data.table import read_table
    from raysv.schema import validate

    def find(name: str) -> Path:
        shared = Path(os.environ.get("RAYSV_DATA", ""), name)
        return shared if os.path.isfile(shared) and not os.path.exists(name) else Path(name)  # noqa: PTH110, PTH113

    keys = {
        "sample" if file in SAMPLES and not find(file).is_file() else "path": file,
        "column": column or None,
        "values": values,
        "unit": unit,
        "start": _whole(start),
        "end": _whole(end),
        "split": _whole(split),
        "date_column": date_column,
        "dayfirst": dayfirst,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": _whole(sheet),
        "missing": missing or [],
        "duplicates": duplicates,
        "dt": dt,
        "rate": _number(rate),
        "dividend": _number(dividend),
        "vix": vix,
    }
    path, settings = locate(validate(DataSettings, keys), find)
    loaded = load_table(read_table(path, settings.encoding, settings.sheet), settings, find, None, path)
    if as_json:
        records = [{**each.report, "statistics": statistics(each.observations)} for each in loaded]
        print(json.dumps(records, indent=2))
    else:
        _show([describe(each) for each in loaded])


def _whole(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() and len(text) < 8 else text


def _number(text: str | None) -> str | float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _show(descriptions: list[list[tuple[str, str]]]) -> None:
    from textwrap import wrap

    from rich.text import Text

    from raysv.cli.console import encodable, output, plain

    console = output()
    room = max(min(console.width, 80) - _LABEL_WIDTH, 20)
    for position, lines in enumerate(descriptions):
        if position:
            console.print()
        for label, text in lines:
            shown = encodable(plain(text))
            pieces = [
                piece for part in shown.split("\n") for piece in wrap(part, room, break_on_hyphens=False)
            ]
            body = ("\n" + " " * _LABEL_WIDTH).join(pieces)
            style = "bold yellow" if label == "Warning" else "bold"
            console.print(Text.assemble((label and label.ljust(_LABEL_WIDTH), style), body), soft_wrap=True)
