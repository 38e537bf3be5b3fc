"""A user's Python file and the modules beside it, as text that any process can import.

They are imported inside a package named after their content. Two experiments may then each have a
`helper.py`, an edit is seen in a long-lived notebook, and the process's own modules are untouched.
"""

import ast
import builtins
import hashlib
import posixpath
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from raysv.errors import InputError
from raysv.fingerprint import CALLS_RAYSV
from raysv.numerics.jit import cache_root
from raysv.studies.user.data_files import among_files, folder_of
from raysv.user_function import global_generators

MAX_BYTES = 10_000_000
ON_IMPORT = "__on_import__"  # set on the package


class OnImport(NamedTuple):
    """What the user's modules did as they were imported."""

    filters: tuple[Any, ...]  # the arguments of each `warnings.filterwarnings`
    opened: tuple[str, ...]  # undeclared files


@dataclass(frozen=True)
class Bundle:
    """Source and path by dotted module name. It is also the finder that serves them to `import`."""

    sources: dict[str, bytes]
    paths: dict[str, str]
    files: str = ""  # the digest of the declared data files, which a module may read as it is imported
    folder: str = ""  # of the main file, as the experiment names it

    @cached_property
    def package(self) -> str:
        content = repr(sorted(self.sources.items())) + self.files
        return f"raysv_user_{hashlib.sha256(content.encode()).hexdigest()[:16]}"

    def install(self) -> None:
        if not any(isinstance(finder, Bundle) and finder.package == self.package for finder in sys.meta_path):
            sys.meta_path.insert(0, self)

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package != self.package:
            return None
        if not name:
            return ModuleSpec(fullname, self, is_package=True)  # type: ignore[arg-type]
        if name not in self.sources:
            has_modules = any(other.startswith(f"{name}.") for other in self.sources)
            return ModuleSpec(fullname, None, is_package=True) if has_modules else None
        loader = _Loader(self, name)
        spec = ModuleSpec(
            fullname, loader, origin=loader.path, is_package=loader.path.endswith("__init__.py")
        )
        spec.has_location = True
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, package: ModuleType) -> None:
        setattr(package, CALLS_RAYSV, any(map(_calls_raysv, self.sources.values())))
        setattr(package, ON_IMPORT, OnImport((), ()))

    def import_beside(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """The `__import__` of the user's modules: their own names lead into the package."""
        top = name.partition(".")[0]
        if level or not any(other.partition(".")[0] == top for other in self.sources):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.package}.{top}"]


class _Loader(SourceLoader):
    def __init__(self, bundle: Bundle, name: str) -> None:
        self.bundle, self.source, self.path = bundle, bundle.sources[name], bundle.paths[name]
        self.parents = name.split(".")[: None if self.path.endswith("__init__.py") else -1]
        if not Path(self.path).is_file():  # Numba's cache and tracebacks need a file, on a worker too
            with suppress(OSError):
                copy = cache_root() / bundle.package / name / Path(self.path).name
                if not copy.is_file():
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    copy.write_bytes(self.source)
                self.path = str(copy)

    def get_filename(self, fullname: str) -> str:
        return self.path

    def get_data(self, path: str) -> bytes:
        return self.source

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": self.bundle.import_beside}
        bundle = self.bundle
        if bundle.files:  # so that a path built from `__file__` leads to the declared files too
            module.__file__ = str(
                folder_of(bundle.files).joinpath(bundle.folder, *self.parents, Path(self.path).name)
            )
            with suppress(OSError):
                Path(module.__file__).parent.mkdir(parents=True, exist_ok=True)
        with among_files(bundle.files) as opened, warnings.catch_warnings():
            before = list(warnings.filters)
            with _numba_cache(cache_root() / bundle.package), global_generators(0):
                super().exec_module(module)
            added = [
                (action, getattr(text, "pattern", ""), category, getattr(where, "pattern", ""), line)
                for action, text, category, where, line in reversed(warnings.filters)
                if (action, text, category, where, line) not in before
            ]
        package = sys.modules[bundle.package]
        so_far = getattr(package, ON_IMPORT)
        setattr(package, ON_IMPORT, OnImport((*so_far.filters, *added), (*so_far.opened, *opened)))


@contextmanager
def _numba_cache(folder: Path) -> Iterator[None]:
    """Numba's cache beside the file names the module as it was first imported, and misses a helper's edit."""
    from numba import config

    before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = before


def gather(file: str, path: Path, beside: Callable[[str], Path | None], files: str) -> tuple[Bundle, str]:
    """The file with every module beside it that it imports, and its own name in the bundle.

    `beside` gives the path of a file named relative to the experiment, if there is one.
    """
    folder, main = posixpath.dirname(file), Path(file).stem.replace(".", "_")
    paths, sources, waiting = {main: path}, {}, [main]
    while waiting:
        name = waiting.pop()
        sources[name] = _read(paths[name])
        package = name if paths[name].name == "__init__.py" else name.rpartition(".")[0]
        for imported in sorted(set(_imports(sources[name], paths[name], package)) - set(paths)):
            stem = posixpath.join(folder, *imported.split("."))
            if found := beside(f"{stem}/__init__.py") or beside(f"{stem}.py"):
                paths[imported] = found
                waiting.append(imported)
    absolute = {name: str(path.absolute()) for name, path in paths.items()}
    return Bundle(sources, absolute, files, "" if posixpath.isabs(folder) else folder), main


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"is over the limit of {MAX_BYTES:,} bytes. Move its data to `files`.", path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check its permissions.", path) from None


def _calls_raysv(source: bytes) -> bool:
    """Whether it imports more of raysv than classes, as a model does that only inherits from them."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import) and any(each.name.split(".")[0] == "raysv" for each in node.names):
            return True
        if isinstance(node, ast.ImportFrom) and (parts := (node.module or "").split("."))[0] == "raysv":
            only_classes = all(each.name[0].isupper() for each in node.names)
            if not only_classes or parts[1:2] not in ([], ["models"], ["data"], ["errors"]):
                return True
    return False


def _imports(source: bytes, path: Path, package: str) -> Iterator[str]:
    """Every dotted name that an import statement might mean as a module, with its parents."""
    try:
        tree = ast.parse(source, str(path))
    except (SyntaxError, ValueError) as error:
        place = f"line {line}" if (line := getattr(error, "lineno", None)) else None
        raise InputError(
            f"not valid Python: {getattr(error, 'msg', error)}. Correct it.", path, place
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            parents = []
            if isinstance(node, ast.ImportFrom):
                own = package.split(".") if package and node.level else []
                parents = own[: len(own) + 1 - node.level] + (node.module.split(".") if node.module else [])
            for alias in node.names:
                parts = parents + alias.name.split(".")
                if parts[0] != "raysv" and parts[0] not in sys.stdlib_module_names:
                    yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))
