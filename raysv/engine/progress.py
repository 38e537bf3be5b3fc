"""How far a run is, and the hooks through which a screen follows it."""

from dataclasses import dataclass, field, fields
from typing import Any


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
        names = {each.name for each in fields(cls)}
        return cls(**{name: saved[name] for name in names & saved.keys()}) if type(saved) is dict else cls()


class Observer:
    """Hears what happens in a run. This one says nothing."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        pass

    def advance(self, progress: Progress) -> None:
        pass
