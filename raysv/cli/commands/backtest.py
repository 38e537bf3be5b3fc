"""`raysv backtest`."""

from typing import Annotated, Any

from typer import Argument, Option


def _column(name: str, text: str) -> Any:
    return Option(name, metavar="COLUMN", help=text, show_default=False)


def command(
    file: Annotated[str, Argument(help="A CSV, Excel or Parquet file with a row for each day.")],
    level: Annotated[float, Option(help="The probability of a violation: 0.01 for the 99% VaR.")] = 0.01,
    pnl: Annotated[str | None, _column("--pnl", "The day's gain, with losses negative.")] = None,
    var: Annotated[str | None, _column("--var", "The VaR forecast for that day, as a positive loss.")] = None,
    es: Annotated[str | None, _column("--es", "The expected shortfall, likewise.")] = None,
    es_level: Annotated[float | None, Option(help="The level of ES, such as 0.025, if not VaR's.")] = None,
    es_var: Annotated[str | None, _column("--es-var", "The VaR at the level of ES.")] = None,
    date_format: Annotated[str | None, Option(help="How dates are written, as %d/%m/%Y.")] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="How the file is read: decimal, missing, sheet or encoding."
        ),
    ] = None,
    csv: Annotated[bool, Option("--csv", help="Print only the table of tests, as CSV.")] = False,
) -> None:
    """Backtest another system's one-day VaR and ES against its P&L. Columns are found by their names."""
    from raysv.cli.desk_backtest import DeskColumns, print_backtest
    from raysv.studies.experiment.file import parse_overrides

    layout = {"date_format": date_format, **parse_overrides(assignments or ())}
    print_backtest(file, level, es_level, DeskColumns(pnl, var, es, es_var), layout, csv)
