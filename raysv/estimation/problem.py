"""What an estimator is asked."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from raysv.data.observations import Observations
from raysv.estimation.result import Fit
from raysv.models.core.base import Model
from raysv.models.core.estimable import Configurable
from raysv.models.core.parameter import Parameter
from raysv.numerics.random import stream


@dataclass(frozen=True, eq=False)
class Problem:
    """One model to estimate on one series."""

    model: type[Model]
    data: Observations
    method: str
    seed: int = 0
    scope: str = ""  # tells this series from the run's others; ends in "/" unless empty
    start: Mapping[str, float] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    starts: int | None = None  # None: the estimator's default
    grid: Mapping[str, Sequence[float]] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)  # the estimator's own; for EMM also `snp`
    # The fit to a window just before this one: the estimator may refine it instead of searching afresh.
    previous: Fit | None = None

    @cached_property
    def key(self) -> str:
        """The prefix of this problem's batch keys. Equal problems in one run share their units."""
        name = f"{self.scope}{self.model.name}/{self.method}"
        settings = [self.start, self.fixed, self.starts, self.grid, self.options]
        if not any(settings):
            return name
        text = json.dumps(settings, sort_keys=True, default=repr)
        return f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"

    @property
    def estimated(self) -> tuple[Parameter, ...]:
        """The parameters that a search moves: neither restricted, fixed nor on the grid."""
        return tuple(p for p in self.model.free_parameters() if p.name not in {*self.fixed, *self.grid})

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those of `options` that belong to the model, such as a GARCH model's first variance."""
        if not self.options or not issubclass(self.model, Configurable):
            return {}
        given = {name: value for name, value in self.options.items() if name in self.model.choices}
        return self.model.checked_settings(given)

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
        return self.model(**{**values, **self.fixed, **self.settings})

    def stream(self, *key: str | int) -> np.random.Generator:
        return stream(self.seed, self.scope, self.model.name, self.method, *key)
