"""The names of tasks in Ray's dashboard: study, stage, batch and range.

Ray keeps a metric series, of some 10 KB in the driver alone, for every distinct name until the job
ends. So a long run's later tasks are named after a tenth of their batch, and then after their stage.
"""

from raysv.work import Batch

EXACT_NAMES, COARSE_NAMES = 500, 500


class TaskNames:
    def __init__(self, study: str) -> None:
        self._study = study
        self._used: set[str] = set()

    def of(self, batch: Batch, span: range) -> str:
        if len(self._used) >= EXACT_NAMES:
            whole = batch.indices
            tenth = max(1, (whole.stop - whole.start) // 10)
            start = span.start - (span.start - whole.start) % tenth
            span = range(start, min(span.stop + (start - span.stop) % tenth, max(whole.stop, span.stop)))
        name = f"{self._study} {batch.stage} {batch.name[:100]} [{span.start}:{span.stop}]"
        if len(self._used) < EXACT_NAMES + COARSE_NAMES:
            self._used.add(name)
        elif name not in self._used:
            name = f"{self._study} {batch.stage}"
        return name if name.isprintable() else ascii(name)
