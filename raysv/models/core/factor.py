"""The short way to a model with one latent factor, which moves by a normal step:

    y_t ~ return_given(x_t),        x_{t+1} | x_t, y_t ~ N(next_state(x_t, y_t))

The grid, the particle filters and simulation all follow from these two and the stationary moments.
"""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from raysv.errors import InputError
from raysv.models.core.conditional import MEAN, SD, WEIGHT, Conditional, NormalMixture, normal_with_jumps
from raysv.models.core.latent import Anticipates, OneFactor
from raysv.models.core.lattice import Lattice, Resolution, Transition, normal_bands, spanning
from raysv.numerics.random import fill_normal
from raysv.numerics.vecmath import LOG_SQRT_2PI

_REACH_SDS = 8.0  # of the stationary distribution, either side of its mean
_STEP_SDS = 1.1  # of a day's move
_STEP_OF_LOG_VOLATILITY = 0.3  # which resolves the density of a return
_LARGEST_VARIANCE = 1e200


class LatentFactor(OneFactor, Anticipates):
    """A model of returns with one latent factor. Define `parameters` and three methods of NumPy arrays.

    It then simulates, and has every filter, the smoother, maximum likelihood, and with priors MCMC. Set
    `positive = True` for a factor such as a variance, whose step is then reflected at zero.

    Example:
        >>> class Sv(raysv.LatentFactor):
        ...     parameters = (Parameter("phi", lower=0, upper=1, start=0.95), Parameter("sigma", lower=0))
        ...
        ...     def stationary(self):
        ...         return 0.0, self.sigma / np.sqrt(1 - self.phi**2)
        ...
        ...     def return_given(self, x):
        ...         return raysv.normal_return(0.0, np.exp(x))
        ...
        ...     def next_state(self, x, y):
        ...         return self.phi * x, self.sigma
    """

    positive: ClassVar[bool] = False

    @abstractmethod
    def stationary(self) -> tuple[float, float]:
        """The mean and the standard deviation of the first day's factor, around which the grid is laid.

        That factor is normal, or a gamma variable if it is `positive`.
        """

    @abstractmethod
    def return_given(self, x: np.ndarray) -> Conditional:
        """The distribution of the day's percent log return: `normal_return` or `student_return`."""

    @abstractmethod
    def next_state(self, x: np.ndarray, y: np.ndarray | float) -> tuple[ArrayLike, ArrayLike]:
        """The mean and the standard deviation of tomorrow's factor, given today's and today's return."""

    def check_stationary(self) -> None:
        mean, sd = self.stationary()
        if not (0 < sd < math.inf and (0 if self.positive else -math.inf) < mean < math.inf):
            raise InputError(
                f"the factor of {self.name} has the stationary mean {mean:g} and standard deviation {sd:g}. "
                "Choose values at which it reverts to a mean."
            )

    def first_states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        mean, sd = self.stationary()
        if self.positive:  # by inversion, which takes the same random numbers whatever the parameters
            return special.gammaincinv((mean / sd) ** 2, rng.random((1, count))) * sd**2 / mean + 1e-300
        return mean + sd * rng.standard_normal((1, count))

    def given(self, states: np.ndarray) -> Conditional:
        with np.errstate(over="ignore"):
            law = self.return_given(np.abs(states[0]) if self.positive else states[0])
        if not isinstance(law, Conditional):
            raise TypeError(f"return_given should return normal_return(...) or the like, not {law!r:.60}")
        return law

    def absorb(self, states: np.ndarray, y: np.ndarray | float, lanes: np.ndarray | None) -> np.ndarray:
        pending = np.empty((2, states.shape[1]))
        pending[0], pending[1] = self.next_state(states[0], y)
        return pending

    def diffuse(self, pending: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        fill_normal(lanes, shocks := np.empty(pending.shape[1]))
        return self._moved(pending, shocks)

    def _moved(self, pending: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        states = (pending[0] + pending[1] * shocks)[None]
        return np.abs(states) if self.positive else states

    def returns_from(self, states: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
        count: int = states.shape[1]
        returns = np.empty((days, count))
        for day in range(days):
            returns[day] = _draw(self.given(states), rng)
            states = self._moved(self.absorb(states, returns[day], None), rng.standard_normal(count))
        return returns

    def lattice(self, resolution: Resolution) -> Lattice:
        """The step resolves both a day's move and the density of the return, at the stationary mean."""
        (mean, sd), reach = self.stationary(), _REACH_SDS * resolution.reach
        around = mean + 1e-3 * (min(sd, mean) if self.positive else sd) * np.array([-1.0, 0.0, 1.0])
        law = self.given(around[None])
        below, _, above = np.log(law.volatility())
        move = self.absorb(around[None], law.moments()[0], None)[1, 1]
        sharpness = abs(above - below) / (around[2] - around[0]) / _STEP_OF_LOG_VOLATILITY
        step = 1 / math.hypot(1 / (_STEP_SDS * move + 1e-100), sharpness)
        if not self.positive:
            return spanning(mean - reach * sd, mean + reach * sd, step, resolution)
        root, root_sd = math.sqrt(mean), sd / (2 * math.sqrt(mean))
        low, high = max(root - reach * root_sd, 0.0), root + 1.5 * reach * root_sd
        return spanning(low, high, step / (2 * root), resolution, squared=True)

    def first_weights(self, lattice: Lattice) -> np.ndarray:
        mean, sd = self.stationary()
        if self.positive:
            edges = lattice.at(np.arange(lattice.size + 1) - 0.5)
            return -np.diff(special.gammaincc((mean / sd) ** 2, edges * mean / sd**2))
        sd = max(sd, lattice.step / 1.75)
        return np.exp(-0.5 * ((lattice.states - mean) / sd) ** 2 - LOG_SQRT_2PI) * (lattice.step / sd)

    def transition(self, lattice: Lattice, y: np.ndarray) -> Transition:
        with np.errstate(all="ignore"):  # the grid's far ends may overflow
            moments = self.next_state(lattice.states, y[:, None])
        centre, spread = (np.clip(np.nan_to_num(each), -1e100, 1e100) for each in map(np.asarray, moments))
        return Transition(normal_bands(lattice, np.ones((1, 1, lattice.size)), centre, spread))


def normal_return(
    mean: np.ndarray | float,
    variance: np.ndarray,
    jump_rate: np.ndarray | float | None = None,
    jump_mean: np.ndarray | float = 0.0,
    jump_sd: np.ndarray | float = 0.0,
) -> Conditional:
    """A normal return given each latent state, with at most one normal jump.

    Args:
        mean: Without a jump, in percent. Like the jump's arguments, a number or one for each state.
        variance: Without a jump, in percent squared: one for each state.
        jump_rate: The probability of a jump. None for no jumps.
        jump_mean: The mean of a jump.
        jump_sd: Its standard deviation.

    Returns:
        The distribution, for a latent-state model's `return_given` or `given` to return.

    Example:
        >>> raysv.normal_return(0.0, np.exp(x), jump_rate=0.01, jump_mean=-2.0, jump_sd=3.0)
    """
    return normal_with_jumps(mean, np.minimum(variance, _LARGEST_VARIANCE), jump_rate, jump_mean, jump_sd)


def student_return(mean: np.ndarray | float, variance: np.ndarray, nu: float) -> Conditional:
    """A Student-t return given each latent state.

    Args:
        mean: In percent: a number, or one for each state.
        variance: In percent squared: one for each state.
        nu: The degrees of freedom, above 2.

    Returns:
        The distribution, for a latent-state model's `return_given` or `given` to return.

    Example:
        >>> raysv.student_return(0.0, np.exp(x), nu=8.0)
    """
    if not nu > 2:
        raise InputError(f"{nu:g} degrees of freedom give no variance. Keep them above 2.", place="nu")
    return _StudentReturn(mean + np.zeros(len(variance)), np.clip(variance, 1e-200, _LARGEST_VARIANCE), nu)


class _StudentReturn(Conditional):
    def __init__(self, mean: np.ndarray, variance: np.ndarray, nu: float) -> None:
        self.mean, self.variance, self.nu = mean, variance, nu
        self.scale = np.sqrt(variance * (1 - 2 / nu))

    def _standardised(self, y: np.ndarray) -> np.ndarray:
        return (y[:, None] - self.mean) / self.scale

    def _standard_log_density(self, z: np.ndarray) -> np.ndarray:
        peak = -special.betaln(self.nu / 2, 0.5) - 0.5 * math.log(self.nu)
        return peak - (self.nu + 1) / 2 * np.log1p(z * z / self.nu)

    def log_density(self, y: np.ndarray) -> np.ndarray:
        return self._standard_log_density(self._standardised(y)) - np.log(self.scale)

    def evaluate(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        side = np.where(y < 0, 1.0, -1.0)[:, None]
        return self.log_density(y), special.stdtr(self.nu, side * self._standardised(y))

    def shortfall(self, y: np.ndarray) -> np.ndarray:
        z = self._standardised(y)
        beyond = (self.nu + z * z) / (self.nu - 1) * np.exp(self._standard_log_density(z))
        return self.scale * (z * special.stdtr(self.nu, z) + beyond)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.mean, self.variance

    def volatility(self) -> np.ndarray:
        return np.sqrt(self.variance)


def _draw(law: Conditional, rng: np.random.Generator) -> np.ndarray:
    """One return for each state, from the same count of random numbers whatever the parameters."""
    if isinstance(law, _StudentReturn):
        radius, angle = rng.random((2, len(law.mean)))  # the polar method of Bailey (1994)
        squared = law.nu * np.expm1(-2 / law.nu * np.log1p(-radius))
        return law.mean + law.scale * np.sqrt(squared) * np.cos(2 * np.pi * angle)
    if not isinstance(law, NormalMixture):
        raise TypeError("to simulate a distribution of your own, define `returns_from`")
    table, part = law.table, law.table[0]
    if len(table) > 1:
        below = (rng.random(table.shape[2]) > table[:-1, WEIGHT].cumsum(axis=0)).sum(axis=0)
        part = table[below, :, np.arange(len(below))].T
    return part[MEAN] + part[SD] * rng.standard_normal(table.shape[2])
