"""The decorators that compile raysv's kernels, and their cache on disk.

None uses fastmath: LLVM may then not reorder or fuse arithmetic, so a kernel gives the same bits
at every vector width. Ask for a fused multiply-add, or a vectorised sum, through `vecmath`.

Numba's own cache misses an edit to an inlined function in another file, and can be corrupted by two
writers. Here the cache folder is named after the source of the kernel's module and of every raysv
module that it imports, and a file lock lets one process compile while the others wait and then load.
A kernel must not take or close over another jitted function: that misses the cache in every process.
"""

import gc
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import set_option
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

from raysv.code_versions import reached, source_of

F = TypeVar("F", bound=Callable[..., Any])

_INTERLEAVED = [False]  # for each compilation under way, the innermost last


def kernel(function: F) -> F:
    """Compile on first call, or load from the disk cache. For functions that Python calls."""
    return _cached(function, False)


def interleaved_kernel(function: F) -> F:
    """A `kernel` whose loops take four vectors a turn, with the same results.

    For long loops over polynomials, whose chains of dependent steps otherwise leave the CPU waiting.
    """
    return _cached(function, True)


def _cached(function: F, interleave: bool) -> F:
    dispatcher = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True)(function)
    if numba.config.DISABLE_JIT:
        return function
    compile_unlocked = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        # Late, since whatever this module imports at its top names every kernel's cache.
        from raysv.numerics.cache_lock import cache_lock

        with global_compiler_lock, _without_collection(), _interleaving(interleave), ExitStack() as held:
            try:
                dispatcher._cache = _Cache(function)
                held.enter_context(cache_lock(_cache_folder(function) / f"{function.__name__}.lock"))
            except (OSError, RuntimeError):  # nowhere to write: compile without a cache
                dispatcher._cache = caching.NullCache()
            return compile_unlocked(signature)

    dispatcher.compile = compile_once
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """A scalar helper that is compiled into the loops of kernels, so that they still vectorise."""
    return cast(F, numba.njit(error_model="numpy", forceinline=True, no_cfunc_wrapper=True)(function))


@contextmanager
def _interleaving(wanted: bool) -> Iterator[None]:
    """LLVM's options hold for the whole process, and one kernel may compile in the middle of another."""

    def switch(on: bool) -> None:
        set_option("raysv", f"-force-vector-interleave={4 if on else 0}")
        set_option("raysv", f"-misched-regpressure={not on}")  # or the four chains are put end to end

    before = _INTERLEAVED[-1]
    _INTERLEAVED.append(wanted)
    if wanted != before:
        switch(wanted)
    try:
        yield
    finally:
        _INTERLEAVED.pop()
        if wanted != before:
            switch(before)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Numba makes millions of small objects, and searching them for cycles takes a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def cache_root() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "raysv"


def _fingerprint(path: Path) -> str:
    """Hash of a module and all the raysv modules that it reaches, wherever the package lies."""
    sources = sorted(source_of(file).text for file in reached(path, late=False))
    toolchain = f"{sys.version_info[:2]} {numba.__version__}"
    return hashlib.sha256("\0".join([toolchain, *sources]).encode()).hexdigest()[:16]


def _cache_folder(function: Callable[..., Any]) -> Path:
    return cache_root() / f"{function.__module__}-{_fingerprint(Path(function.__code__.co_filename))}"


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._py_file = function.__code__.co_filename

    def get_cache_path(self) -> str:
        return str(_cache_folder(self._function))

    def get_source_stamp(self) -> int:
        return 0  # the folder's name already stands for the source

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        locator = cls(py_func)
        locator.ensure_cache_path()
        return locator


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _Cache(caching.FunctionCache):
    """A cache whose damage, or full disk, costs a compilation and never the run."""

    _impl_class = _CacheImpl

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
