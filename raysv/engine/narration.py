"""A run's progress in words, and as occasional plain lines for a log, a pipe or a notebook."""

import sys
import time
from contextlib import suppress

from raysv.engine.progress import Observer, Progress
from raysv.errors import counted

LINE_SECONDS, SLOWEST_LINE_SECONDS = 10, 60


def duration(seconds: float) -> str:
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours / 24:,.1f} days"
    return (
        f"{hours} h {minutes:02} min" if hours else f"{minutes} min {rest:02} s" if minutes else f"{rest} s"
    )


def units_done(progress: Progress) -> str:
    failed = f", {progress.failed:,} failed" if progress.failed else ""
    return f"{progress.done:,} of {counted(progress.total, 'unit')}{failed}"


def pace(progress: Progress) -> str:
    """Rate, time left and cores, or what the run is waiting for."""
    if progress.waiting:
        return progress.waiting
    facts = []
    if rate := progress.rate:
        rate, period = (rate, "s") if rate >= 1 else (60 * rate, "min")
        facts.append(f"{rate:,.{0 if rate >= 100 else 1}f}/{period}")
    if progress.seconds_left is not None:
        facts.append(f"{duration(progress.seconds_left)} left")
    if progress.cpus:
        facts.append(
            counted(progress.cpus, "CPU") + (f" on {progress.nodes:,} nodes" if progress.nodes > 1 else "")
        )
    return ", ".join(facts)


class Narrator(Observer):
    def __init__(self) -> None:
        self.progress = Progress()
        self._line_at = time.monotonic()

    def note(self, text: str) -> None:
        with suppress(OSError):  # a run goes on when nobody reads this
            print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.note(f"warning: {text}")

    def advance(self, progress: Progress) -> None:
        before, self.progress = self.progress, progress
        if progress.reused and not before.reused:
            self.note(f"Resuming from saved work, with {counted(progress.reused, 'unit')} reused so far.")
        pause = min(max(LINE_SECONDS, progress.seconds / 10), SLOWEST_LINE_SECONDS)
        due = time.monotonic() - self._line_at > (SLOWEST_LINE_SECONDS if progress.waiting else pause)
        if due or progress.waiting not in ("", before.waiting):
            self._line_at = time.monotonic()
            self.line(
                ". ".join(filter(None, (units_done(progress) if progress.total else "", pace(progress))))
            )

    def line(self, text: str) -> None:
        self.note(text)
