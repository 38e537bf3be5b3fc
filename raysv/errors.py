"""The errors and warnings that users see, and phrases that their messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike
from typing import Self


class InputError(ValueError):
    """Something the user gave is wrong. `cause` says what, and how to fix it.

    Low layers raise it without a location; `located` adds the file and key on the way up.
    """

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file
        self.place = place

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.place, self.cause) if part)


class EstimationError(RuntimeError):
    """An estimator has no result to give: every start, chain or search failed."""


class RaysvWarning(UserWarning):
    """A result was computed, and there is a reason to doubt it. `code` names the sort of reason."""

    def __init__(self, text: str, code: str = "") -> None:
        super().__init__(text)
        self.code = code or getattr(text, "code", "other")


class Notice(str):
    """The text of a warning, with a `code` for scripts to test. Texts may be reworded, and codes stay."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    def after(self, opening: str) -> "Notice":
        return Notice(self.code, f"{opening}{self}")


def notices(code: str, texts: Iterable[str]) -> list[Notice]:
    """Warnings with this code, but for those that have their own."""
    return [text if isinstance(text, Notice) else Notice(code, text) for text in texts]


@contextmanager
def located(file: str | PathLike[str] | None = None, place: str | None = None) -> Iterator[None]:
    """Give an InputError its location. An error that already names a file is left alone."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.file = file
            error.place = ".".join(part for part in (place, error.place) if part) or None
        raise


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    names = list(known)
    message = f"unknown {what} {name[:80]!r}."
    nearest = get_close_matches(name[:80].lower(), names, n=1, cutoff=0.5 if len(names) <= 20 else 0.0)
    if nearest:
        message += f" Did you mean {nearest[0]!r}?"
    if 0 < len(names) <= 20:
        message += f" Choose from: {', '.join(names)}."
    return message


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
