"""Writes to a bucket in the background, so that a slow request or an outage does not hold up the caller.

Whatever is waiting goes in one round: the objects, then the notes that count them, then the deletions.
So an object is never deleted before another that was put earlier, and replaces it, has arrived.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from raysv.storage.bucket import Bucket

THREADS = 8


class Uploads:
    def __init__(self, bucket: Bucket, deleted: Callable[[str], None]) -> None:
        self._bucket, self._deleted = bucket, deleted
        self.guard: Callable[[], None] | None = None  # raises when writing is no longer allowed
        self._waiting: dict[str, Path | bytes | None] = {}  # a file, a note, or None to delete
        self._changed = threading.Condition()
        self._busy = False
        self._error: Exception | None = None

    def add(self, key: str, content: Path | bytes | None) -> None:
        """This takes the place of anything that still waits for the key. Raises an earlier write's error."""
        with self._changed:
            if self._error:
                raise self._error
            self._waiting[key] = content
            if not self._busy:
                self._busy = True
                threading.Thread(target=self._work, daemon=True).start()

    def wait(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._busy)
            if self._error:
                raise self._error

    def reset(self) -> None:
        """Forget a failure. Until then nothing is written, since a later write may rely on the failed one."""
        with self._changed:
            self._error = None

    def _work(self) -> None:
        while waiting := self._next_round():
            try:
                for kind in (Path, bytes, type(None)):
                    chosen = [(key, each) for key, each in waiting.items() if isinstance(each, kind)]
                    in_threads([partial(self._write, *each) for each in chosen])
            except Exception as error:
                self._error = error

    def _next_round(self) -> dict[str, Path | bytes | None]:
        with self._changed:
            waiting, self._waiting = {} if self._error else self._waiting, {}
            self._busy = bool(waiting)
            self._changed.notify_all()
            return waiting

    def _write(self, key: str, content: Path | bytes | None) -> None:
        guard = self.guard or (lambda: None)
        if content is None:
            self._bucket.delete(key, guard)
            with self._changed:
                if key not in self._waiting:
                    self._deleted(key)
        else:
            self._bucket.put(key, content, guard)


def in_threads(calls: Sequence[Callable[[], object]]) -> None:
    """Make the calls, some at a time. Unlike an executor's, these threads do not delay an exit."""
    left, errors = iter(calls), list[Exception]()

    def work() -> None:
        try:
            while not errors and (call := next(left, None)):
                call()
        except Exception as error:
            errors.append(error)

    threads = [threading.Thread(target=work, daemon=True) for _ in calls[:THREADS]]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]
