"""`raysv cancel`."""

from raysv.cli.options import MovedAddress, RunArgument

STOP_SECONDS = 120


def command(folder: RunArgument, address: MovedAddress = None) -> None:
    """Stop a run, detached or not, and keep what it has saved."""
    import time
    from contextlib import suppress

    from raysv.cli.console import say
    from raysv.cli.outcome import stoppable
    from raysv.engine.errors import RunError
    from raysv.engine.narration import units_done
    from raysv.engine.ray.remote import RemoteRun
    from raysv.errors import InputError
    from raysv.studies.runs.run import open_run

    files = (run := open_run(folder)).folder
    with stoppable(run.path):
        if files.has_open_job():
            remote = RemoteRun(files, address)
            remote.api.check()
            remote.stop()
            with suppress(InputError):  # else a `submit` follows the job, and fetches
                remote.settle()
        elif run.state == "running":
            files.ask_to_stop()
        else:
            return say(f"Nothing is running. The run's state is: {run.state}.")
        deadline = time.monotonic() + STOP_SECONDS
        while run.state == "running":
            if time.monotonic() > deadline:
                raise RunError(f"the run's driver has not stopped within {STOP_SECONDS} s. End its process.")
            time.sleep(0.1)
    if run.state == "complete":
        say("The run had finished already, and its tables are here.")
    else:
        say(f"Stopped with {units_done(run.progress)} saved. The same `raysv submit` goes on from there.")
