"""Local optimisation from many starts, each a unit, and the choice among their results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from raysv.errors import EstimationError
from raysv.work import Batch, Outcome, Plan, cause_of, successes


class LocalOptimum(Protocol):
    @property
    def cost(self) -> float:
        """The lower, the better."""


R = TypeVar("R", bound=LocalOptimum)


@dataclass(frozen=True)
class Optima(Generic[R]):
    """Where each start ended, or why it failed, in the order of the starts."""

    outcomes: Sequence[Outcome[R]] = ()

    def __add__(self, more: "Optima[R]") -> "Optima[R]":
        return Optima([*self.outcomes, *more.outcomes])

    @property
    def found(self) -> list[R]:
        return list(successes(self.outcomes))

    @property
    def errors(self) -> list[str]:
        return [outcome.error for outcome in self.outcomes if outcome.error is not None]

    def best(self, margin: float = 0.0) -> R | None:
        """A later start wins only by more than `margin`, so that rounding does not choose."""
        best = None
        for each in successes(self.outcomes):
            if best is None or each.cost < best.cost - margin:
                best = each
        return best

    def required(self, failure: str) -> R:
        """The best. Without one, an EstimationError of `failure` and the first start's cause."""
        if (best := self.best()) is None:
            raise EstimationError(f"{failure}: {cause_of(self.errors[0])}")
        return best

    def by_point(self, points: int) -> "list[Optima[R]]":
        """For a grid whose points each had as many starts, one point after another."""
        starts = len(self.outcomes) // points
        return [Optima(self.outcomes[at * starts : (at + 1) * starts]) for at in range(points)]


def multistart(batch: Batch[R]) -> Plan[Optima[R]]:
    [outcomes] = yield [batch]
    return Optima(list(outcomes))
