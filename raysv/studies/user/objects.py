"""Functions, models, arrays and other objects that an experiment is given from Python, not from a file.

Each is replaced by a reference, "python:NAME@FINGERPRINT", and pickled by value under the key
`objects`. The fingerprint covers code and the values that it uses, but no file name or line number:
an edit is noticed on resume, and a restarted notebook is not taken for one.
"""

import base64
import datetime
import hashlib
import io
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from raysv.aliases import CLASSES, MODULES
from raysv.errors import InputError
from raysv.models.core.base import Model
from raysv.models.core.specification import Specification

PREFIX = "python:"
_PLAIN = (str, int, float, type(None), datetime.date, datetime.time, list, tuple, range, os.PathLike)
_FIRST_HOMES = {new: old for old, new in MODULES.items()}  # so that moving a module is no edit


def freeze(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the settings as plain data. Tuples, ranges and NumPy values become what TOML would give."""
    objects: dict[str, str] = dict(settings.get("objects", {}))

    def plain(value: Any, place: str, in_list: bool = False) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(entry, f"{place}.{key}".lstrip(".")) for key, entry in value.items()}
        in_design = place.startswith("design.")
        if in_design and not in_list and isinstance(value, Set | Iterator):
            cause = "a set or an iterator gives no fixed order of cells. Make it a list."
            raise InputError(cause, place=place)
        is_object = in_design and not isinstance(value, (*_PLAIN, np.ndarray, np.generic))
        if callable(value) or is_object or (isinstance(value, np.ndarray) and in_list):
            reference, payload = _pickled(value, place)
            objects[reference] = payload
            return reference
        if isinstance(value, list | tuple | range):
            return [plain(entry, place, in_list=True) for entry in value[:1_000_001]]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

    frozen = plain(settings, "")
    return {**frozen, "objects": objects} if objects else frozen


def thaw(text: str) -> Any:
    return _Unpickler(io.BytesIO(base64.b64decode(text))).load()


class _Unpickler(pickle.Unpickler):
    """A run folder may hold objects that an earlier release pickled."""

    def find_class(self, module: str, name: str) -> Any:
        if module in MODULES:
            module, name = MODULES[module], CLASSES.get(name, name)
        return super().find_class(module, name)

    def persistent_load(self, saved: Any) -> Any:
        kind, members = saved
        return kind(members)


def _pickled(value: Any, place: str) -> tuple[str, str]:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            """The order of a set of strings depends on that of its making, which here differs by session."""
            is_of_text = type(value) in (set, frozenset) and value and all(type(x) is str for x in value)
            return (type(value), sorted(value)) if is_of_text else None

    try:
        digest = _Digest()
        digest.dump(value)
        with _by_value(digest.modules):
            Pickler(payload := io.BytesIO()).dump(value)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
        cause = f"cannot be sent to workers ({error}). Create that object inside the function."
        raise InputError(cause, place=place) from None
    name = repr(value) if isinstance(value, Model) else getattr(value, "__name__", type(value).__name__)
    fingerprint = hashlib.sha256(digest.file.getvalue()).hexdigest()[:16]
    return f"{PREFIX}{name}@{fingerprint}", base64.b64encode(payload.getvalue()).decode()


@contextmanager
def _by_value(modules: set[ModuleType]) -> Iterator[None]:
    import cloudpickle

    added = [
        module for module in modules if module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    ]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(name: str | None) -> bool:
    """Whether a module is the user's own, and so not on the workers."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return True
    file = getattr(module, "__file__", None)
    installed = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    return bool(file) and not str(file).startswith(installed) and module.__name__.partition(".")[0] != "raysv"


def _names_used(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names_used, inner))


class _Digest(pickle.Pickler):
    """A pickle that is only hashed. It also notes which of the user's modules it meets."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file, protocol=4)
        self.modules: set[ModuleType] = set()
        self._met: dict[int, tuple[int, Any]] = {}

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # hashed here, since pickle would tell equal strings apart by identity
            self.file.write(hashlib.sha256(value.encode(errors="surrogatepass")).digest())
            return 0
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, Model):  # without what it has cached
            model = Specification.of(value)
            return [model.declaration, model.changes, dict(value.params), vars(value).get("settings")]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_argcount]
        if isinstance(value, staticmethod | classmethod | property):
            return [value.fget if isinstance(value, property) else value.__wrapped__]
        if isinstance(value, ModuleType | FunctionType | type):
            return self._definition(value)
        inner = vars(value).get("__wrapped__") if callable(value) and hasattr(value, "__dict__") else None
        return None if inner is None else [inner]  # a compiled or cached function stands for its source

    def _definition(self, value: ModuleType | FunctionType | type) -> list[Any]:
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if not _is_users(home) and "<locals>" not in getattr(value, "__qualname__", ""):
            return [_FIRST_HOMES.get(home, home), value.__name__]
        if id(value) in self._met:
            return [self._met[id(value)][0]]
        self._met[id(value)] = len(self._met), value
        if home in sys.modules and home != "__main__" and _is_users(home):
            self.modules.add(sys.modules[home])
        if isinstance(value, FunctionType):
            used = {
                name: value.__globals__[name]
                for name in sorted(_names_used(value.__code__) & value.__globals__.keys())
            }
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, used]
        members = {
            name: member
            for name, member in sorted(vars(value).items())
            if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
        }
        return [getattr(value, "__bases__", None), members]
