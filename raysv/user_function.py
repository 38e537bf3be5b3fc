"""A function that a user wrote: how it is called, and how its faults are told with their file and line."""

import inspect
import random
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from raysv.errors import InputError


class Loadable(Protocol):
    def load(self) -> Any: ...

    def running(self) -> AbstractContextManager[object]:
        """What surrounds each call, such as its working folder."""


class LocalFunction(NamedTuple):
    """A function that never leaves this process."""

    function: Callable[..., Any]

    def load(self) -> Any:
        return self.function

    def running(self) -> AbstractContextManager[object]:
        return nullcontext()


class WrongReturn(TypeError):
    """A user's function returned what its kind of function may not."""

    def __init__(self, function: "UserFunction", cause: str) -> None:
        super().__init__(f"{function.name} {cause}")
        self.function = function


@dataclass(frozen=True)
class UserFunction:
    code: Loadable
    name: str

    def __call__(self, seed: int, /, *args: Any, **keywords: Any) -> Any:
        """`seed` is for the global generators, which are as they were afterwards."""
        function = self.code.load()
        with global_generators(seed), self.code.running():
            return function(*args, **keywords)

    def check_signature(self, form: str, count: int, keywords: Mapping[str, Any] = {}) -> inspect.Signature:
        """Refuse what cannot be called with `count` arguments and these keywords, as `form` shows them."""
        function = self.code.load()
        if not callable(function):
            raise InputError(f"{self.name} is not a function. Name one like {self.name}({form}).")
        try:
            signature = inspect.signature(function)
        except ValueError:  # compiled code may have none
            return inspect.Signature()
        try:
            signature.bind(*[None] * count, **keywords)
        except TypeError as error:
            raise self.fault(
                f"{self.name}{signature} cannot be called as {self.name}({form}): {error}. "
                "Give it those arguments, and a default for any other."
            ) from None
        return signature

    def fault(self, cause: str, error: BaseException | None = None) -> InputError:
        """At the last line of the function's file that `error` passed through, or else at its `def`."""
        file, line = self._place(error)
        return InputError(cause, file, f"line {line}") if file else InputError(cause)

    def told(self, error: BaseException) -> str:
        """An error of the function in words that are the same on every machine."""
        file, line = self._place(error)
        where = f" ({Path(file).name}, line {line})" if file else ""
        text = str(error) if isinstance(error, WrongReturn) else f"{self.name} raised {_described(error)}"
        return f"{text.rstrip('.')}{where}."

    def _place(self, error: BaseException | None) -> tuple[str | None, int | None]:
        function = self.code.load()
        function = inspect.unwrap(getattr(function, "func", function))
        code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
        if code is None:
            return None, None
        frames = traceback.extract_tb(error.__traceback__) if error else []
        lines = [frame.lineno for frame in frames if frame.filename == code.co_filename]
        return code.co_filename, lines[-1] if lines else code.co_firstlineno


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def seed_global_generators(seed: int) -> None:
    """From now on `numpy.random.*` and `random.*` follow from this seed, in Numba's code too."""
    from numba import _helperlib as numba

    words = [seed & 0xFFFFFFFF, seed >> 32 & 0xFFFFFFFF]
    random.seed(seed)
    np.random.seed([*words, 1])  # noqa: NPY002  the same words would give the numbers of `random`
    numba.rnd_seed(numba.rnd_get_np_state_ptr(), np.array([*words, 2], np.uint32))
    numba.rnd_seed(numba.rnd_get_py_state_ptr(), np.array([*words, 3], np.uint32))


@contextmanager
def global_generators(seed: int) -> Iterator[None]:
    """Seeded within the block. Afterwards NumPy's and Python's are as they were."""
    before = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    seed_global_generators(seed)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])  # noqa: NPY002


def real_number(value: Any) -> float | None:
    """None for anything but one real number. A complex one is never cut to its real part."""
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, str | bytes | complex | np.complexfloating) or getattr(value, "shape", ()) != ():
        return None
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "biuf":
        return None
    try:
        return float(value)
    except (TypeError, ValueError):
        return None
