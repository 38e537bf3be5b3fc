"""A GARCH model made of any mean, variance and innovations. Its `structure` chooses them."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.errors import InputError, Notice
from raysv.models.core.capabilities import Describes, ExactLaw, Simulates, Tables
from raysv.models.core.distributions import Law
from raysv.models.core.estimable import Configurable
from raysv.models.core.origins import ContinuesFromOrigins
from raysv.models.core.rivals import LocatesRivals
from raysv.models.core.specification import Composed
from raysv.models.core.staged import StagedCurvature, Stages, at_once
from raysv.models.garch import base
from raysv.models.garch.constant_mean import NORMAL_TAILS, fused_derivatives, weak_clustering
from raysv.models.garch.exponential import ALPHA_GUARD
from raysv.models.garch.kinks import start_beyond
from raysv.models.garch.parts import ahead, description
from raysv.models.garch.parts.assembly import Parts, PartsInput
from raysv.models.garch.parts.kernels import CARRY, FALL, RISE
from raysv.models.garch.parts.mean import combined
from raysv.models.garch.parts.paths import LaggedPaths
from raysv.models.garch.parts.variance import FLOOR, lagged_names
from raysv.models.garch.presample import Presample, sample_variance
from raysv.models.garch.rivals import FEWEST_DAYS_IN_LOGS, FittedRecursion
from raysv.models.garch.stationary_moments import grows_too_fast
from raysv.models.garch.structure import checked_structure

_CLEAR_CUSPS = 0.7  # a delta
_CUSPS = (
    "With delta this far below 1 the likelihood has a cusp wherever a residual is zero, and so many small "
    'peaks in the mean. This one need not be the highest. With mean = "zero" there are none.'
)
_SOURCES = {
    "tarch": "Zakoian (1994)",
    "aparch": "Ding, Granger and Engle (1993)",
    "figarch": "Baillie, Bollerslev and Mikkelsen (1996)",
}


class ComposedGarch(
    ExactLaw, ContinuesFromOrigins, Describes, Configurable, LocatesRivals, StagedCurvature, Composed
):
    family = "GARCH"
    units = "daily percent"
    choices = {"variance_start": ("backcast", "short_backcast", "residuals")}
    parts: ClassVar[Parts]
    is_fused: ClassVar[bool]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if vars(cls).get("name") and "structure" in vars(cls) and "parts" not in vars(cls):
            for key, value in cls.declare(cls.structure).items():
                setattr(cls, key, value)

    @classmethod
    def declare(cls, structure: Mapping[str, Hashable]) -> Mapping[str, Any]:
        chosen = checked_structure(structure)
        parts = Parts.of(chosen)
        [(name, count)] = Counter([*(p.name for p in parts.parameters), *cls.choices]).most_common(1)
        if count > 1:
            raise InputError(f"a regressor's coefficient would be a second {name}. Rename the regressor.")
        equations = parts.mean.equation, parts.variance.equation, parts.innovations.equation
        return {
            "name": chosen.name,
            "title": description.title(chosen, parts),
            "source": _SOURCES.get(chosen.variance, ""),
            "equations": "\n".join(filter(None, equations)),
            "parameters": parts.parameters,
            "constraints": tuple(parts.variance.constraints()),
            "regressor_names": chosen.regressors,
            "held_back": chosen.ar,
            "parts": parts,
            "is_fused": chosen.is_fused,
        }

    @classmethod
    def check_data(cls, data: Observations) -> None:
        if missing := [name for name in cls.regressor_names if name not in data.regressors]:
            given = f" Those given are {', '.join(data.regressors)}." if data.regressors else ""
            raise InputError(
                f"{cls.name} needs the regressor {missing[0]!r}.{given} Add "
                f'regressors = {{ {missing[0]} = "file.csv" }} to [data], or in Python pass '
                f'regressors={{"{missing[0]}": series}}.'
            )
        if len(data.training_values) <= cls.held_back:
            raise InputError(f"ar = {cls.held_back} needs more than {cls.held_back} days. Give more.")

    def violation(self) -> str | None:
        return self.parts.variance.violation(self._values)

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        mean, variance = cls.parts.mean, cls.parts.variance
        start = {p.name: p.start or 0.0 for p in cls.parameters}
        if mean.constant:
            start["mu"] = float(data.values.sum()) / len(data)
        return start | variance.start(sample_variance(data.values), variance.shapes[0])

    @classmethod
    def other_starts(cls, data: Observations) -> Sequence[Mapping[str, float]]:
        variance, typical = cls.parts.variance, sample_variance(data.values)
        starts = [variance.start(typical, shape) for shape in variance.shapes[1:]]
        if variance.q < 2:
            return starts
        usual, betas = variance.start(typical, variance.shapes[0]), lagged_names("beta", variance.q)
        return [*starts, {**usual, **dict.fromkeys(betas, 0.0), "beta": variance.q * usual["beta"]}]

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        return 1 + len(cls.other_starts(data)) if len(data) < base.SHORT_SERIES else 1

    @classmethod
    def suspects_other_peaks(cls, values: Mapping[str, float], on_bound: bool, data: Observations) -> bool:
        if "d" in values:
            return not 0 < values["d"] < 1
        if "beta2" in values and values["beta2"] > 10 * values["beta"]:  # the variance would skip a day
            return True
        weights = cls.parts.variance.lags(np.array([values[p.name] for p in cls.parameters])).weights
        return weak_clustering(0.5 * np.abs(weights[:CARRY]).sum(), weights[CARRY].sum(), len(data))

    @classmethod
    def locates_rivals(cls, data: Observations) -> bool:
        variance, family = cls.parts.variance, cls.structure["variance"]
        if family == "figarch" or variance.q > 1 or variance.regressors:
            return False
        if family == "aparch":  # a short series says little about delta, which the profile holds
            return len(data) >= base.SHORT_SERIES
        return family != "egarch" or (variance.p == 1 >= variance.o and len(data) >= FEWEST_DAYS_IN_LOGS)

    def rival_starts(self, data: Observations) -> Sequence[Mapping[str, float]] | None:
        if not (variance := self.parts.variance).q:
            return ()
        series, vector, dist = self._series(data), self.vector, str(self.structure["dist"])
        errors, power = self.parts.errors(vector, series), variance.lags(vector).power
        orders = variance.p, variance.o
        return FittedRecursion(
            self.params, errors, series.setting.before, power, *orders, dist
        ).rival_starts()

    def start_beyond_kinks(self, data: Observations, curvature: np.ndarray) -> Mapping[str, float] | None:
        if self.structure["variance"] not in ("tarch", "egarch") or not self.parts.mean.constant:
            return None
        lags, errors, _, states, _ = self.parts.filter(self.vector, self._series(data))
        if lags.weights.shape[1] != 1:
            return None
        sd, weights = lags.sd(states[:-1]), tuple(lags.weights[:, 0].tolist())
        _, density = self.parts.innovations.log_density(self.parts.shape(self.vector), errors / sd)
        return start_beyond(self.params, curvature, errors, sd, density().z, weights, not lags.power)

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        return {**cls.parts.variance.limits(sample_variance(data.values)), **cls.parts.innovations.limits}

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        notes = {
            NORMAL_TAILS: self.structure["dist"] == "t" and status.get("nu") == "upper bound",
            ALPHA_GUARD: self.structure["variance"] == "egarch" and status.get("alpha") == "lower bound",
            _CUSPS: self.params.get("delta", 1.0) < _CLEAR_CUSPS and bool(self.parts.mean.parameters),
        }
        return tuple(note for note, applies in notes.items() if applies)

    def _series(self, data: Observations) -> PartsInput:
        self.check_data(data)
        return _series_of(type(self), data, self.settings["variance_start"])

    @property
    def kinked(self) -> int:
        smooth = self.structure["variance"] in ("garch", "figarch") and self.structure["dist"] != "ged"
        return 0 if smooth else len(self.parts.mean.parameters)

    def stages(self, data: Observations) -> Callable[[np.ndarray], Stages]:
        series = self._series(data)
        if not self.is_fused:
            return partial(self.parts.stages, series)
        lags, setting = self.parts.variance.lags(self.vector), series.setting
        guard = None if lags.power else self.parts.variance.bounds(lags, setting.typical)
        return at_once(
            fused_derivatives(data.values, list(self.params), Presample(setting.before), True, guard)
        )

    def filtered(self, data: Observations) -> base.Filtered:
        """Each day's mean and variance, and the next day's."""
        series, vector = self._series(data), self.vector
        filtered = self.parts.filter(vector, series)
        variance = np.append([series.setting.before] * self.held_back, filtered.lags.sd(filtered.states) ** 2)
        return base.Filtered(combined(vector[: len(series.design)], series.design), variance, None)

    def one_step_law(self, data: Observations) -> Law:
        mean, variance, _ = self.filtered(data)
        return self.parts.innovations.law(self.parts.shape(self.vector), mean[:-1], np.sqrt(variance[:-1]))

    def loglik_terms(self, data: Observations) -> np.ndarray:
        return super().loglik_terms(data)[self.held_back :]

    def cautions(self, data: Observations) -> tuple[str, ...]:
        typical, lags = sample_variance(data.training_values), self.parts.variance.lags(self.vector)
        floor = self.parts.variance.floor(typical)
        if lags.power and not self.parts.variance.regressors and lags.intercept > lags.state(100 * floor):
            return ()  # the state is never below its intercept, which spares a run of the filter
        states = self.parts.filter(self.vector, self._series(data)).states
        if floor == FLOOR * typical:
            odd = states <= lags.state(floor)
            text = (
                f"On {odd.sum():,} of the days, first on {{}}, the equation gives a variance below "
                f"{FLOOR:.0%} of the sample's, and it is held there. Risk is then understated. Use fewer "
                "regressors or lags, or egarch, whose variance is always positive."
            )
        else:
            odd = (states <= lags.state(100 * floor)) | (
                states >= lags.state(typical * base.WIDEST_RATIO / 100)
            )
            text = (
                "The variance collapses to nearly zero or runs away, first on {}. "
                "Many equal returns make the likelihood unbounded. Remove days without trading."
            )
        return (text.format(data.day_name(self.held_back + int(np.argmax(odd)))),) if odd.any() else ()

    def innovations(self, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return self.parts.innovations.draw(self.parts.shape(self.vector), days, paths, rng)

    def path_simulator(self, data: Observations) -> LaggedPaths:
        return ahead.from_series(self.parts, self.vector, self._series(data))

    def continue_paths(
        self, data: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        return self.path_simulator(data).daily(len(data), self.innovations(days, paths, rng))

    def path_notes(self) -> tuple[str, ...]:
        if not self.regressor_names:
            return ()
        held = " and ".join(self.regressor_names)
        return (
            Notice(
                "regressor_held",
                f"Beyond one day, {held} is held at its last known value. Longer forecasts leave out its "
                "own changes, and so tend to understate risk.",
            ),
        )

    @property
    def persistence(self) -> float:
        """The share of the state, sigma to its power or ln h, that its lags are expected to carry over."""
        return float(ahead.expected_weights(self.parts, self.vector).sum())

    @property
    def tail_index(self) -> float:
        """Returns beyond the next day have the moments below this order, and no others."""
        if self.structure["dist"] not in ("t", "skewt"):
            return math.inf
        lags = self.parts.variance.lags(self.vector)
        return 0.0 if not lags.power and (lags.weights[:CARRY] > 0).any() else float(self.nu)

    def lacks_moment(self, order: int) -> bool:
        """True only where the recursion shows it."""
        lags = self.parts.variance.lags(self.vector)
        rise, fall, carry = (lags.weights[row, 0] for row in (RISE, FALL, CARRY))
        law = self.parts.innovations.law(self.parts.shape(self.vector), np.zeros(1), np.ones(1))

        def growth(z: np.ndarray) -> np.ndarray:
            return carry + np.where(z < 0, fall, rise) * np.abs(z) ** lags.power

        return bool(lags.power) and grows_too_fast(growth, lags.power, law, order)

    def check_stationary(self) -> None:
        lags = self.parts.variance.lags(self.vector)
        # Whatever a search can reach may be simulated, although heavy or skewed tails can put it above 1.
        if min(self.persistence, lags.early.sum()) > 1 + 1e-9:
            raise InputError(
                f"the persistence of {self.name} is {self.persistence:.6g}, so its variance explodes. "
                "Lower alpha or beta until it is below 1."
            )
        if np.abs(np.roots([1.0, *-self.parts.mean.weights(self.vector)])).max(initial=0.0) >= 1:
            raise InputError(
                f"the autoregression of {self.name} is not stationary. Make its weights smaller."
            )

    def _draw(self, n: int, rng: np.random.Generator, columns: Mapping[str, np.ndarray]) -> Observations:
        """The regressors rest at their first values until the first day."""
        days = base.BURN_IN + n
        padded = {name: np.pad(column, (base.BURN_IN, 0), "edge") for name, column in columns.items()}
        paths = ahead.from_steady_past(self.parts, self.vector, None, padded, days)
        returns = paths.daily(0, self.innovations(days, 1, rng))[base.BURN_IN :, 0]
        if not np.isfinite(returns).all():
            raise FloatingPointError(f"a simulated path of {self!r} exploded")
        return Observations(returns.copy(), regressors=columns)

    def describe(self, data: Observations) -> Tables:
        properties = {"persistence": self.persistence}
        if 0 < self.persistence < 1 - 1e-9 and self.parts.variance.lags(self.vector).weights.shape[1] == 1:
            properties["half_life"] = math.log(0.5) / math.log(self.persistence)
        tables: Tables = {}
        if not self.regressor_names:  # held for a year, they would say nothing
            usual = sample_variance(data.training_values)
            resting = ahead.resting_variance(self.parts, self.vector)
            if self.structure["variance"] == "garch" and math.isfinite(resting):
                usual, properties["annual_volatility"] = resting, math.sqrt(TRADING_DAYS * resting)
            last = self.path_simulator(data), len(data)
            tables["term_structure"] = description.term_structure(self.parts, self.vector, *last, usual)
        return {**tables, "properties": {"property": list(properties), "value": list(properties.values())}}


@lru_cache(maxsize=1)
def _series_of(model: type[ComposedGarch], data: Observations, variance_start: str) -> PartsInput:
    """A fit's searches, its profile and its standard errors all read the same one."""
    return model.parts.series(data, variance_start)


