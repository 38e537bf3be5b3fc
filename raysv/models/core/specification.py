"""A specification: a model without its parameter values.

It is an immutable, hashable value. Studies and estimators hold one, ask it what the model has and
needs, and bind values to it to get a `Model`. A name such as "garch" is a preset for one.

A class declares the behaviour. Where that class is `Composed`, its structure (orders, parts,
regressors) is chosen by keys, and no class is written for each combination.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, TypeVar

from raysv.data.observations import Observations
from raysv.errors import InputError, unknown
from raysv.models.core.base import Model
from raysv.models.core.estimable import GuidesSearch
from raysv.models.core.option_capabilities import FilteredState
from raysv.models.core.parameter import Parameter

C = TypeVar("C", bound=Model)

LONGEST_LAG = 30  # that a key of a structure may ask for
_COLUMNS = ("rate", "dividend", "vix", "vix_before")


class Composed(Model):
    """A family whose members differ in structure."""

    structure: ClassVar[Mapping[str, Hashable]] = {}  # every key, with this member's value
    regressor_names: ClassVar[tuple[str, ...]] = ()  # those that it reads
    held_back: ClassVar[int] = 0  # first days that only supply lags, and are not in its likelihood

    @classmethod
    def member(cls, keys: Mapping[str, Any]) -> "tuple[type[Composed], Mapping[str, Hashable]]":
        """The class that declares the member with these keys, and the keys checked and in one form.

        Two presets that are changed into the same model so give the same specification.
        """
        return cls, keys

    @classmethod
    def declare(cls, structure: Mapping[str, Hashable]) -> Mapping[str, Any]:
        """The class attributes, such as `name` and `parameters`, of the member with this structure."""
        return {}


@dataclass(frozen=True)
class Specification:
    declaration: type[Model]
    changes: tuple[tuple[str, Hashable], ...] = ()  # to the declaration's structure, sorted by key

    @staticmethod
    def of(model: "Model | type[Model] | Specification") -> "Specification":
        if isinstance(model, Specification):
            return model
        declared: Any = model if isinstance(model, type) else type(model)
        return vars(declared).get("_specification") or _specification(declared, ())

    @property
    def structure(self) -> Mapping[str, Hashable]:
        """Every key that `with_structure` takes, with its value here."""
        return self.model_class.structure if issubclass(self.model_class, Composed) else {}

    def with_structure(self, /, **keys: Any) -> "Specification":
        if not keys:
            return self
        for key in sorted(keys.keys() - self.structure.keys()):
            if not self.structure:
                cause = f"{self.name} has one structure, which no key changes. Remove this key."
                raise InputError(cause, place=key)
            raise InputError(unknown(f"key for {self.name},", key, self.structure), place=key)
        own: Any = self.declaration  # mypy takes a model's own `__hash__` for that of its class
        declaration, structure = own.member({**self.structure, **keys})
        if self._is_users and not issubclass(declaration, own):
            cause = f"{self.name} is a class of your own, whose structure no key changes. Remove this key."
            raise InputError(cause, place=next(iter(keys)))
        changes = {key: value for key, value in structure.items() if value != declaration.structure[key]}
        member = _specification(declaration, tuple(sorted(changes.items())))
        return Specification.of(member.model_class)  # declaring it may still refuse the keys

    def split_keys(self, keys: Mapping[str, Any]) -> "tuple[Specification, dict[str, Any]]":
        """The specification with those of the keys that give a structure, and the other keys."""
        structure = {key: value for key, value in keys.items() if key in self.structure}
        return self.with_structure(**structure), {key: keys[key] for key in keys if key not in structure}

    @cached_property
    def model_class(self) -> type[Model]:
        """The type of the models that `bind` gives, whose class methods see this structure."""
        declaration: Any = self.declaration
        return _composed_class(declaration, self.changes) if self.changes else self.declaration

    def bind(self, /, **values: Any) -> Model:
        """The model at these parameter values, each checked against its range."""
        return self.model_class(**values)

    def has(self, *capabilities: Any) -> bool:
        """Whether its models have any of these capabilities."""
        return issubclass(self.model_class, capabilities)

    def capability(self, capability: Callable[..., C]) -> type[C] | None:
        """The class methods that a capability adds, or None without it."""
        return self.model_class if self.has(capability) else None  # type: ignore[return-value]

    @cached_property
    def guide(self) -> type[GuidesSearch]:
        """The family's advice to optimisers, or the defaults."""
        return self.model_class if issubclass(self.model_class, GuidesSearch) else GuidesSearch

    @property
    def name(self) -> str:
        return self.model_class.name

    @property
    def observes(self) -> str:
        return self.model_class.observes

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """All of the family's, the restricted ones included."""
        return self.model_class.parameters

    @property
    def restrictions(self) -> Mapping[str, float]:
        return self.model_class.restrictions

    @property
    def nests(self) -> tuple[str, ...]:
        return self.model_class.nests

    @property
    def choices(self) -> Mapping[str, tuple[str, ...]]:
        return getattr(self.model_class, "choices", {})

    def free_parameters(self) -> tuple[Parameter, ...]:
        return self.model_class.free_parameters()

    def checked(self, values: Mapping[str, Any]) -> dict[str, float]:
        return self.model_class.checked(values)

    def start_values(self, data: Observations) -> dict[str, float]:
        return self.model_class.start_values(data)

    def check_data(self, data: Observations) -> None:
        self.model_class.check_data(data)

    @property
    def _is_users(self) -> bool:
        return not self.declaration.__module__.startswith("raysv.")

    @property
    def held_back(self) -> int:
        return self.model_class.held_back if issubclass(self.model_class, Composed) else 0

    @cached_property
    def needs(self) -> tuple[str, ...]:
        """The columns beside the series that its models may read. A user's own may read any."""
        if self.observes == "returns_and_vix" or self._is_users:
            return _COLUMNS
        return ("rate", "dividend") if self.has(FilteredState) else ()  # from returns less the rate

    def reads(self, regressor: str) -> bool:
        """Whether its models may read the regressor of this name."""
        model = self.model_class
        return self._is_users or (issubclass(model, Composed) and regressor in model.regressor_names)

    def observed(self, data: Observations) -> Observations:
        """The data without the columns that it does not need, so that adding one changes no unit."""
        unread: dict[str, Any] = {
            name: None for name in _COLUMNS if name not in self.needs and getattr(data, name) is not None
        }
        if data.regressors:
            read = sorted(filter(self.reads, data.regressors))
            unread["regressors"] = {name: data.regressors[name] for name in read}
        return replace(data, **unread) if unread else data

    def __fingerprint__(self) -> object:
        return self.declaration, self.changes

    def __reduce__(self) -> tuple[Any, ...]:
        return _specification, (self.declaration, self.changes)

    def __repr__(self) -> str:
        return f"Specification({', '.join([self.name, *(f'{k}={v!r}' for k, v in self.changes)])})"


@cache
def _specification(declaration: Any, changes: tuple[tuple[str, Hashable], ...]) -> Specification:
    return Specification(declaration, changes)


@cache
def _composed_class(declaration: Any, changes: tuple[tuple[str, Hashable], ...]) -> type[Model]:
    specification, structure = (
        _specification(declaration, changes),
        {**declaration.structure, **dict(changes)},
    )
    members = {
        "__module__": declaration.__module__,
        "name": declaration.name,
        **declaration.declare(structure),
        "structure": structure,
        "_specification": specification,
        # The class has no importable name, so its models travel by their specification.
        "__reduce__": lambda model: (_unbound, (specification,), vars(model)),
        "__fingerprint__": lambda model: (specification, declaration.__fingerprint__(model)),
    }
    return type(declaration.__name__, (declaration,), members)


def _unbound(specification: Specification) -> Model:
    return object.__new__(specification.model_class)
