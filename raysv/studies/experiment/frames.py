"""Series and DataFrames that an experiment is given from Python, in place of files.

Each is written to a Parquet file named after its key, such as `data.path.parquet`. From there on it is a
data file like any other: it is hashed, copied into the run and sent to a cluster.
"""

import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from raysv.data.files.frames import read_object, write_parquet
from raysv.errors import InputError, located
from raysv.studies.experiment.sources import Sources


def with_files(settings: Mapping[str, Any], sources: Sources) -> dict[str, Any]:
    """The settings, with the name of a file for each pandas object. `data = frame` stands for its `path`."""

    def replaced(value: Any, place: str) -> Any:
        if _is_frame(value):
            return _written(value, place, sources)
        if isinstance(value, Mapping):
            return {key: replaced(entry, f"{place}.{key}".lstrip(".")) for key, entry in value.items()}
        if isinstance(value, list):
            return [replaced(entry, f"{place}.{at}") for at, entry in enumerate(value, 1)]
        return value

    if "pandas" not in sys.modules:
        return dict(settings)
    return replaced(
        {**settings, "data": {"path": data}} if _is_frame(data := settings.get("data")) else settings, ""
    )


@contextmanager
def naming_frames(sources: Sources) -> Iterator[None]:
    """An error in such a file is said of the object, since the user has never seen the file."""
    try:
        yield
    except InputError as error:
        if sources.frames and error.file and Path(error.file).parent == Path(sources.frames.name):
            error.file = f"the table given as {Path(error.file).stem}"
        raise


def _is_frame(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _written(frame: Any, place: str, sources: Sources) -> str:
    sources.frames = sources.frames or tempfile.TemporaryDirectory(prefix="raysv-")
    folder, stem = Path(sources.frames.name), re.sub(r"[^\w.-]", "_", place)[:100]
    while (path := folder / f"{stem}.parquet").exists():  # two keys may be spelt alike
        stem += "_"
    with located(place=place):
        write_parquet(read_object(frame), path)
    sources.copies[path.name] = path
    return path.name
