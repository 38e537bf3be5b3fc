"""The capabilities of models whose volatility is not observed.

`states` has shape (factors, count). A day's state is whatever its return is conditioned on, so
today's return may move tomorrow's state. Every `y` is a percent log return. `lanes` is the state of
`numerics.random.fill_normal` and `fill_uniform`.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.capabilities import Simulates
from raysv.models.core.conditional import Conditional
from raysv.models.core.lattice import Lattice, Resolution, Transition


class LatentState(Simulates):
    """Enough for the bootstrap particle filter, with any number of factors."""

    capability: ClassVar[str] = "particle filter"

    @abstractmethod
    def first_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of the first day's state."""

    @abstractmethod
    def given(self, states: np.ndarray) -> Conditional:
        """The distribution of the day's return."""

    @abstractmethod
    def advance(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        """Tomorrow's states, drawn given today's and the return. May overwrite `states`."""

    @abstractmethod
    def returns_from(self, states: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
        """Simulated returns with shape (days, count). May overwrite `states`."""

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        return Observations(self.returns_from(self.first_states(1, rng), n, rng)[:, 0].copy())


class Anticipates(LatentState):
    """Splits a step in two, so that the auxiliary filter can resample in between."""

    capability: ClassVar[str] = "auxiliary filter"

    @abstractmethod
    def absorb(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        """Draw the day's jumps given its return, and give tomorrow's states before their own noise.

        `given` must accept the result, which may have further rows for `diffuse`.
        """

    @abstractmethod
    def diffuse(self, pending: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        """Tomorrow's states from a result of `absorb`, which is left as it is."""

    def advance(self, states: np.ndarray, y: float, lanes: np.ndarray) -> np.ndarray:
        return self.diffuse(self.absorb(states, y, lanes), lanes)


class OneFactor(LatentState):
    """Has the grid filter, and through it a likelihood and a smoother.

    The filter calls `given` with the lattice's states as the only row.
    """

    capability: ClassVar[str] = "grid filter"

    @abstractmethod
    def lattice(self, resolution: Resolution) -> Lattice:
        """Nodes that cover every likely state, with a step that is smooth in the parameters."""

    @abstractmethod
    def first_weights(self, lattice: Lattice) -> np.ndarray:
        """The probability of each node on the first day. What lies off the lattice is left out."""

    @abstractmethod
    def transition(self, lattice: Lattice, y: np.ndarray) -> Transition:
        """Tomorrow's state after each of a few dozen returns, between which the filter interpolates.

        Where it does not depend on the return, the arrays may hold just one.
        """

    def jumps_between(self, today: np.ndarray, tomorrow: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        """As `Conditional.jumps`, but also given tomorrow's state. The arrays are flat and of one length."""
        return {}
