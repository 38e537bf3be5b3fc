"""A run's progress on stderr: a live bar on a terminal, and an occasional plain line elsewhere."""

import time
from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from raysv.cli.console import messages, plain
from raysv.engine.progress import Observer, Progress

LINE_SECONDS = 10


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


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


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
        facts.append(counted(progress.cpus, "CPU") + f" on {progress.nodes:,} nodes" * (progress.nodes > 1))
    return ", ".join(facts)


def say(text: str, style: str | None = None) -> None:
    messages().print(plain(text), style=style, soft_wrap=True)


class Screen(Observer):
    def __init__(self) -> None:
        self._progress = Progress()
        self._spinner = Spinner("dots")
        self._live = Live(console=messages(), get_renderable=self._view, refresh_per_second=4, transient=True)
        self._line_at, self._waiting = time.monotonic(), ""

    def __enter__(self) -> Self:
        if messages().is_interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def note(self, text: str) -> None:
        say(text)

    def warn(self, text: str) -> None:
        say(f"warning: {text}", "yellow")

    def advance(self, progress: Progress) -> None:
        if progress.reused and not self._progress.total:
            self.note("Resuming from the units already saved.")
        self._progress = progress
        if self._live.is_started:
            return
        news = progress.waiting not in ("", self._waiting)
        self._waiting = progress.waiting
        if news or time.monotonic() - self._line_at > max(LINE_SECONDS, min(60, progress.seconds / 10)):
            self._line_at = time.monotonic()
            say(". ".join(filter(None, (units_done(progress), pace(progress)))))

    def _view(self) -> RenderableType:
        progress = self._progress
        bars = Table.grid(padding=(0, 1))
        under_way = [(stage, counts) for stage, counts in progress.stages.items() if counts[0] < counts[1]]
        for stage, (done, total) in under_way[:8] or list(progress.stages.items())[-1:]:
            bar = ProgressBar(total, done, width=min(36, messages().width // 3))
            bars.add_row(Text(plain(stage)), bar, f"{done / total:4.0%}", f"{done:,}/{total:,}")
        line = Text(plain(pace(progress)))
        if progress.failed:
            line.append(f", {progress.failed:,} failed", "yellow")
        self._spinner.update(text=line)
        return Group(bars, self._spinner)
