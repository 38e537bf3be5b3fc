"""Plans that several others of a study need, each worked through once.

A forecaster's refits are asked for by its tests, its outlook, its horizons, the ranking and every pool that
it is in. The engine computes their units once in any case, but would plan and fingerprint them each time.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, TypeVar

from raysv.work import Batch, Plan

T = TypeVar("T")


class SharedPlans:
    """For one pass over one run's outcomes."""

    def __init__(self) -> None:
        self._begun: dict[Hashable, _Shared[Any]] = {}

    def once(self, key: Hashable, plan: Callable[[], Plan[T]]) -> Plan[T]:
        """`plan()`, joined at the step that an earlier caller with this key has reached."""
        if key not in self._begun:
            self._begun[key] = _Shared(plan())
        return self._begun[key].follow()


class _Shared(Generic[T]):
    """Each follower waits for the current step, and the first to be answered takes the next."""

    def __init__(self, plan: Plan[T]) -> None:
        self._plan, self._steps = plan, 0
        self._asked: Sequence[Batch[Any]] = ()
        self._end: Exception | None = None

    def follow(self) -> Plan[T]:
        if not self._steps:
            self._advance(None)
        while self._end is None:
            step = self._steps
            outcomes = yield self._asked
            if step == self._steps:
                self._advance(outcomes)
        if not isinstance(self._end, StopIteration):
            raise self._end
        result: T = self._end.value
        return result

    def _advance(self, outcomes: Any) -> None:
        self._steps += 1
        try:
            self._asked = self._plan.send(outcomes)
        except Exception as end:
            self._asked, self._end = (), end
