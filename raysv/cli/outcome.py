"""How a command that drives a run ends: its last words and its exit status."""

import shlex
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from raysv.cli.console import plain, results
from raysv.cli.progress import say
from raysv.engine.errors import RunError
from raysv.engine.folder import RunFolder
from raysv.engine.narration import counted, duration, units_done
from raysv.studies.run import Run
from raysv.work import describe


def command_line(*words: object) -> str:
    return shlex.join(["raysv", *map(str, words)])


@contextmanager
def stoppable(folder: Path) -> Iterator[None]:
    """Exit with 130 on Ctrl-C or a request to terminate, and with 1 on a run that cannot go on."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        say(f"Interrupted. {_what_is_saved(folder)}".strip())
        raise typer.Exit(130) from None
    except RunError as error:
        print(f"error: {plain(error)}", file=sys.stderr)
        if saved := _what_is_saved(folder):
            say(saved)
        raise typer.Exit(1) from None


def _what_is_saved(folder: Path) -> str:
    progress = RunFolder(folder).progress()
    if progress.done == progress.failed:
        return ""
    return f"{units_done(progress)} are saved in {folder}; the same command goes on from there."


def present(run: Run) -> None:
    """The summary and the report of a complete run. Neither can make it fail."""
    progress = run.progress
    reused = f" ({progress.reused:,} saved earlier)" if progress.reused else ""
    say(
        f"Complete: {counted(progress.total, 'unit')}{reused}, after {duration(progress.seconds)} in all.",
        "green",
    )
    try:
        from raysv.cli.summary import print_summary

        print_summary(run)
    except BrokenPipeError:
        raise
    except Exception as error:
        say(f"warning: the summary could not be printed ({describe(error)}).", "yellow")
    if progress.failed:
        first = run.table("failures").slice(0, 1).to_pylist()[0]
        say(f"warning: {progress.failed:,} of {counted(progress.total, 'unit')} failed.", "yellow")
        say(f"  The first: {first['error'][:300]}")
        say(f"  Its traceback: {command_line('replay', run.path, first['unit'])}")
    results().print(plain(f"Tables: {run.path}"), soft_wrap=True)
    try:
        from raysv.report.page import write_report

        results().print(plain(f"Report: {write_report(run)}"), soft_wrap=True)
    except Exception as error:
        say(f"warning: the report could not be drawn ({describe(error)}).", "yellow")
