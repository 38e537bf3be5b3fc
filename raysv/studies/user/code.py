"""A name for a user's function or model that holds in the driver and on every worker."""

import base64
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from raysv.errors import InputError, RaysvWarning, unknown
from raysv.fingerprint import CALLS_RAYSV, CodeOf
from raysv.models.core.base import Model
from raysv.studies.user.data_files import among_files
from raysv.studies.user.files import ON_IMPORT, OnImport, gather
from raysv.studies.user.objects import thaw
from raysv.work import describe

Install = Callable[[], object]  # picklable; a worker calls it once


class UserCode(NamedTuple):
    module: str
    name: str
    files: str = ""  # the digest of the experiment's declared files

    def load(self) -> Any:
        return getattr(import_module(self.module), self.name)

    @contextmanager
    def running(self) -> Iterator[None]:
        """What its module did on import holds for every call, whichever of them a worker makes first."""
        on_import = getattr(sys.modules[self.module.partition(".")[0]], ON_IMPORT, OnImport((), ()))
        opened: list[str] = []
        try:
            with among_files(self.files) as opened, ExitStack() as stack:
                if on_import.filters:
                    stack.enter_context(warnings.catch_warnings())
                for arguments in on_import.filters:
                    warnings.filterwarnings(*arguments)
                yield
        finally:
            for name in dict.fromkeys([*on_import.opened, *opened]):
                text = (
                    f"your code opens {name!r}, which is not in `files`. Add it there, or an edit to it will "
                    "go unnoticed and other machines will lack it."
                )
                warnings.warn(RaysvWarning(text, "undeclared_file"), stacklevel=1)

    def __fingerprint__(self) -> object:
        """The module is named after its content."""
        return *self, CodeOf(self.module)


def from_file(
    file: str, name: str, path: Path, beside: Callable[[str], Path | None], files: str
) -> tuple[UserCode, Install]:
    bundle, main = gather(file, path, beside, files)
    bundle.install()
    try:
        module = import_module(f"{bundle.package}.{main}")
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.filename in bundle.paths.values()]
        where = (own[-1].filename, f"line {own[-1].lineno}") if own else (path, None)
        cause = describe(error).replace(f"{bundle.package}.", "").rstrip(".")
        fix = "List the file in `files`" if isinstance(error, FileNotFoundError) else "Correct it"
        raise InputError(f"importing it raised {cause}. {fix}.", *where) from None
    if not hasattr(module, name):
        defined = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(unknown(f"name in {file},", name, defined))
    return UserCode(module.__name__, name, files), bundle.install


def from_object(reference: str, payload: str, files: str) -> tuple[UserCode, Install]:
    code = UserCode(f"raysv_user_{reference.rpartition('@')[2]}", "value", files)
    _install_object(code, payload)
    return code, partial(_install_object, code, payload)


def _install_object(code: UserCode, payload: str) -> None:
    if code.module in sys.modules:
        return
    value, module = thaw(payload), ModuleType(code.module)
    if isinstance(value, type) and issubclass(value, Model):
        # Models travel by their class's name, and a class from a notebook has none that a worker knows.
        members = {"__module__": code.module, "__qualname__": code.name, "name": value.name}
        value, calls_raysv = type(value.__name__, (value,), members), False
    else:
        calls_raysv = b"raysv" in base64.b64decode(payload)
    setattr(module, CALLS_RAYSV, calls_raysv)
    setattr(module, code.name, value)
    sys.modules[code.module] = module
