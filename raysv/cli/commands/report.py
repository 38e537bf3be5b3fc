"""`raysv report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from raysv.cli.options import RunArgument


def command(
    folder: RunArgument,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the report there instead.")] = None,
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Also save every figure there, as PDF and PNG.")
    ] = None,
    models: Annotated[
        list[str] | None, Option("--model", metavar="LABEL", help="Draw this model. Repeat it for more.")
    ] = None,
    series: Annotated[
        list[str] | None, Option("--series", metavar="NAME", help="Draw this series. Repeat it for more.")
    ] = None,
) -> None:
    """Write RUN/report.html: the finding, figures and tables of a run, finished or not."""
    from raysv.cli.console import print_line, warn
    from raysv.studies.runs.run import open_run

    run = open_run(folder)
    state = run.state

    from raysv.report.page import write_report

    path = write_report(run, figures, models or (), series or (), out)
    if state != "complete":
        warn(f"the run is not complete ({state}), so the report is provisional.")
    print_line(f"Report: {path}")
    if figures is not None:
        print_line(f"Figures: {figures}")
