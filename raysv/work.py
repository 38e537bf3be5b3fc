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

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from raysv.errors import EstimationError, InputError
from raysv.fingerprint import fingerprint

T = TypeVar("T")


@dataclass(frozen=True)
class Batch(Generic[T]):
    """The units `function(*args, index)` for each index.

    A unit is known by the fingerprint of `function` and `args`, and by its index. Units that share
    those are computed once, whichever plan or submission asks for them, so `args` must hold all that
    the result depends on and should hold nothing else. `name` is only for people.

    A unit returns numbers, text, NumPy arrays of numbers, and lists, dicts, named tuples and dataclasses
    of those. A saved result is read back as the type that `function` is annotated to return. Arrays in
    `args` may be read-only. An object that several batches share is shipped to the cluster once.
    """

    name: str
    function: Callable[..., T]
    args: tuple[Any, ...]
    indices: range = range(1)
    stage: str = "units"

    def unit(self, index: int) -> str:
        """The unit's name, as `failures` lists it and `raysv replay` takes it."""
        return f"{self.name}/{index}"


class Outcome(NamedTuple, Generic[T]):
    """What a unit returned, or the error that it raised."""

    number: int
    value: T = None  # type: ignore[assignment]
    error: str | None = None


# One entry for each batch yielded. Each can be iterated again and again, in index order, and may
# read from disk as it goes.
Outcomes: TypeAlias = Sequence[Iterable[Outcome[Any]]]
Plan: TypeAlias = Generator[Sequence[Batch[Any]], Outcomes, T]


def compute(batch: Batch[T]) -> Plan[Iterable[Outcome[T]]]:
    """The plan of one batch, which keeps the type of its results."""
    [outcomes] = yield [batch]
    return outcomes


def successes(outcomes: Iterable[Outcome[T]]) -> Iterator[T]:
    return (outcome.value for outcome in outcomes if outcome.error is None)


def describe(error: BaseException) -> str:
    """An exception as one entry of the `failures` table."""
    return f"{type(error).__name__}: {error}"


def cause_of(error: str) -> str:
    """Such an entry, for a message that already says that an estimate failed."""
    return error.removeprefix(describe(EstimationError()))


def run_here(plan: Plan[T]) -> T:
    """Run a plan's units in a row in this process. Bad input is raised, not recorded."""
    done: dict[tuple[str, int], list[tuple[Batch[Any], Outcome[Any]]]] = {}

    def outcome(batch: Batch[Any], index: int) -> Outcome[Any]:
        # Only units of one name are compared, since a fingerprint can cost as much as a small fit.
        namesakes = done.setdefault((batch.name, index), [])
        for other, known in namesakes:
            if fingerprint((other.function, other.args)) == fingerprint((batch.function, batch.args)):
                return known
        try:
            found = Outcome(index, batch.function(*batch.args, index))
        except InputError:
            raise
        except Exception as error:
            found = Outcome(index, error=describe(error))
        namesakes.append((batch, found))
        return found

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
        asked: dict[int, Sequence[Batch[Any]]] = {}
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
