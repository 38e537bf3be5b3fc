"""What this user has asked for before: experiments whose code was run, and clusters that got the token.

A run folder may be someone else's, so nothing in it can vouch for its own code or its job's address. The
record is an empty file for each, named by a hash, under `$XDG_STATE_HOME/raysv`.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Literal

Kind = Literal["code", "cluster"]


def trust(kind: Kind, text: str) -> bool:
    """False if there is nowhere to record it."""
    with suppress(OSError, RuntimeError):
        (mark := _mark(kind, text)).parent.mkdir(parents=True, exist_ok=True)
        mark.touch()
        return True
    return False


def is_trusted(kind: Kind, text: str) -> bool:
    with suppress(OSError, RuntimeError):
        return _mark(kind, text).is_file()
    return False


def _mark(kind: Kind, text: str) -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return state / "raysv" / kind / hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
