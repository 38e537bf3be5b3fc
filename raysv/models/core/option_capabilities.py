"""What a model offers to option pricing and to calibration."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.base import Model


class CharacteristicFunction(Model, ABC):
    """X = log(price at expiry / forward) has a transform that is exponential-affine in the variance.

    The parameter `v0` is today's variance, in annual decimal units.
    """

    capability: ClassVar[str] = "option prices by transform"

    @abstractmethod
    def log_transform(self, u: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Rows Re A, Im A, Re B, Im B for each pair, where log E[exp((1/2 + iu) X)] = A + B v0."""

    def log_transform_slope(self, u: np.ndarray, years: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The derivative in `years` of those `rows`. A central difference, unless a model knows better."""
        later, sooner = (self.log_transform(u, years * (1 + step)) for step in (1e-4, -1e-4))
        return (later - sooner) / (2e-4 * years)

    def log_envelope(self, u: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Likewise, for a transform whose modulus is no smaller and falls steadily with u."""
        return self.log_transform(u, years)

    @property
    def jump_reach(self) -> float:
        """Roughly how far jumps carry X beyond the envelope's distribution. A good guess only saves time."""
        return 0.0

    @property
    def is_lognormal(self) -> bool:
        return False


class FilteredState(Model, ABC):
    """A daily model whose state, a few variances in daily decimal units, follows from past returns."""

    capability: ClassVar[str] = "option prices from returns"
    state_names: ClassVar[tuple[str, ...]] = ("variance",)  # as `raysv.price` takes them

    @abstractmethod
    def closing_states(self, data: Observations) -> np.ndarray:
        """Shape (days, states). Row t holds the variances of day t + 1, known at the close of day t."""

    @abstractmethod
    def resting_variance(self) -> float:
        """The unconditional variance under the physical measure; infinite where there is none."""


class Components(NamedTuple):
    """With v_i = z^2 - 1 - 2 gamma_i sqrt(h) z, and an excess return of premium h + sqrt(h) z:

    q' = omega + rho q + phi v_2,    h' = q' + beta (h - q) + alpha v_1.
    """

    premium: float
    omega: float
    rho: float
    phi: float
    gamma2: float
    alpha: float = 0.0
    beta: float = 0.0
    gamma1: float = 0.0


class AffineGarch(FilteredState):
    """Priced by a recursion for the transform. With one state, q is h."""

    capability: ClassVar[str] = "option prices by recursion"

    @abstractmethod
    def components(self) -> Components: ...


class RiskNeutralStep(FilteredState):
    """Priced by simulation: under the pricing measure the log forward moves by sqrt(h) z - h / 2."""

    capability: ClassVar[str] = "option prices by simulation"

    @abstractmethod
    def risk_neutral_variance(self, variance: np.ndarray, shock: np.ndarray) -> np.ndarray:
        """The next day's h on each path, from this day's h and z."""


class SquareRootVariance(Model):
    """A model of daily percent returns that risk premia turn into an affine jump diffusion.

    Its family has the parameters mu, kappa, theta, sigma, rho, jump_rate, jump_mean, jump_sd and
    var_jump_mean, of which a model may restrict the last four.
    """

    capability: ClassVar[str] = "option prices with risk premia"
    varying_intensity: ClassVar[bool] = False  # under the pricing measure, in proportion to the variance


PRICES_OPTIONS = (CharacteristicFunction, FilteredState, SquareRootVariance)
