"""A run's progress on stderr: a live bar on a terminal, and an occasional plain line elsewhere."""

from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from raysv.cli.console import messages, plain, say, warn
from raysv.engine.narration import Narrator, pace


class Screen(Narrator):
    def __init__(self) -> None:
        super().__init__()
        self._spinner = Spinner("dots")
        self._live = Live(console=messages(), get_renderable=self._view, refresh_per_second=4, transient=True)

    def __enter__(self) -> Self:
        if messages().is_interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def note(self, text: str) -> None:
        say(text)

    def warn(self, text: str) -> None:
        warn(text)

    def line(self, text: str) -> None:
        if not self._live.is_started:
            say(text)

    def _view(self) -> RenderableType:
        progress = self.progress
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
