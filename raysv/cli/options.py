"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

RunArgument = Annotated[Path, Argument(metavar="RUN", help="The run folder.")]
MovedAddress = Annotated[
    str | None, Option("--address", metavar="URL", help="The job's dashboard, if its address has changed.")
]
