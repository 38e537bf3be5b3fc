"""`raysv models`."""

from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(help='A model\'s name, or "file.py:Class".')] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the whole manual page.")] = False,
) -> None:
    """List the models, or show one's equations, parameters and priors."""
    from raysv.cli import catalogue
    from raysv.studies.experiment.sources import Sources

    if markdown:
        print(catalogue.manual_page(), end="")
    elif name is None:
        catalogue.print_overview()
    else:
        catalogue.print_model(Sources().model(name).model_class)
