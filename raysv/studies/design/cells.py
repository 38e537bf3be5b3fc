"""The design of a Monte Carlo study: factors, and a cell for each combination of their levels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Level(NamedTuple):
    labels: Mapping[str, Any]  # its value in each of the factor's columns
    value: Any


class Factor(NamedTuple):
    columns: Mapping[str, type]  # which begin every table
    levels: Sequence[Level]

    @classmethod
    def of(
        cls, name: str, kind: type, values: Iterable[T], label: Callable[[T], Any] | None = None
    ) -> "Factor":
        """A factor with one column."""
        return cls({name: kind}, [Level({name: (label or kind)(value)}, value) for value in values])


@dataclass(frozen=True, eq=False)
class Cell(Generic[T]):
    labels: Mapping[str, Any]
    setting: T  # what its replications read


class Design(Generic[T]):
    """`setting` is called with one level's value from each factor. The last factor changes fastest."""

    def __init__(self, factors: Sequence[Factor], setting: Callable[..., T]) -> None:
        self.columns = {name: kind for factor in factors for name, kind in factor.columns.items()}
        self.cells = [
            Cell(
                {name: label for level in levels for name, label in level.labels.items()},
                setting(*(level.value for level in levels)),
            )
            for levels in product(*(factor.levels for factor in factors))
        ]
