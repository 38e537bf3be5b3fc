"""`raysv fetch`."""

from typer import Exit

from raysv.cli.options import MovedAddress, RunArgument


def command(folder: RunArgument, address: MovedAddress = None) -> None:
    """Bring back a detached run, or what it has saved so far. Exits with 0 only if it is complete."""
    from raysv.cli.console import say
    from raysv.cli.outcome import present, stoppable
    from raysv.engine.narration import units_done
    from raysv.engine.ray.jobs import RemoteRun, has_open_job
    from raysv.engine.storage.folder import RunFolder
    from raysv.errors import InputError
    from raysv.studies.runs.run import open_run

    run, files = open_run(folder), RunFolder(folder)
    if "job" not in run.manifest:
        raise InputError("was not submitted as a Ray job, so all that it has is here already.", folder)
    with stoppable(folder):
        if has_open_job(files):
            remote = RemoteRun(files, address)
            remote.api.check()
            with files.locked():
                remote.fetch()
        if run.state == "complete":
            return present(run)
    say(f"Fetched {units_done(run.progress)}. The run's state is: {run.state}.")
    if error := run.manifest.get("error"):
        say(f"error: {error}")
    say("Fetch again later." if run.state == "running" else "The same `raysv submit` goes on from there.")
    raise Exit(1)