class WithoutRegressors(ComposedGarch, Simulates):
    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        return self._draw(n, rng, {})


class WithRegressors(ComposedGarch):
    """It says nothing of how the regressors move, so it simulates only along values that are given."""

    def simulate(
        self, n: int, seed: int | np.random.Generator = 0, *, regressors: Mapping[str, Any] | None = None
    ) -> np.ndarray:
        """n percent log returns, given each regressor's value at the close of each of their days."""
        given = regressors or {}
        if missing := [name for name in self.regressor_names if name not in given]:
            fix = f'Pass regressors={{"{missing[0]}": values}}.'
            raise InputError(f"{self.name} does not describe its regressors, so it needs their values. {fix}")
        return _AlongRegressors(self, given).simulate(n, seed)

    def draw_along(self, data: Observations, rng: np.random.Generator) -> Observations:
        """A series as long as these data, along their regressors."""
        return self._draw(len(data), rng, {name: data.regressors[name] for name in self.regressor_names})


class _AlongRegressors(Simulates):
    """A model with its regressors' values, which together can draw a series."""

    def __init__(self, model: WithRegressors, regressors: Mapping[str, Any]) -> None:
        vars(self).update(model=model, regressors=regressors)

    def check_stationary(self) -> None:
        self.model.check_stationary()

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        from raysv.data.given_regressors import regressor_columns

        return self.model._draw(n, rng, regressor_columns(self.regressors, None, n))
