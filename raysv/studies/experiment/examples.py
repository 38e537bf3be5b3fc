"""The experiments that come with raysv."""

import os
from itertools import takewhile
from pathlib import Path

from raysv.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[2]


def bundled() -> dict[str, Path]:
    """By name. A wheel holds them inside the package, and a checkout beside it."""
    folder = next(
        each for each in (_PACKAGE / "experiments", _PACKAGE.parent / "experiments") if each.is_dir()
    )
    files = [*sorted(folder.glob("*.toml")), *sorted(folder.glob("*/*.toml"))]
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in files}


def description(file: Path) -> str:
    """The first sentence or two of the opening comment."""
    lines = file.read_text(encoding="utf-8").splitlines()
    words: list[str] = []
    for line in takewhile(lambda line: line.startswith("#"), lines):
        words.append(line.lstrip("# "))
        if line.endswith((".", "?")):
            break
    return " ".join(words)


def copy(name: str, folder: Path) -> list[Path]:
    """Copy an experiment, with the Python file of the same name if it has one."""
    known = bundled()
    stem = name.removesuffix(".toml")
    original = known.get(stem) or known.get(f"papers/{stem}")
    if original is None:
        raise InputError(f"{unknown('example', stem, known)} `raysv init` lists them.")
    originals = [file for file in (original, original.with_suffix(".py")) if file.exists()]
    copies = [folder / file.name for file in originals]
    for target in copies:
        if os.path.lexists(target):
            raise InputError(
                "already exists, and was left as it is. Rename it, or use another folder.", target
            )
    for file, target in zip(originals, copies, strict=True):
        try:
            with target.open("xb") as stream:
                stream.write(file.read_bytes())
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}). Use another folder.", target) from None
    return copies
