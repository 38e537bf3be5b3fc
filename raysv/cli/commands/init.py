"""`raysv init`."""

from typing import Annotated

import typer

_FOLDERS = {
    "levels": "These measure the size of raysv's tests and the coverage of its intervals",
    "papers": "These reproduce the papers, and most need market data",
}


def command(
    example: Annotated[
        str | None, typer.Argument(help="The experiment to copy here, or slurm, aws or kuberay.")
    ] = None,
) -> None:
    """List the bundled experiments and cluster recipes, or copy one here. Nothing is ever overwritten."""
    from pathlib import Path

    from rich.table import Table

    from raysv.cli.console import output
    from raysv.engine.recipes.writing import RECIPES, write_recipe
    from raysv.studies.experiment import examples

    if example is None:
        table = Table.grid(padding=(0, 2))
        table.add_column(no_wrap=True)
        folders: dict[str, list[str]] = {}
        for name, file in examples.bundled().items():
            if "/" in name:
                folders.setdefault(name.partition("/")[0], []).append(name)
            else:
                table.add_row(name, examples.description(file))
        for name, recipe in RECIPES.items():
            table.add_row(name, recipe.description)
        output().print(table)
        for folder, names in folders.items():
            output().print(f"\n{_FOLDERS[folder]}: {', '.join(names)}.")
        output().print("\n`raysv init NAME` copies one here.")
    elif example in RECIPES:
        files = write_recipe(example, Path())
        print(f"Wrote {', '.join(map(str, files))}. The top of {files[0]} says what to run.")
    else:
        files = examples.copy(example, Path())
        print(f"Wrote {' and '.join(map(str, files))}. Run it with: raysv submit {files[0]}")
