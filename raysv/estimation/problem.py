"""What an estimator is, and what it is asked."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Generic, Protocol, Self

import numpy as np
from typing_extensions import TypeVar

from raysv.data.observations import Observations
from raysv.estimation.result import Fit
from raysv.models.core.base import Model
from raysv.models.core.estimable import Configurable
from raysv.models.core.parameter import Parameter
from raysv.models.core.specification import Specification
from raysv.models.registry import specification
from raysv.numerics.random import stream
from raysv.work import Plan

D = TypeVar("D", default=Observations)  # the data: a series, or option quotes


class Estimator(Protocol):
    """A method of estimation. It travels to workers and enters fingerprints, so it is a plain value."""

    @property
    def name(self) -> str:
        """As `method` gives it in tables. It is part of the key of the problem's random streams."""

    def refusal(self, specification: Specification) -> str | None:
        """Why it cannot estimate this model."""

    def check(self, problem: "Problem[Any]") -> None:
        """Raise InputError, quickly, for options or data that it cannot work with."""

    def plan(self, problem: "Problem[Any]") -> Plan[Fit]:
        """The work. It raises EstimationError when it has no result."""


@dataclass(frozen=True, eq=False)
class Estimation:
    """How to estimate a model: all of a `Problem` but its data and its random streams."""

    specification: Specification
    estimator: Estimator
    start: Mapping[str, float] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    starts: int | None = None  # None: the estimator's default
    grid: Mapping[str, Sequence[float]] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)  # the estimator's own; for EMM also `snp`

    @property
    def method(self) -> str:
        return self.estimator.name

    def problem(
        self, data: Observations, seed: int, scope: str = "", previous: Fit | None = None
    ) -> "Problem":
        return Problem(
            *(getattr(self, name) for name in _SETTINGS),
            data=self.specification.observed(data),
            seed=seed,
            scope=scope,
            previous=previous,
        )

    def without_standard_errors(self) -> Self:
        """For replications that read only the estimates."""
        return replace(self, options={**self.options, "errors": "none"})

    def __fingerprint__(self) -> object:
        return [getattr(self, each.name) for each in fields(self)], _helpers(self.specification)


_SETTINGS = [each.name for each in fields(Estimation)]


def _helpers(model: Specification) -> list[Specification]:
    """The models whose fits lead to this one's. They are known by name, so no import shows their code."""
    named = [specification(name) for name in (*model.nests, model.model_class.estimated_as) if name]
    return [*named, *(further for each in named for further in _helpers(each))]


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Estimation, Generic[D]):
    """One model to estimate on one set of data."""

    data: D
    seed: int = 0
    scope: str = ""  # tells these data from the run's others; ends in "/" unless empty
    # The fit to a window just before this one: the estimator may refine it instead of starting afresh.
    previous: Fit | None = None

    @cached_property
    def name(self) -> str:
        """The beginning of the names of this problem's batches."""
        name = f"{self.scope}{self.specification.name}/{self.method}"
        settings = [self.start, self.fixed, self.starts, self.grid, self.options]
        if not any(settings):
            return name
        text = json.dumps(settings, sort_keys=True, default=repr)
        return f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"

    @property
    def estimated(self) -> tuple[Parameter, ...]:
        """The parameters that the optimiser moves: neither restricted, fixed nor on the grid."""
        return tuple(
            p for p in self.specification.free_parameters() if p.name not in {*self.fixed, *self.grid}
        )

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those of `options` that belong to the model, such as a GARCH model's first variance."""
        if not self.options or not (model := self.specification.capability(Configurable)):
            return {}
        return model.checked_settings({k: value for k, value in self.options.items() if k in model.choices})

    @property
    def method_options(self) -> dict[str, Any]:
        """The rest of `options`, with NumPy's numbers as Python's."""
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in self.options.items()
            if name not in self.settings
        }

    def build(self, values: Mapping[str, float]) -> Model:
        """The model at these values, with the fixed ones and its settings."""
        return self.specification.model_class(**{**values, **self.fixed, **self.settings})

    def stream(self, *key: str | int) -> np.random.Generator:
        return stream(self.seed, self.scope, self.specification.name, self.method, *key)
