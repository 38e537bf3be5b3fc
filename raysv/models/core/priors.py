"""Prior distributions as objects.

A prior is cut off at its parameter's range, and its log density may leave out a constant. It may
depend on the parameters that it names in `given`, which is how a joint prior is declared.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from raysv.errors import InputError, located, unknown


class Prior(ABC):
    """The prior of one parameter. `str` gives it as `raysv models` prints it."""

    @property
    def given(self) -> tuple[str, ...]:
        return ()

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @abstractmethod
    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        """For a value inside `support`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float: ...


def _positive(prior: Prior, *names: str) -> None:
    for name in names:
        if not getattr(prior, name) > 0:
            raise InputError(f"should be above 0, not {getattr(prior, name):g}.", place=name)


@dataclass(frozen=True)
class Normal(Prior):
    mean: float
    sd: float

    def __post_init__(self) -> None:
        _positive(self, "sd")

    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        z = (value - self.mean) / self.sd
        return -0.5 * z * z

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        return rng.normal(self.mean, self.sd)

    def __str__(self) -> str:
        return f"Normal(mean {self.mean:g}, sd {self.sd:g})"


@dataclass(frozen=True)
class Uniform(Prior):
    lower: float
    upper: float

    def __post_init__(self) -> None:
        if not self.lower < self.upper:
            raise InputError(f"should be above lower, {self.lower:g}.", place="upper")

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        return 0.0

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        return rng.uniform(self.lower, self.upper)

    def __str__(self) -> str:
        return f"Uniform({self.lower:g}, {self.upper:g})"


@dataclass(frozen=True)
class Beta(Prior):
    """Stretched over the interval from `lower` to `upper`."""

    a: float
    b: float
    lower: float = 0.0
    upper: float = 1.0

    def __post_init__(self) -> None:
        _positive(self, "a", "b")
        Uniform(self.lower, self.upper)

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        return (self.a - 1) * math.log(value - self.lower) + (self.b - 1) * math.log(self.upper - value)

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        return self.lower + (self.upper - self.lower) * rng.beta(self.a, self.b)

    def __str__(self) -> str:
        stretch = "" if self.support == (0, 1) else f" on ({self.lower:g}, {self.upper:g})"
        return f"Beta({self.a:g}, {self.b:g}){stretch}"


@dataclass(frozen=True)
class Gamma(Prior):
    shape: float
    rate: float

    def __post_init__(self) -> None:
        _positive(self, "shape", "rate")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        return (self.shape - 1) * math.log(value) - self.rate * value

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        return rng.gamma(self.shape) / self.rate

    def __str__(self) -> str:
        return f"Gamma(shape {self.shape:g}, rate {self.rate:g})"


@dataclass(frozen=True)
class InverseGamma(Prior):
    shape: float
    scale: float

    def __post_init__(self) -> None:
        _positive(self, "shape", "scale")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        return -(self.shape + 1) * math.log(value) - self.scale / value

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        return self.scale / rng.gamma(self.shape)

    def __str__(self) -> str:
        return f"InverseGamma(shape {self.shape:g}, scale {self.scale:g})"


@dataclass(frozen=True)
class OnSquare(Prior):
    """The prior of a positive parameter whose square has the distribution `square`."""

    square: Prior

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.square.support
        return math.sqrt(max(low, 0.0)), math.sqrt(max(high, 0.0))

    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        return self.square.log_density(value * value, params) + math.log(value)

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        square = self.square.draw(rng, params)
        return math.copysign(math.sqrt(abs(square)), square)

    def __str__(self) -> str:
        return f"its square ~ {self.square}"


@dataclass(frozen=True)
class OnProduct(Prior):
    """The prior of a parameter whose product with the positive parameter `other` has the prior `product`."""

    other: str
    product: Normal

    @property
    def given(self) -> tuple[str, ...]:
        return (self.other,)

    def log_density(self, value: float, params: Mapping[str, float]) -> float:
        return self.product.log_density(value * params[self.other], params) + math.log(params[self.other])

    def draw(self, rng: np.random.Generator, params: Mapping[str, float]) -> float:
        return self.product.draw(rng, params) / params[self.other]

    def __str__(self) -> str:
        return f"its product with {self.other} ~ {self.product}"


_LAWS: dict[str, Any] = {
    "normal": Normal,
    "uniform": Uniform,
    "beta": Beta,
    "gamma": Gamma,
    "inverse_gamma": InverseGamma,
}


def read_prior(entry: Any) -> Prior:
    """From a table such as { law = "inverse_gamma", shape = 2.5, scale = 0.1, square = true }."""
    if isinstance(entry, Prior):
        return entry
    if not isinstance(entry, Mapping) or "law" not in entry:
        raise InputError(
            f'should be a table such as {{ law = "normal", mean = 0, sd = 1 }}, not {entry!r:.60}.'
        )
    settings = dict(entry)
    name, square = str(settings.pop("law")), settings.pop("square", False)
    if name not in _LAWS:
        raise InputError(unknown("law", name, _LAWS), place="law")
    if not isinstance(square, bool):
        raise InputError(f"should be true or false, not {square!r:.60}.", place="square")
    required = {field.name: field.default is MISSING for field in fields(_LAWS[name])}
    for key, value in settings.items():
        with located(place=str(key)):
            if key not in required:
                raise InputError(unknown("key", str(key), [*required, "square"]))
            if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < 1e100:
                raise InputError(f"should be a finite number, not {value!r:.60}.")
    if missing := [key for key in required if required[key] and key not in settings]:
        raise InputError(f"the {name} distribution needs {' and '.join(missing)}.")
    prior: Prior = _LAWS[name](**{key: float(value) for key, value in settings.items()})
    return OnSquare(prior) if square else prior
