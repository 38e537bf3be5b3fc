"""Where an experiment's files are found, and the record of which ones it used."""

import os
import posixpath
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from raysv.data.files.patterns import matching_files
from raysv.errors import InputError
from raysv.estimation.methods import choose_estimator
from raysv.estimation.problem import Estimator
from raysv.estimation.user_estimator import UserEstimator
from raysv.models.core.base import Model
from raysv.models.core.parameter import Parameter
from raysv.models.core.specification import Specification
from raysv.models.registry import specification
from raysv.storage.urls import file_at, is_url, local_file
from raysv.studies.user.code import UserCode, from_file, from_object
from raysv.studies.user.data_files import DataFiles
from raysv.user_function import UserFunction


def is_reference(name: str) -> bool:
    """Whether a name is meant for a user's own code."""
    return ":" in name or name.endswith(".py")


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
    objects: dict[str, str] = field(default_factory=dict)  # what was given from Python, pickled
    frames: TemporaryDirectory[str] | None = None  # holds the pandas objects given from Python, as files
    has_namesakes: bool = False  # whether two different models, or two cells, have one name
    _models: dict[str, Specification] = field(default_factory=dict)
    _files: DataFiles | None = None
    _codes: dict[str, UserCode] = field(default_factory=dict)

    @property
    def is_of_saved_run(self) -> bool:
        """Whether the study is built again from a run folder, whose functions have had their trial calls."""
        return self.file is not None and self.file.name == "run.json"

    def find(self, name: str) -> Path:
        """Beside the experiment, else under --data-dir, else under RAYSV_DATA."""
        if name in self.copies:
            self.used[name] = self.copies[name]
            return self.copies[name]
        if is_url(name):
            self.used[name] = self.used.get(name) or local_file(name)
            return self.used[name]
        beside = self.file.parent if self.file else Path.cwd()
        folders = [Path(folder) for folder in (beside, self.data_dir, os.environ.get("RAYSV_DATA")) if folder]
        for folder in folders:
            if path := file_at(folder / os.path.expanduser(name)):  # noqa: PTH111  never raises
                self.used[name] = path
                return path
        raise InputError(
            f"there is no file {name!r} in {' or '.join(map(str, folders))}. "
            "Put it beside the experiment, or name its folder with --data-dir or RAYSV_DATA."
        )

    def declare(self, names: Sequence[str]) -> DataFiles:
        """The data files that users' code opens. It must come before any of that code is named."""
        for name in names:
            if posixpath.isabs(name) or name.startswith("~") or "://" in name:
                cause = f"{name!r:.80} would not be there on another machine. Give a relative name"
                raise InputError(f"{cause}, and its folder with --data-dir.")
        beside = self.file.parent if self.file else Path.cwd()
        self._files = DataFiles.read({name: self.find(name) for name in names}, beside)
        self._files.install()
        return self._files

    def match(self, pattern: str) -> list[str]:
        """The names that a pattern stands for: among a run's own copies, or else where `find` looks."""
        # Another machine's home is elsewhere, so a tilde stands for any folder.
        shape = ".*" * pattern.startswith("~") + "[^/]*".join(map(re.escape, pattern.lstrip("~").split("*")))
        if copied := sorted(name for name in self.copies if re.fullmatch(shape, name)):
            return copied
        beside = self.file.parent if self.file else Path.cwd()
        folders = (beside, self.data_dir, os.environ.get("RAYSV_DATA"))
        return matching_files(pattern, [Path(folder) for folder in folders if folder])

    def model(self, name: str) -> Specification:
        is_own = is_reference(name)
        found = Specification.of(self._own_model(name)) if is_own else specification(name)
        self.has_namesakes |= self._models.setdefault(found.name, found) != found
        return found

    def _own_model(self, name: str) -> type[Model]:
        model = self.code(name).load()
        if not (isinstance(model, type) and issubclass(model, Model)):
            raise InputError(f"{name} is not a model. Make it a subclass of raysv.Diffusion or raysv.Model.")
        if missing := sorted(getattr(model, "__abstractmethods__", ())):
            raise InputError(
                f"{name} lacks {' and '.join(missing)}. Define {'them' if missing[1:] else 'it'}."
            )
        if not isinstance(model.parameters, tuple | list) or not all(
            isinstance(p, Parameter) for p in model.parameters
        ):
            raise InputError(f"the `parameters` of {name} should be a tuple of raysv.Parameter.")
        return model

    def estimator(self, model: Specification, method: str | None) -> Estimator:
        if method and is_reference(method):
            return UserEstimator(self.function(method))
        return choose_estimator(model, method)

    def function(self, reference: str) -> UserFunction:
        name = reference.rpartition(":")[2].partition("@")[0]
        return UserFunction(self.code(reference), name)

    def code(self, reference: str) -> UserCode:
        """A name in a file, or an object given from Python, made loadable here and on every worker."""
        if reference in self._codes:
            return self._codes[reference]
        files = self._files or self.declare(())
        if not self._codes:
            self.worker_setup.append(files.install)
        if reference in self.objects:
            code, install = from_object(reference, self.objects[reference], files.digest)
        else:
            file, _, name = reference.rpartition(":")
            if not file.endswith(".py") or not name.isidentifier():
                raise InputError(
                    f'give a Python file and a name in it, as "study.py:name", not {reference!r:.80}.'
                )
            path = self.find(file)
            code, install = from_file(file, name, path, partial(self._beside, file, path), files.digest)
        self.worker_setup.append(install)
        self._codes[reference] = code
        return code

    def _beside(self, file: str, path: Path, name: str) -> Path | None:
        """The file `name`, only where it lies in the folder tree of `file`."""
        found = (
            self.copies.get(name)
            if file in self.copies
            else path.parent / posixpath.relpath(name, posixpath.dirname(file) or ".")
        )
        if found is None or not found.is_file():
            return None
        self.used[name] = found
        return found
