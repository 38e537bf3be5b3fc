"""Arguments that several commands share."""

from typing import Annotated

from typer import Argument, Option

RunArgument = Annotated[str, Argument(metavar="RUN", help="The run folder, or its s3:// or gs:// address.")]
MovedAddress = Annotated[
    str | None, Option("--address", metavar="URL", help="The job's dashboard, if its address has changed.")
]
