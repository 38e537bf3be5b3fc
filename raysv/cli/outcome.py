"""How a command that drives a run ends: its last words and its exit status."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import typer

from raysv.cli.console import plain, print_line, say, warn
from raysv.cli.progress import Screen
from raysv.cli.streams import outlive_readers
from raysv.engine.errors import RunError
from raysv.engine.narration import duration, units_done
from raysv.engine.storage.files import Place
from raysv.engine.storage.folder import MANIFEST, PREVIOUS, REPORT, RunFolder
from raysv.errors import InputError, counted
from raysv.report.words import command_line
from raysv.storage.errors import StorageError
from raysv.storage.objects import ObjectPath
from raysv.storage.urls import place_of
from raysv.studies.runs.run import Run
from raysv.work import describe

if TYPE_CHECKING:
    from raysv.studies.runs.submit import Submission


@contextmanager
def stoppable(folder: Place) -> Iterator[None]:
    """Exit with 130 on Ctrl-C or a request to terminate, and with 1 on a run that cannot go on."""
    outlive_readers()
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


def _what_is_saved(folder: Place) -> str:
    if isinstance(folder, ObjectPath):  # a new connection gives up soon, if the storage is what has failed
        folder = place_of(str(folder))
    try:
        return _saved_in(folder)
    except StorageError:
        return ""


def _saved_in(folder: Place) -> str:
    files = RunFolder(folder)
    with suppress(InputError):
        if files.state() == "complete":
            return f"The complete run in {folder} is as it was."
    progress, said = files.progress(), []
    if progress.done > progress.failed:
        said.append(f"{units_done(progress)} are saved in {folder}; the same command goes on from there.")
    if (folder / PREVIOUS / MANIFEST).is_file():
        said.append(f"The last complete tables are in {folder / PREVIOUS}.")
    return " ".join(said)


def carry_out(submission: "Submission", dry_run: bool, detach: bool) -> None:
    with stoppable(submission.folder.path):
        if dry_run:
            from raysv.cli.estimate import print_estimate

            return print_estimate(submission)
        with Screen() as screen:
            run = submission.run(screen, detach)
        if run.state != "complete":
            say(f"Submitted. Follow it with: {command_line('status', run.path)}")
            say(f"Bring the results back with: {command_line('fetch', run.path)}")
        else:
            present(run)


def present(run: Run) -> None:
    """The summary and the report of a complete run. Neither can make it fail."""
    progress = run.progress
    reused = (
        f" ({progress.reused:,} reused, {progress.total - progress.reused:,} computed)"
        if progress.reused
        else ""
    )
    say(
        f"Complete: {counted(progress.total, 'unit')}{reused}, after {duration(progress.seconds)} in all.",
        "green",
    )
    digest = None
    try:
        from raysv.cli.summary import print_digest
        from raysv.report.results import Results

        digest = print_digest(Results(run))
    except Exception as error:
        warn(f"the summary could not be printed ({describe(error)}).")
    if progress.failed:
        first = run.table("failures").slice(0, 1).to_pylist()[0]
        warn(f"{progress.failed:,} of {counted(progress.total, 'unit')} failed.")
        say(f"  The first: {first['error'][:300]}")
        say(f"  Its traceback: {command_line('replay', run.path, first['unit'])}")
    print_line(f"Tables: {run.path}")
    try:
        if not (run.path / REPORT).is_file():  # else the run was left alone, with its report
            from raysv.report.page import write_report

            write_report(run, digest=digest)
        print_line(f"Report: {run.path / REPORT}")
    except Exception as error:
        warn(f"the report could not be drawn ({describe(error)}).")
