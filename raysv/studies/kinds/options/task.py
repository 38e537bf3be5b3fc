"""One checked `[[model]]` of an `options` experiment: what comes from returns, and what from quotes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from raysv.errors import InputError, located, unknown
from raysv.estimation.calibration.estimator import LeastSquares
from raysv.estimation.calibration.market import Loss, Market
from raysv.estimation.calibration.objective import Direct
from raysv.estimation.problem import Problem
from raysv.models.core.base import Model
from raysv.models.core.option_capabilities import (
    PRICES_OPTIONS,
    FilteredState,
    RiskNeutralStep,
    SquareRootVariance,
)
from raysv.models.core.parameter import Parameter
from raysv.models.core.specification import Specification
from raysv.models.registry import all_models
from raysv.models.risk_neutral.ad_hoc import TERMS, AdHocBlackScholes
from raysv.pricing.premia import (
    default_grid,
    no_premia,
    premia_of,
    usual_premia,
)
from raysv.studies.experiment.entries import Candidate, ModelEntry, check_candidate
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.options.schema import OptionsEntry

_FREE_STARTS, _GARCH_STARTS = 8, 4
_PRICING = (*PRICES_OPTIONS, AdHocBlackScholes)


@dataclass(frozen=True, eq=False)
class OptionsTask:
    entry: OptionsEntry
    place: str
    model: Specification
    candidate: Candidate | None  # the fit to returns
    moved: tuple[Parameter, ...]  # by the calibration
    given: Mapping[str, float]  # the calibration's start values and held values
    grid: Mapping[str, Sequence[float]]
    starts: int
    nested: tuple["OptionsTask", ...] = ()  # whose calibrations its own must match or beat

    @property
    def label(self) -> str:
        return self.entry.label or self.entry.name

    @property
    def has_premia(self) -> bool:
        return self.model.has(SquareRootVariance)

    @property
    def is_filtered(self) -> bool:
        return self.model.has(FilteredState)

    @property
    def is_simulated(self) -> bool:
        return self.model.has(RiskNeutralStep)

    @property
    def is_surface(self) -> bool:
        return self.model.has(AdHocBlackScholes)

    @property
    def varying_intensity(self) -> bool:
        return bool((family := self.model.capability(SquareRootVariance)) and family.varying_intensity)

    @property
    def needs_returns(self) -> bool:
        return self.is_filtered or (
            self.candidate is not None and self.candidate.estimation.method != "fixed"
        )

    @property
    def loss(self) -> Loss:
        return self.entry.loss or ("dollars" if self.is_filtered else "volatility")

    @property
    def daily(self) -> bool:
        return self.has_premia and bool(self.moved) if self.entry.daily is None else self.entry.daily

    def as_given(self) -> Model:
        """The model of returns at the entry's own values, for a study without returns."""
        assert self.candidate is not None
        return self.model.bind(**{**self.candidate.estimation.start, **self.candidate.estimation.fixed})

    def grid_for(self, physical: Model | None) -> Mapping[str, Sequence[float]]:
        """The user's grid, or else one for the premia that have no start value."""
        if self.grid or not isinstance(physical, SquareRootVariance):
            return self.grid
        return {p.name: default_grid(physical)[p.name] for p in self.moved if p.name not in self.given}

    def problem(self, physical: Model | None, market: Market, one_day: bool) -> Problem[Market]:
        """The calibration. `physical` is the model as estimated from returns."""
        market = replace(market, loss=self.loss, trading_clock=physical is not None, paths=self.entry.paths)
        moved, values = {each.name for each in self.moved}, dict(self.given)
        options: dict[str, object] = {"max_iterations": self.entry.max_iterations}
        if isinstance(physical, SquareRootVariance):
            values, options["physical"] = no_premia(physical) | values, physical
        elif physical is not None:
            values, options = dict(physical.params), options | getattr(physical, "settings", {})
        elif not one_day and "v0" in moved:  # one day's variance is a parameter, and gets its standard error
            del values["v0"]
        fixed = {name: value for name, value in values.items() if name not in moved}
        settings = (values, fixed, self.starts, self.grid_for(physical), options)
        return Problem(self.model, LeastSquares(), *settings, data=market, seed=market.seed, scope=self.label)


def find_model(name: str, sources: Sources) -> Specification:
    """Any model that prices options."""
    pricing = [own for own, model in all_models().items() if issubclass(model, _PRICING)]
    if name not in all_models() and ":" not in name:
        raise InputError(unknown("model", name, pricing))
    if not (model := sources.model(name)).has(*_PRICING):
        reason = LeastSquares().refusal(model)
        raise InputError(f"{reason} Choose from: {', '.join(pricing)}.")
    return model


def check_task(entry: OptionsEntry, sources: Sources, place: str) -> OptionsTask:
    with located(place=f"{place}.name"):
        model = find_model(entry.name, sources)
    premia = premia_of(model) if model.has(SquareRootVariance) else ()
    with located(place=place):
        model = entry.structured(model)
        grid = entry.grid_values()
        check_values((*model.free_parameters(), *premia), entry.name, params=entry.params, fixed=entry.fixed)
        for name, values in grid.items():
            for value in values:
                check_values((*model.free_parameters(), *premia), entry.name, grid={name: value})
            if name in entry.fixed:
                raise InputError(
                    f"{name} is both fixed and on the grid. Remove one of the two.", place="grid"
                )
    if model.has(AdHocBlackScholes):
        with located(place=place):
            return _surface(entry, model, place)
    if premia:
        task = _with_premia(entry, model, premia, grid, sources, place)
    elif model.has(FilteredState):
        task = _filtered(entry, model, grid, sources, place)
    else:
        with located(place=place):
            task = _risk_neutral(entry, model, grid, place)
    for name in task.grid.keys() - {each.name for each in task.moved}:
        raise InputError(
            f"this entry does not calibrate {name}. Remove it from the grid.", place=f"{place}.grid"
        )
    if entry.daily and (task.is_filtered or not task.moved):
        cause = "needs risk premia, or a risk-neutral model, to calibrate. Remove this key."
        raise InputError(cause, place=f"{place}.daily")
    return task


