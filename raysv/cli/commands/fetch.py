"""`raysv fetch`."""

from typer import Exit

from raysv.cli.options import MovedAddress, RunArgument


def command(folder: RunArgument, address: MovedAddress = None) -> None:
    """Bring back a detached run, or what it has saved so far. Exits with 0 only if it is complete."""
    from raysv.cli.console import say
    from raysv.cli.outcome import present, stoppable
    from raysv.cli.progress import Screen
    from raysv.engine.narration import units_done
    from raysv.engine.ray.remote import RemoteRun
    from raysv.errors import InputError
    from raysv.studies.runs.run import open_run

    files = (run := open_run(folder)).folder
    if "job" not in run.manifest:
        raise InputError("was not submitted as a Ray job, so all that it has is here already.", folder)
    with stoppable(run.path):
        if files.has_open_job():
            remote = RemoteRun(files, address)
            remote.api.check()
            with Screen() as screen:
                remote.settle(screen)
        if run.state == "complete":
            return present(run)
    say(f"Fetched {units_done(run.progress)}. The run's state is: {run.state}.")
    if error := run.manifest.get("error"):
        say(f"error: {error}")
    say("Fetch again later." if run.state == "running" else "The same `raysv submit` goes on from there.")
    raise Exit(1)
