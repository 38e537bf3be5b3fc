"""Where an experiment's files are found, and the record of which ones it used."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from raysv.errors import InputError
from raysv.models.base import Model
from raysv.models.registry import model_class


@dataclass
class Sources:
    """A study reaches every outside file through this, so that a run can hash and ship them."""

    file: Path | None = None  # the experiment
    data_dir: Path | None = None
    used: dict[str, Path] = field(default_factory=dict)  # by the name that the experiment gives
    # A run folder's own copies, by the same names. They stand in wherever a study is built again.
    copies: dict[str, Path] = field(default_factory=dict)
    # Picklable calls that each worker makes once before it unpickles a unit, as to install users' code.
    worker_setup: list[Callable[[], object]] = field(default_factory=list)

    def find(self, name: str) -> Path:
        """Beside the experiment, else under --data-dir, else under RAYSV_DATA."""
        if name in self.copies:
            self.used[name] = self.copies[name]
            return self.copies[name]
        beside = self.file.parent if self.file else Path.cwd()
        folders = [Path(folder) for folder in (beside, self.data_dir, os.environ.get("RAYSV_DATA")) if folder]
        for folder in folders:
            if os.path.isfile(path := folder / os.path.expanduser(name)):  # noqa: PTH111, PTH113  never raise
                self.used[name] = path
                return path
        raise InputError(
            f"there is no file {name!r} in {' or '.join(map(str, folders))}. "
            "Put it beside the experiment, or name its folder with --data-dir or RAYSV_DATA."
        )

    def model(self, name: str) -> type[Model]:
        return model_class(name)
