"""What the fourteen joint models share: VIX gives the state, so the likelihood needs no filter.

log p(y, VIX | VIX before) = log p(y, V | V before) + log dV/dVIX
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.errors import InputError
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Continues, Describes, ExactLaw, Simulates, Tables
from raysv.models.core.distributions import Law
from raysv.models.core.estimable import Configurable, GuidesSearch, Reparameterisation
from raysv.models.core.jumps import on_equal_jumps
from raysv.models.vix import notes
from raysv.models.vix import paths as euler
from raysv.models.vix.closes import LONGEST_STEP, carry, closes_of, name_close
from raysv.models.vix.cubic import GRIDS, CubicGrid, cubic_inverse
from raysv.models.vix.density import log_density, standardise
from raysv.models.vix.dynamics import Dynamics
from raysv.models.vix.equations import return_law
from raysv.models.vix.reparameterisation import floor_reparameterisation
from raysv.models.vix.starts import starts_from
from raysv.models.vix.state_map import POINTS, coefficients, invert, states_at, vix_at
from raysv.models.vix.tables import diagnostic_tables

if TYPE_CHECKING:
    import pandas as pd

PENALTY = 1e4  # for each day, while some close has no state
LONGEST_BURN_IN = 100_000
MOST_LEVERAGE = 0.999
PREMIA = ("eta0", "eta1", "eta2")
ENOUGH_CLOSES = 20  # to tell the range of the state


class IndexWithVix(Simulates, ExactLaw, Continues, Describes, GuidesSearch, Configurable):
    family = "Index with VIX"
    source = "Durham (2012)"
    units = "daily decimal"
    observes = "returns_and_vix"
    # From percent returns and index points to the paper's decimal returns and root of daily variance.
    decimal_shift: ClassVar[float] = math.log(100 * POINTS)
    # A step across missing closes lasts all its days, or one, as when both files are cut to common dates.
    # The inverse map is exact, or the paper's cubic through a grid of daily volatilities.
    choices = {"gaps": ("full_length", "one_day"), "map": ("exact", *GRIDS)}
    affine: ClassVar[bool]
    scaled: ClassVar[bool] = False
    shared: ClassVar[bool] = False

    @cached_property
    def dynamics(self) -> Dynamics:
        values: dict[str, Any] = self._values
        if self.shared:
            values = {**values, "var_jump_rate": values["jump_rate"]}
        return Dynamics(**values, affine=self.affine, scaled=self.scaled, shared=self.shared)

    @property
    def _bridges(self) -> bool:
        return self.settings["gaps"] == "full_length"

    @property
    def _grid(self) -> CubicGrid | None:
        """Of the cubic, or None for the exact inverse. A model that release 1 saved lacks the setting."""
        return GRIDS.get(self.settings.get("map", "exact"))

    def __fingerprint__(self) -> object:
        return self._values, self.settings if self._grid else {"gaps": self.settings["gaps"]}

    def violation(self) -> str | None:
        if self.scaled:
            loading = self.jump_corr if self.affine else 0.0
            second_moment = (self.jump_mean + loading) ** 2 + self.jump_sd**2 + loading**2
            if 1 + self.jump_rate * (second_moment + self.eta2) <= 0:
                return (
                    f"with eta2 = {self.eta2:g} VIX would fall as variance rises. "
                    f"Give eta2 above {-second_moment - 1 / self.jump_rate:g}."
                )
        return None

    @classmethod
    def check_data(cls, data: Observations) -> None:
        closes = closes_of(data)
        if not ((closes.vix > 0) & (closes.vix < np.inf)).all():
            first = int(np.argmin((closes.vix > 0) & (closes.vix < np.inf)))
            where = name_close(data, closes.position[first])
            raise InputError(f"VIX is {closes.vix[first]:g} {where}. Give index points, such as 17.2.")
        # A short series may be there for forecasts alone. A long one must not be mostly without VIX.
        needed = max(1, min(5 * len(cls.free_parameters()), len(data) // 3))
        if (steps := int(np.sum(closes.span <= LONGEST_STEP))) < needed:
            raise InputError(
                f"only {steps} of these {len(data):,} days have a VIX close within {LONGEST_STEP} days of "
                f"the last, and {cls.name} needs {needed}. Give daily VIX, and a period that it covers."
            )
        if steps >= 10 and np.ptp(closes.vix) == 0:
            raise InputError(f"VIX is constant at {closes.vix[0]:g}. Check the column and the period.")

    # The search

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        typical = super().start_values(data)
        rate = 0.08 if cls.affine and cls.shared else typical.get("jump_rate", 1.0)
        derived = starts_from(data, cls.affine, cls.scaled, rate, typical.keys())
        return {name: derived.get(name, value) for name, value in typical.items()}

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        """An affine model can have one maximum with frequent small jumps and another with rare ones."""
        return 2 if cls.affine and "jump_rate" not in cls.restrictions else 1

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float]:
        """Jumps of size zero, at an intensity that a search may take."""
        return {**super().embed(nested), "jump_rate": nested.jump_rate or 0.1}

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        """On a short series kappa and jump_rate can run to zero while theta and the jumps explode."""
        closes = closes_of(data)
        limits = {"kappa": (0.1 / len(data), math.inf), "jump_rate": (1 / len(data), math.inf)}
        if (
            "jump_rate" not in cls.restrictions
        ):  # with jumps of one size, the likelihood is unbounded as |rho| nears 1
            limits["rho"] = (-MOST_LEVERAGE, MOST_LEVERAGE)
        if not cls.affine:
            limits["theta"] = (math.log(closes.lowest) - 4, math.log(closes.variance.max()) + 2)
        return limits

    @classmethod
    def reparameterisation(cls, data: Observations, held: Mapping[str, Any]) -> Reparameterisation | None:
        if not cls.affine:
            return None
        idle = {"eta2"} if held.get("jump_rate") == 0 else set()
        moving = {p.name for p in cls.free_parameters()} - held.keys() - idle
        return floor_reparameterisation(
            moving, cls.scaled, closes_of(data).lowest, held.get("map") not in GRIDS
        )

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        held = [name for name in PREMIA if status.get(name) == "fixed"]
        return (*on_equal_jumps(status), *(notes.on_premia(held) if "eta0" in self.conventions else ()))

    # The map

    def vix(self, state: Any) -> np.ndarray:
        """VIX in index points at each state: log daily variance, or daily variance if affine."""
        return vix_at(self.dynamics, np.asarray(state, dtype=float))

    def state(self, vix: Any) -> np.ndarray:
        """The state that produces each VIX."""
        levels = np.asarray(vix, dtype=float)
        states = self._states(levels.ravel())
        if (wrong := ~(np.isfinite(states) & (levels.ravel() > 0))).any():
            raise InputError(notes.no_state(self.dynamics, levels.ravel()[wrong][0], "", self._grid))
        return states.reshape(levels.shape)

    def _states(self, vix: np.ndarray) -> np.ndarray:
        """NaN where there is none."""
        return (
            cubic_inverse(self.dynamics, vix, self._grid)[0] if self._grid else states_at(self.dynamics, vix)
        )

    # The likelihood

    def loglik_terms(self, data: Observations) -> np.ndarray:
        """The joint density of percent return and VIX in index points, for each step between closes.

        While a close lies below the map's floor every term is a penalty that shrinks with the floor.
        """
        d, closes = self.dynamics, closes_of(data)
        states, slopes = (
            cubic_inverse(d, closes.vix, self._grid) if self._grid else invert(d, closes.variance, True)
        )
        if self._grid and np.isnan(states).any():
            return np.full(len(closes.span), -np.inf)[closes.counted]
        if math.isnan(states[closes.lowest_at]) and (floor := coefficients(d)[0]) >= closes.lowest:
            return np.full(len(closes.span), -PENALTY * (1 + math.log(floor / closes.lowest)))[closes.counted]
        slopes *= closes.unit_change
        terms = log_density(d, 1.0, standardise(d, 1.0, states, closes.excess, slopes))
        for span, pairs in closes.bridges.items() if self._bridges else ():
            shocks = standardise(d, float(span), states[pairs], closes.excess[pairs[:-1]], slopes[pairs])
            terms[pairs[::2]] = log_density(d, float(span), shocks[:, ::2].copy())
        return terms[closes.counted]

    def _read(self, data: Observations) -> notes.ReadCloses:
        closes = closes_of(data)
        return notes.ReadCloses(self.dynamics, data, closes, self._states(closes.vix), self._grid)

    def impossible(self, data: Observations) -> str | None:
        if not (found := notes.lowest_without_state(self._read(data))):
            return None
        if self._grid:
            return f'{found[1]} Use map = "exact".'
        fix = "kappa, theta or eta2" if self.affine else "jump_rate or jump_sd"
        return f"{found[1]} Check that close, or lower {fix}, or leave them to be estimated."

    # Forecasts

    def _states_known(self, data: Observations) -> np.ndarray:
        """The state before each day, and after the last.

        Without a usable close it is the expected state given the last one, and theta before the first.
        A short series can put theta far outside its own states, so it is kept within their range.
        """
        closes = closes_of(data)
        states = np.full(len(data) + 1, np.nan)
        states[closes.position] = self._states(closes.vix)
        known, days = np.isfinite(states), np.arange(len(states))
        last = np.maximum.accumulate(np.where(known, days, 0))
        expected = self.theta + (1 - self.kappa) ** (days - last) * (states[last] - self.theta)
        seen = states[known & (days <= len(data.training_values))]
        first = np.clip(self.theta, seen.min(), seen.max()) if len(seen) >= ENOUGH_CLOSES else self.theta
        return np.where(known, states, np.where(known[last], expected, first))

    def one_step_law(self, data: Observations) -> Law:
        """The return's own distribution given the VIX close at which it starts."""
        return return_law(self.dynamics, self._states_known(data)[:-1], carry(data))

    def cautions(self, data: Observations) -> tuple[str, ...]:
        read = self._read(data)
        doubts = (notes.on_floor(read) or notes.on_low_variance(read), notes.on_grid(read))
        return (*self.data_notes(data), *filter(None, doubts))

    def data_notes(self, data: Observations) -> tuple[str, ...]:
        on_gaps = notes.on_gaps(data, closes_of(data), self._bridges)
        return (on_gaps,) if on_gaps else ()

    def continue_paths(
        self, data: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        excess, _ = euler.simulate(self.dynamics, self._states_known(data)[-1], days, paths, rng)
        return 100 * (excess + carry(data)[-1])

    def describe(self, data: Observations) -> Tables:
        return diagnostic_tables(self.dynamics, data, self._states(closes_of(data).vix))

    # Simulation

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        """With rate and dividend at zero, after ten times the state's mean-reversion time."""
        burn_in = math.ceil(min(10 / self.kappa, LONGEST_BURN_IN))
        with np.errstate(over="ignore", invalid="ignore"):
            excess, states = euler.simulate(self.dynamics, self.theta, burn_in + n, 1, rng)
            returns, vix = 100 * excess[burn_in:, 0], self.vix(states[burn_in:, 0])
        if not (np.isfinite(returns).all() and np.isfinite(vix).all()):
            raise InputError(
                f"{self.name} overflows at these values. They are daily and decimal: "
                f"theta is near {'1e-4' if self.affine else '-9.6'} for a volatility of 15% a year."
            )
        return Observations(returns, vix=vix[1:], vix_before=vix[:-1])

    def simulate_with_vix(self, n: int, seed: int | np.random.Generator = 0) -> "pd.DataFrame":
        """Columns `returns`, the same as `simulate` gives, and `vix`, each day's close in index points."""
        import pandas as pd

        data = self._checked_draw(n, seed, 1 / TRADING_DAYS)
        return pd.DataFrame({"returns": data.values, "vix": data.vix})
