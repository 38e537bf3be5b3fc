"""The `raysv` command: its subcommands, and how bad input becomes one message and exit status 2."""

import io
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

import raysv
from raysv.cli import commands
from raysv.errors import InputError

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for module in pkgutil.iter_modules(commands.__path__):
    app.command(module.name)(import_module(f"{commands.__name__}.{module.name}").command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"raysv {raysv.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Studies of volatility models, described in one TOML file and sharded over Ray."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may lie outside the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="raysv")
    except InputError as error:
        from raysv.cli.console import plain

        print(f"error: {plain(error)}", file=sys.stderr)
        sys.exit(2)
