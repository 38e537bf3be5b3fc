"""How far a run is, and the hooks through which a screen follows it."""

from dataclasses import dataclass, field, fields
from typing import Any

COMPILING_NOTE = "Compiling the code that this study needs. Later runs load it from a cache."


@dataclass(frozen=True)
class Progress:
    """Counts are of units saved on disk. `total` grows when a study reaches a further stage."""

    done: int = 0  # failed ones included
    failed: int = 0
    total: int = 0
    reused: int = 0  # not computed by the latest submission
    stages: dict[str, list[int]] = field(default_factory=dict)  # done and total
    seconds: float = 0.0  # over all submissions
    rate: float | None = None  # units a second
    seconds_left: float | None = None
    cpus: int = 0
    nodes: int = 0
    waiting: str = ""  # why nothing is being computed, when that is so

    @classmethod
    def of(cls, saved: Any) -> "Progress":
        """From the content of progress.json, which is only a convenience and may be missing."""
        if type(saved) is not dict:
            return cls()
        return cls(**{each.name: saved[each.name] for each in fields(cls) if _fits(each.name, saved)})


def _fits(name: str, saved: dict[str, Any]) -> bool:
    value: Any = saved.get(name)
    if name == "waiting":
        return type(value) is str
    if name == "stages":
        return type(value) is dict and all(
            type(counts) is list and [*map(type, counts)] == [int, int] for counts in value.values()
        )
    kinds = (int, float) if name in ("seconds", "rate", "seconds_left") else (int,)
    return type(value) in kinds and 0 <= value < 1e18


class Observer:
    """Hears what happens in a run. This one says nothing."""

    _said: frozenset[str] = frozenset()

    def note(self, text: str) -> None:
        pass

    def note_once(self, text: str) -> None:
        if text not in self._said:
            self._said |= {text}
            self.note(text)

    def warn(self, text: str) -> None:
        pass

    def advance(self, progress: Progress) -> None:
        pass
