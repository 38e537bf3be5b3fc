"""`raysv trust`."""

from raysv.cli.options import RunArgument


def command(folder: RunArgument) -> None:
    """Let `show` and `report` run the Python code in an unfinished run that you did not submit there."""
    from raysv.cli.console import say
    from raysv.errors import InputError
    from raysv.studies.runs.own_code import has_code, trust_code
    from raysv.studies.runs.run import open_run

    run = open_run(folder)
    if not has_code(run.manifest):
        return say("This run holds no Python code.")
    if not trust_code(run.folder, run.manifest):
        raise InputError("cannot be written. Name a folder that can.", place="XDG_STATE_HOME")
    say("`show` and `report` may now run this folder's code, until it or the experiment changes.")
