"""Optional capabilities that make a model's estimation faster or surer.

Maximum likelihood needs none of them: a likelihood and `start_values` are enough.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError, unknown
from raysv.models.core.base import Model

# The log-likelihood, its gradient, minus its Hessian, and the outer product of the daily scores.
Derivatives: TypeAlias = tuple[float, np.ndarray, np.ndarray, np.ndarray]


class Constraint(NamedTuple):
    """The sum of weights times parameters is at most `limit`. `text` names it when it binds."""

    weights: Mapping[str, float]
    limit: float
    text: str


class Reparameterisation(ABC):
    """Coordinates that a search moves in place of some parameters, each under that parameter's name.

    They straighten a curved ridge, or turn a curved wall into a bound. A subclass is a frozen dataclass.
    """

    @property
    @abstractmethod
    def limits(self) -> Mapping[str, tuple[float, float]]:
        """The closed range of each coordinate."""

    @abstractmethod
    def coordinates(self, values: Mapping[str, float]) -> dict[str, float]:
        """The coordinates at these values of all the parameters."""

    @abstractmethod
    def parameters(self, point: Mapping[str, float]) -> dict[str, float]:
        """All the parameters, at a point that holds coordinates under the names in `limits`."""


class GuidesSearch(Model):
    """Knows something about the shape of its likelihood. Every method has a default."""

    # A search slides along these, where it could only stop at a `violation`.
    constraints: ClassVar[tuple[Constraint, ...]] = ()
    # Values that a fit keeps, unless it is given a start or a grid for them.
    conventions: ClassVar[Mapping[str, float]] = {}

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        """How many searches it takes to find the maximum reliably."""
        return 1

    @classmethod
    def other_starts(cls, data: Observations) -> Sequence[Mapping[str, float]]:
        """Changes to `start_values` for the second and later searches. Random ones follow these."""
        return ()

    @classmethod
    def suspects_other_peaks(cls, values: Mapping[str, float], on_bound: bool, data: Observations) -> bool:
        """Whether this result of the default searches calls for all the other starts and nested models."""
        return on_bound

    @classmethod
    def nested_models(cls, data: Observations) -> tuple[str, ...]:
        """Those of `nests` that are worth fitting first."""
        return cls.nests

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float]:
        """The values at which this model is the nested one. Those left out do not matter there."""
        return {p.name: getattr(nested, p.name) for p in nested.parameters}

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        """Closed ranges inside the declared ones, such as a guard against an unbounded likelihood."""
        return {}

    @classmethod
    def reparameterisation(cls, data: Observations, held: Mapping[str, float]) -> Reparameterisation | None:
        """Better coordinates for a search that holds these values. Not with `Scores` or `Curvature`."""
        return None

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        """What these estimates mean where they would mislead, and what to do. `status` is the fit's."""
        return ()


class Scores(Model, ABC):
    """Differentiates its own log densities, faster than differences of the likelihood would."""

    @abstractmethod
    def scores(self, data: Observations) -> np.ndarray:
        """The derivatives of `loglik_terms`, with a row for each of `free_parameters()`."""


class Curvature(Model, ABC):
    """Has first and second derivatives in closed form, so that a search takes Newton steps."""

    @abstractmethod
    def derivatives(self, data: Observations) -> Callable[[np.ndarray], Derivatives]:
        """A function of the values of `free_parameters()`, which lie within every bound and constraint."""


class Configurable(Model):
    """Has settings that are chosen and not estimated. They are given beside parameters or options."""

    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # for each setting, the default first
    settings: Mapping[str, str]

    def __init__(self, /, **params: Any) -> None:
        given = self.checked_settings({name: params.pop(name) for name in self.choices if name in params})
        object.__setattr__(self, "settings", {name: known[0] for name, known in self.choices.items()} | given)
        super().__init__(**params)

    @classmethod
    def checked_settings(cls, settings: dict[str, Any]) -> dict[str, str]:
        for name, value in settings.items():
            if value not in cls.choices[name]:
                raise InputError(unknown("value", str(value), cls.choices[name]), place=name)
        return settings

    def replace(self, /, **params: Any) -> Self:
        return super().replace(**{**self.settings, **params})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Configurable) and super().__eq__(other) and other.settings == self.settings

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        changed = [f", {k}={v!r}" for k, v in self.settings.items() if v != self.choices[k][0]]
        return f"{super().__repr__()[:-1]}{''.join(changed)})"
