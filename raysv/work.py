"""How studies and estimators describe work without knowing where it runs.

A *unit* is one call of a pure function. A *batch* is a numbered run of like units. A *plan* is a
generator that yields batches, is sent their outcomes, and finally returns its result:

    def plan(data):
        [searches] = yield [Batch("garch/start", search, (data,), range(16), stage="starts")]
        return best(outcome.value for outcome in searches if outcome.error is None)

`run_here` runs a plan in this process and the engine spreads the same plan over Ray. The engine
resumes a run by starting its plans again and answering from saved outcomes, so a plan must be
deterministic, and cheap between its yields.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from raysv.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Batch:
    """The units `function(*args, index)` for each index.

    `key` and the index identify a unit within a run: units that share both are computed once,
    whichever plans ask for them. A unit returns plain data: None, booleans, numbers, text, NumPy
    arrays of numbers, and lists and string-keyed dicts of those. Arrays in `args` may be read-only.
    An object that several batches share in `args` is shipped to the cluster once.
    """

    key: str
    function: Callable[..., Any]
    args: tuple[Any, ...]
    indices: range = range(1)
    stage: str = "units"

    def unit(self, index: int) -> str:
        """The unit's name, as `failures` lists it and `raysv replay` takes it."""
        return f"{self.key}/{index}"


class Outcome(NamedTuple):
    """What a unit returned, or the error that it raised."""

    number: int
    value: Any = None
    error: str | None = None


# One entry for each batch yielded. Each can be iterated again and again, in index order, and may
# read from disk as it goes.
Outcomes: TypeAlias = Sequence[Iterable[Outcome]]
Plan: TypeAlias = Generator[Sequence[Batch], Outcomes, T]


def describe(error: BaseException) -> str:
    """An exception as one entry of the `failures` table."""
    return f"{type(error).__name__}: {error}"


def run_here(plan: Plan[T]) -> T:
    """Run a plan's units in a row in this process. Bad input is raised, not recorded."""
    done: dict[tuple[str, int], Outcome] = {}

    def outcome(batch: Batch, index: int) -> Outcome:
        if (batch.key, index) not in done:
            try:
                done[batch.key, index] = Outcome(index, batch.function(*batch.args, index))
            except InputError:
                raise
            except Exception as error:
                done[batch.key, index] = Outcome(index, error=describe(error))
        return done[batch.key, index]

    try:
        batches = next(plan)
        while True:
            batches = plan.send([[outcome(batch, index) for index in batch.indices] for batch in batches])
    except StopIteration as stop:
        result: T = stop.value
        return result


def together(plans: Iterable[Plan[T]]) -> Plan[list[T]]:
    """One plan that advances several side by side, and returns their results in order."""
    running = dict(enumerate(plans))
    answers: dict[int, Any] = dict.fromkeys(running)
    results: dict[int, T] = {}
    while running:
        asked: dict[int, Sequence[Batch]] = {}
        for position, plan in list(running.items()):
            try:
                asked[position] = plan.send(answers[position])
            except StopIteration as stop:
                results[position] = stop.value
                del running[position]
        if asked:
            outcomes = iter((yield [batch for batches in asked.values() for batch in batches]))
            answers = {position: [next(outcomes) for _ in batches] for position, batches in asked.items()}
    return [results[position] for position in sorted(results)]
