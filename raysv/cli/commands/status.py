"""`raysv status`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit


def command(folder: Annotated[Path, Argument(metavar="RUN", help="The run folder.")]) -> None:
    """Show a run's state and progress. Exits with 1 if the run failed or was interrupted."""
    from raysv.cli.console import plain, results
    from raysv.cli.progress import duration, pace, units_done
    from raysv.studies.run import open_run

    run = open_run(folder)
    state, progress, manifest = run.state, run.progress, run.manifest
    facts = [("Run", f"{run.path} ({run.kind})"), ("State", state), ("Saved", units_done(progress))]
    if len(progress.stages) > 1:
        facts += [("", f"{stage}: {done:,} of {total:,}") for stage, (done, total) in progress.stages.items()]
    if state == "running":
        facts.append(("Now", pace(progress) or "Starting"))
    facts.append(("Time", duration(progress.seconds)))
    if state == "complete":
        facts.append(("Tables", ", ".join(run.table_names)))
    elif state != "running":
        facts += [("Error", manifest["error"])] if manifest.get("error") else []
        facts.append(("Next", "the same `raysv submit` command goes on from what is saved"))
    for name, text in facts:
        results().print(plain(f"{name:8}{text}"), soft_wrap=True)
    if state in ("failed", "interrupted"):
        raise Exit(1)
