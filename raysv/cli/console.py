"""Results go to stdout and messages to stderr. Neither console reads markup, so a label prints as it is."""

import re
from functools import cache

from rich.console import Console

CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@cache
def output() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


@cache
def messages() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False)


def plain(text: object) -> str:
    """Text with its control characters spelt out, so that it cannot drive the terminal."""
    return CONTROL.sub(lambda match: f"\\x{ord(match.group()):02x}", str(text))


def encodable(text: str) -> str:
    """Text with whatever the terminal's encoding lacks spelt out."""
    encoding = output().encoding
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str, style: str | None = None) -> None:
    messages().print(plain(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    say(f"warning: {text}", "yellow")


def print_line(text: str) -> None:
    """A result that is never wrapped, so that a path or a command can be copied."""
    output().print(plain(text), soft_wrap=True)
