"""What `raysv submit --dry-run` prints."""

from rich.table import Table
from rich.text import Text

from raysv.cli.console import output, plain, print_line, say, warn
from raysv.engine.driver import is_done
from raysv.engine.estimate import BUDGET_SECONDS, estimate
from raysv.engine.machine import usable_cpus
from raysv.engine.narration import duration
from raysv.errors import counted
from raysv.studies.runs.submit import Submission


def _short(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else duration(seconds)


def print_estimate(submission: Submission) -> None:
    job, folder = submission.job, submission.folder
    if is_done(job, folder):
        print_line(
            f"The run in {folder.path} is complete. Reused: all {counted(folder.progress().total, 'unit')}."
        )
        return
    say(f"The experiment is valid. Timing a few units, for up to {BUDGET_SECONDS:g} s after any compilation.")
    found = estimate(job, job.reusable(folder))
    bound = "about" if found.whole else "at least"
    table = Table("Stage", box=None, pad_edge=False)
    for heading in ("Units", *["Reused"] * bool(found.reused), "Each", "On one core"):
        table.add_column(heading, justify="right")
    for name, stage in found.stages.items():
        seconds = stage.seconds
        counts = [f"{stage.units + stage.reused:,}", *[f"{stage.reused:,}"] * bool(found.reused)]
        if seconds is None:
            times = ["not timed"]
        else:
            times = [_short(seconds / stage.units), _short(seconds)] if stage.units else []
        table.add_row(Text(plain(name)), *counts, *times)
    console = output()
    console.print(table)
    if found.reused:
        total = counted(found.reused + found.units, "unit")
        console.print(f"\nReused: {found.reused:,} of {total}, which leaves {found.units:,} to compute.")
    hours = found.core_seconds / 3600
    decimals = 0 if hours >= 100 else 1 if hours >= 1 else 4
    console.print(f"\nWork: {bound} {hours:,.{decimals}f} core-hours.")
    console.print("Wall time on cores like this machine's, with their start:")
    for cores in sorted({submission.cluster.cpus or usable_cpus(), 16, 128, 1024}):
        console.print(f"{counted(cores, 'core'):>14}  {bound} {duration(found.wall_seconds(cores))}")
    print_line(f"Nothing was written. The run would go to {submission.folder.path}")
    if not found.whole:
        say("Some units or later stages did not fit into the time for timing, so these are lower bounds.")
    if found.errors:
        warn(f"{len(found.errors):,} of the {found.tried:,} units tried failed.")
        say(f"  The first: {found.errors[0][:300]}")
