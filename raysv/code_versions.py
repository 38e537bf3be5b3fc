"""Which versions of raysv's code a result depends on.

A module whose results change for the same inputs sets `RESULTS_VERSION = 2`, or raises that number. A
package's `__init__.py` may do so for all of its modules. The number then enters the fingerprint of every
unit whose code imports the module, directly or not, so exactly those units are computed again.

Sources are read as text, so that nothing is imported for the sake of its version.
"""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^( *)from (raysv\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_VERSION = re.compile(r"^RESULTS_VERSION = (\d+)", re.MULTILINE)

Versions = dict[str, int]  # by module, for those that state one


class ModuleSource(NamedTuple):
    text: str
    imports: tuple[Path, ...]  # at the top of the module
    late_imports: tuple[Path, ...]  # inside functions


@cache
def source_of(path: Path) -> ModuleSource:
    text = path.read_text(encoding="utf-8")
    found: dict[bool, list[Path]] = {False: [], True: []}
    for indent, module, names in _IMPORT.findall(text):
        candidates = [module, *(f"{module}.{name}" for name in re.findall(r"\b[a-z]\w*", names))]
        found[bool(indent)] += filter(None, map(_file_of, candidates))
    return ModuleSource(text, tuple(found[False]), tuple(found[True]))


def reached(path: Path, late: bool) -> set[Path]:
    """A file and every raysv module that it leads to, with `late` through imports inside functions too."""
    found, waiting = set[Path](), [path]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += source_of(file).imports + (source_of(file).late_imports if late else ())
    return found


@cache
def versions_reached(module: str) -> Versions:
    """For "raysv" itself, those of the whole package."""
    if module == "raysv":
        return _versions_in((_ROOT / "raysv").rglob("*.py"))
    files = reached(file, late=True) if (file := _file_of(module)) else set()
    packages = {folder for file in files for folder in file.relative_to(_ROOT).parents[:-1]}
    return _versions_in(files | {_ROOT / folder / "__init__.py" for folder in packages})


def _versions_in(files: Iterable[Path]) -> Versions:
    return dict(filter(None, map(_stated_version, files)))


@cache
def _stated_version(file: Path) -> tuple[str, int] | None:
    stated = _VERSION.search(source_of(file).text)
    module = ".".join(file.relative_to(_ROOT).with_suffix("").parts).removesuffix(".__init__")
    return (module, int(stated[1])) if stated else None


@cache
def _file_of(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    return next((file for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()), None)