def check_values(parameters: Sequence[Parameter], model: str, **tables: Mapping[str, float]) -> None:
    declared = {each.name: each for each in parameters}
    for key, values in tables.items():
        with located(place=key):
            for name, value in values.items():
                if name not in declared:
                    raise InputError(unknown(f"{model} parameter", name, declared))
                declared[name].checked(value)


def _returns_step(entry: OptionsEntry, sources: Sources, place: str, **changes: object) -> Candidate:
    keys = {key: getattr(entry, key) for key in ModelEntry.model_fields}
    return check_candidate(ModelEntry.model_validate(keys | changes), sources, place)


def _with_premia(
    entry: OptionsEntry,
    model: Specification,
    premia: Sequence[Parameter],
    grid: Mapping[str, Sequence[float]],
    sources: Sources,
    place: str,
) -> OptionsTask:
    names = {each.name for each in premia}
    physical = {
        key: {name: value for name, value in getattr(entry, key).items() if name not in names}
        for key in ("params", "fixed", "grid")
    }
    given = {name: value for name, value in {**entry.params, **entry.fixed}.items() if name in names}
    grid = {name: values for name, values in grid.items() if name in names}
    as_given = entry.method == "fixed" and entry.calibrate is None
    held = entry.fixed.keys() | (given.keys() - grid.keys() if as_given else set())
    wanted = ({each.name for each in usual_premia(model)} | given.keys() | grid.keys()) - held
    moved = tuple(each for each in premia if each.name in wanted and entry.calibrate is not False)
    return OptionsTask(
        entry, place, model, _returns_step(entry, sources, place, **physical), moved, given, grid, 1
    )


def _filtered(
    entry: OptionsEntry,
    model: Specification,
    grid: Mapping[str, Sequence[float]],
    sources: Sources,
    place: str,
) -> OptionsTask:
    usually = entry.method != "fixed" and not model.has(RiskNeutralStep)
    if not (usually if entry.calibrate is None else entry.calibrate):
        return OptionsTask(entry, place, model, _returns_step(entry, sources, place), (), {}, {}, 1)
    # Prices depend on the premium only through its sum with each gamma, so it stays as the returns gave it.
    moved = tuple(each for each in model.free_parameters() if each.name not in {"premium", *entry.fixed})
    candidate = _returns_step(entry, sources, place, starts=None, grid={})
    return OptionsTask(entry, place, model, candidate, moved, {}, grid, entry.starts or _GARCH_STARTS)


def _surface(entry: OptionsEntry, model: Specification, place: str) -> OptionsTask:
    as_given = entry.method == "fixed" if entry.calibrate is None else not entry.calibrate
    unused = {
        "grid": entry.grid,
        "starts": (entry.starts or 1) > 1,
        "options": entry.options,
        "daily": entry.daily is not None,
    }
    unused |= {"method": entry.method not in (None, "fixed"), "params": entry.params and not as_given}
    for key in filter(unused.get, unused):
        fix = 'Remove it, or set method = "fixed" to price with them' if key == "params" else "Remove it"
        raise InputError(
            f"{model.name} is fitted to each day by least squares, without this. {fix}.", place=key
        )
    if not as_given:
        moved = tuple(p for p in model.free_parameters() if p.name in TERMS and p.name not in entry.fixed)
        if moved:
            return OptionsTask(entry, place, model, None, moved, entry.fixed, {}, 1)
    with located(place="params"):
        given = model.bind(**{**entry.params, **entry.fixed}).params
    return OptionsTask(entry, place, model, None, (), dict(given), {}, 1)


def _risk_neutral(
    entry: OptionsEntry, model: Specification, grid: Mapping[str, Sequence[float]], place: str
) -> OptionsTask:
    if entry.method not in (None, "fixed"):
        cause = f'{model.name} has no fit to returns. Remove this, or set "fixed" to take params as they are.'
        raise InputError(cause, place="method")
    if entry.options:
        raise InputError(
            f"these are for a fit to returns, which {model.name} has not. Remove them.", place="options"
        )
    given = {**entry.params, **entry.fixed}
    moved: tuple[Parameter, ...] = ()
    if entry.method != "fixed" if entry.calibrate is None else entry.calibrate:
        # A parameter with a default, such as the slope of the intensity, moves only if it is given a start.
        named = {*entry.params, *grid}
        free = [each for each in model.free_parameters() if each.name not in entry.fixed]
        moved = tuple(each for each in free if each.default is None or each.name in named)
        given = {each.name: each.start or 0.0 for each in moved} | given
    if "v0" in grid:
        raise InputError("v0 is found for each day from its quotes. Remove it from the grid.", place="grid")
    with located(place="params"):
        Direct(model)(given)
    return OptionsTask(entry, place, model, None, moved, given, grid, entry.starts or _FREE_STARTS)
