"""Whether this process is compiling a kernel, and not loading one from the cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

watchers: list[Callable[[bool], None]] = []  # told when a compilation starts, and when it ends


class _State:
    is_compiling = has_compiled = False


def has_compiled() -> bool:
    return _State.has_compiled


@contextmanager
def watched() -> Iterator[None]:
    """Around the call that loads or compiles a kernel. Numba announces only a compilation."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            _State.has_compiled = True
            _tell(True)

        def on_end(self, _: object) -> None:
            pass

    was_compiling = _State.is_compiling
    try:
        with event.install_listener("numba:compile", Listener()):
            yield
    finally:
        _tell(was_compiling)


def _tell(is_compiling: bool) -> None:
    if is_compiling != _State.is_compiling:
        _State.is_compiling = is_compiling
        for watcher in watchers:
            watcher(is_compiling)


def load_compiler() -> None:
    """What Numba does before the first kernel of a process, even one that is cached."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
