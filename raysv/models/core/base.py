"""What every model is: an immutable, validated set of parameter values.

A *family* is a subclass that declares its parameters and inherits the capabilities that it has
(see `capabilities`). A *preset* is a subclass of a family that only declares data, and gives a
name to one `Specification`:

    class Lsv0(LogSV):
        name = "lsv0"
        title = "Log stochastic volatility without leverage"
        restrictions = {"rho": 0.0}
"""

from collections.abc import Mapping
from functools import cache
from types import MappingProxyType
from typing import Any, ClassVar, Literal, Self

import numpy as np

from raysv.aliases import MODEL_MEMBERS
from raysv.data.observations import Observations
from raysv.errors import InputError, unknown
from raysv.models.core.parameter import Parameter

_FOR_USERS = ("name", "title", "source", "equations", "units", "params", "settings", "replace", "simulate")


class Model:
    """Parameter values read as attributes (`model.kappa`), restricted ones included."""

    name: ClassVar[str] = ""
    title: ClassVar[str] = ""
    family: ClassVar[str] = "User models"
    source: ClassVar[str] = ""
    equations: ClassVar[str] = ""
    units: ClassVar[str] = ""
    observes: ClassVar[Literal["returns", "levels", "returns_and_vix", "options"]] = "returns"
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    restrictions: ClassVar[Mapping[str, float]] = {}  # the family's parameters that this model pins
    nests: ClassVar[tuple[str, ...]] = ()  # simpler models whose estimates are starts for this one
    estimated_as: ClassVar[str] = ""  # a model with the same parameters and likelihood, whose fit serves

    _values: dict[str, float]

    def __init__(self, /, **params: float) -> None:
        given = self.checked(params)
        missing = [p.name for p in self.free_parameters() if p.name not in given and p.default is None]
        if missing:
            raise InputError(f"{self.name} needs a value for {', '.join(missing)}.")
        values = {
            p.name: self.restrictions.get(p.name, given.get(p.name, p.default)) for p in self.parameters
        }
        vars(self).update(values, _values=values)
        for name in self._shadowed():
            del vars(self)[name]
        if problem := self.violation():
            raise InputError(problem)

    def __init_subclass__(cls) -> None:
        if not cls.__module__.startswith("raysv.") and "name" not in vars(cls):
            cls.name = cls.__name__
        if cls.__module__.startswith("raysv.") and cls.name and cls.equations:
            cls.__doc__ = "\n\n".join(filter(None, (cls.title, cls.equations, cls.source, cls.__doc__)))
        for old, new in MODEL_MEMBERS.items():
            if old in vars(cls):
                setattr(cls, new, vars(cls)[old])

    @classmethod
    @cache
    def free_parameters(cls) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in cls.parameters if parameter.name not in cls.restrictions)

    @classmethod
    @cache
    def _shadowed(cls) -> frozenset[str]:
        """Parameters named like a method, such as `drift`, which only `params` can give."""
        return frozenset(p.name for p in cls.parameters if hasattr(cls, p.name))

    @classmethod
    def checked(cls, params: Mapping[str, Any]) -> dict[str, float]:
        """Some of this model's parameters, each known by name and in range."""
        declared = {parameter.name: parameter for parameter in cls.free_parameters()}
        for name in params:
            if name not in declared:
                raise InputError(unknown(f"{cls.name} parameter", name, declared))
        return {name: declared[name].checked(value) for name, value in params.items()}

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        """Where a search begins. A family overrides this to follow the scale of the data."""
        return {p.name: p.from_free(0.0) if p.start is None else p.start for p in cls.free_parameters()}

    @classmethod
    def check_data(cls, data: Observations) -> None:
        """Raise InputError if this model cannot describe the series."""

    def violation(self) -> str | None:
        """Why these values cannot hold together, and the fix, although each is in range."""
        return None

    @property
    def params(self) -> Mapping[str, float]:
        return MappingProxyType({p.name: self._values[p.name] for p in self.free_parameters()})

    @property
    def vector(self) -> np.ndarray:
        """All of the family's parameters, in the order declared."""
        return np.array(list(self._values.values()))

    def replace(self, /, **params: float) -> Self:
        return type(self)(**{**self.params, **params})

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{self.name} has no parameter or capability {name!r}")

    def __dir__(self) -> list[str]:
        """What tab completion offers: the parameters and what users call, without the estimators' hooks."""
        return [*self.params, *(name for name in _FOR_USERS if hasattr(self, name))]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a model is immutable: use .replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and type(other) is type(self) and other._values == self._values

    def __fingerprint__(self) -> object:
        return self._values, vars(self).get("settings")

    def __hash__(self) -> int:
        return hash((self.name, *self._values.values()))

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{name}={value:.6g}' for name, value in self.params.items())})"
