"""`raysv data`: how a file of prices or option quotes is read, with summary statistics."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from raysv.errors import InputError

_LABEL_WIDTH = 10


def _option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A file, a quoted pattern, or a sample such as sp500.")
    ],
    column: Annotated[
        list[str] | None, _option("The column of values, or '*' for all. May be repeated.", "NAME")
    ] = None,
    series_column: Annotated[str | None, _option("The column of tickers in a long file.", "NAME")] = None,
    value_column: Annotated[str | None, _option("The column of values in a long file.", "NAME")] = None,
    values: Annotated[str | None, _option("prices, log_returns, simple_returns or levels.", "KIND")] = None,
    unit: Annotated[str | None, _option("Of returns or levels: percent or decimal.", "UNIT")] = None,
    start: Annotated[str | None, _option("The first day, or observation number.", "DAY")] = None,
    end: Annotated[str | None, _option("The last day, or observation number.", "DAY")] = None,
    split: Annotated[str | None, _option("The first day out of sample.", "DAY")] = None,
    date_column: Annotated[str | None, _option("The column of dates.", "NAME")] = None,
    date_format: Annotated[
        str | None, _option("Such as %d%m%y or 'days since 1960-01-01'.", "FORMAT")
    ] = None,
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
    intraday: Annotated[str | None, _option("last: take each day's last price.", "ROW")] = None,
    dt: Annotated[str | None, _option("Years between levels, such as 1/12.", "YEARS")] = None,
    rate: Annotated[str | None, _option("Percent a year: a number or a file.", "RATE")] = None,
    dividend: Annotated[str | None, _option("Percent a year: a number or a file.", "YIELD")] = None,
    vix: Annotated[str | None, _option('A file of VIX closes, or "sample".', "FILE")] = None,
    date: Annotated[str | None, _option("A chain's day of quotes.", "DAY")] = None,
    expiry: Annotated[str | None, _option("A chain's day of expiry.", "DAY")] = None,
    option_type: Annotated[str | None, _option("A chain's type: call or put.", "TYPE", "--type")] = None,
    underlying: Annotated[float | None, _option("The underlying's price.", "PRICE")] = None,
    symbol: Annotated[str | None, _option("The underlying or root to keep.", "NAME")] = None,
    price_unit: Annotated[str | None, _option("Of option prices: currency or underlying.", "UNIT")] = None,
    settlement: Annotated[str | None, _option("When options settle: morning or close.", "TIME")] = None,
    strike_scale: Annotated[float | None, _option("Divide strikes by this.", "NUMBER")] = None,
    columns: Annotated[
        list[str] | None, _option("The column of a chain's field. May be repeated.", "FIELD=NAME")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the record that run.json keeps.")] = False,
) -> None:
    """Show how a file is read, with summary statistics.

    The options are the keys of an experiment's [data] table, or of [quotes] for a chain.
    """
    from raysv.data.samples import SAMPLES

    layout = {
        "date_column": date_column,
        "date_format": date_format,
        "dayfirst": dayfirst,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": _whole(sheet),
        "missing": missing,
        "duplicates": duplicates,
    }
    of_series = {
        "column": column[0] if column == ["*"] or (column and "*" in file and len(column) == 1) else column,
        "series_column": series_column,
        "value_column": value_column,
        "values": values,
        "unit": unit,
        "start": _whole(start),
        "end": _whole(end),
        "split": _whole(split),
        "intraday": intraday,
        "dt": dt,
        "rate": _number(rate),
        "dividend": _number(dividend),
        "vix": vix,
    }
    of_chains = {
        "date": date,
        "expiry": expiry,
        "type": option_type,
        "underlying": underlying,
        "symbol": symbol,
        "price_unit": price_unit,
        "settlement": settlement,
        "strike_scale": strike_scale,
        "columns": _pairs(columns) if columns else None,
    }
    source = "sample" if file in SAMPLES and not _find(file).is_file() else "path"
    shown = _read({source: file, **_given(layout)}, _given(of_series), _given(of_chains))
    if as_json:
        print(json.dumps([each.record for each in shown], indent=2))
    else:
        _show([each.lines for each in shown])


class _Shown(NamedTuple):
    record: dict[str, Any]
    lines: list[tuple[str, str]]


def _read(common: dict[str, Any], of_series: dict[str, Any], of_chains: dict[str, Any]) -> list[_Shown]:
    """As a chain if the options or the file's columns say so, and otherwise as series."""
    from raysv.data.chains.describe import chain_statistics, describe_chain
    from raysv.data.chains.titles import chain_in, find_chain
    from raysv.data.describe import describe, statistics
    from raysv.data.files.opening import read_grid
    from raysv.data.files.patterns import matching_files
    from raysv.data.load import find_history, load, load_table, locate
    from raysv.data.quotes_file import QuoteLayout, quotes_of
    from raysv.data.settings import DataSettings
    from raysv.data.table import reading
    from raysv.schema import validate

    if of_series and of_chains:
        one, other = (f"--{next(iter(keys)).replace('_', '-')}" for keys in (of_series, of_chains))
        raise InputError(f"{one} is for a series, and {other} for an option chain. Remove one of them.")
    settings = validate(DataSettings, common | of_series)
    if settings.is_pattern and not of_chains:
        folders = [Path(folder) for folder in (".", os.environ.get("RAYSV_DATA")) if folder]
        loaded = load(settings, _find, None, lambda pattern: matching_files(pattern, folders))
    else:
        path, settings = locate(settings, _find)
        layout = validate(
            QuoteLayout, {key: common[key] for key in common.keys() - {"path", "sample"}} | of_chains
        )
        with reading(path):
            grid = read_grid(path, settings.encoding, settings.sheet)
            if chain := find_chain(grid) if of_chains else None if of_series else chain_in(grid):
                quotes, report = quotes_of(chain, layout)
                record = {"source": settings.path, **report, "statistics": chain_statistics(quotes)}
                return [_Shown(record, describe_chain(settings.path or str(path), quotes, report))]
            table = find_history(grid, settings)
        loaded = load_table(table, settings, _find, None, path)
    return [
        _Shown({**each.report, "statistics": statistics(each.observations)}, describe(each))
        for each in loaded
    ]


def _find(name: str) -> Path:
    from raysv.storage.urls import is_url, local_file

    if is_url(name):
        return local_file(name)
    shared = Path(os.environ.get("RAYSV_DATA", ""), name)
    return shared if os.path.isfile(shared) and not os.path.exists(name) else Path(name)  # noqa: PTH110, PTH113


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None and value != []}


def _pairs(texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"--columns takes FIELD=NAME, as in expiry=until, not {text!r:.60}.")
    return {field.strip(): name.strip() for field, _, name in (text.partition("=") for text in texts)}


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
