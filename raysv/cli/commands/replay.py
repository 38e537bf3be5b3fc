"""`raysv replay`."""

from typing import Annotated

from typer import Argument, Exit, Option

from raysv.cli.options import RunArgument


def command(
    folder: RunArgument,
    unit: Annotated[str, Argument(metavar="UNIT", help="As the `failures` table names it.")],
    debug: Annotated[bool, Option("--pdb", help="Open the debugger where the unit raises.")] = False,
) -> None:
    """Run one unit in this process, without Ray, and show its result or its traceback."""
    import os
    import pdb
    import pprint
    import sys
    import traceback

    from raysv.engine.environment import unit_variables

    os.environ.update(unit_variables())  # before NumPy loads
    if sys.flags.hash_randomization and sys.argv[1:2] == ["replay"] and not sys.flags.ignore_environment:
        # Python fixes the order of sets of strings as it starts, so it starts again as a worker would.
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

    from raysv.cli.console import plain
    from raysv.studies.runs.replay import unit_call

    call = unit_call(folder, unit)
    try:
        value = call()
    except (Exception, SystemExit) as error:
        print(plain(traceback.format_exc()), end="", file=sys.stderr)
        if debug:
            pdb.post_mortem(error.__traceback__)
        raise Exit(1) from None
    except KeyboardInterrupt:
        print(plain(traceback.format_exc()), end="", file=sys.stderr)  # where a hanging unit was
        raise Exit(130) from None
    print(plain(pprint.pformat(value, sort_dicts=False)))
