"""`raysv status`."""

from typer import Exit

from raysv.cli.options import MovedAddress, RunArgument


def command(folder: RunArgument, address: MovedAddress = None) -> None:
    """Show a run's state and progress. Exits with 0 only if it is complete."""
    from raysv.cli.console import print_line
    from raysv.engine.errors import RunError
    from raysv.engine.narration import duration, pace, units_done
    from raysv.engine.ray.remote import RemoteRun
    from raysv.report.words import command_line
    from raysv.studies.runs.run import open_run

    run = open_run(folder)
    state, progress, error = run.state, run.progress, run.manifest.get("error")
    facts = [("Run", f"{run.path} ({run.kind})")]
    advice = "" if state in ("running", "complete") else "the same `raysv submit` goes on from what is saved"
    if run.folder.has_open_job():
        remote = RemoteRun(run.folder, address)
        facts.append(("Job", f"{remote.id} at {remote.api.address}"))
        lost = "if the head is lost, `raysv submit` on another goes on from what the folder holds"
        try:
            remote.api.check()
            state, progress, error, *_, known = remote.status()
            advice = "" if state == "running" else f"bring it back with: {command_line('fetch', folder)}"
            advice = advice if known else lost
        except RunError as failure:
            state, error = "unknown", str(failure)
            advice = lost
    facts += [("State", state), ("Saved", units_done(progress))]
    if len(progress.stages) > 1:
        facts += [("", f"{stage}: {done:,} of {total:,}") for stage, (done, total) in progress.stages.items()]
    facts += [
        ("Now", (pace(progress) or "Starting") if state == "running" else ""),
        ("Time", duration(progress.seconds)),
        ("Tables", ", ".join(run.table_names)),
        ("Error", error or ""),
        ("Next", advice),
    ]
    for name, text in facts:
        if text:
            print_line(f"{name:8}{text}")
    if state != "complete":
        raise Exit(1)
