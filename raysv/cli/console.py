"""The two consoles. Neither reads markup, so a user's label is always printed as it is."""

import re
from functools import cache

from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@cache
def results() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


@cache
def messages() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False)


def plain(text: object) -> str:
    """Text with its control characters spelt out, so that it cannot drive the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match.group()):02x}", str(text))
