"""Which DGPs are the null model, so that their rejection rates are size and not power."""

from collections.abc import Mapping, Sequence

from raysv.errors import InputError, unknown
from raysv.estimation.problem import Estimation
from raysv.models.core.base import Model
from raysv.models.core.specification import Specification
from raysv.models.registry import specification
from raysv.studies.design.sweeps import SweepPoint, SweptDgp

# Special cases between families, which no model's `nests` declares.
_SPECIAL_CASES = {("ckls", "vasicek"): {"elasticity": 0.0}, ("ckls", "cir"): {"elasticity": 0.5}}
# All that a subclass may set and still be its parent with some parameters pinned.
_DESCRIPTIVE = {"name", "title", "equations", "source", "units", "restrictions", "nests", "_abc_impl"}


class TestedDgp(SweptDgp):
    """A model with known parameters, from which data are simulated."""

    from_null: bool | dict[str, float] | None = None
    """Whether this is the null model, where raysv cannot tell. A table names the swept values that are."""


def null_points(
    points: Sequence[SweepPoint], entries: Sequence[TestedDgp], null: Estimation
) -> set[SweepPoint]:
    found = set()
    for point in points:
        said = entries[point.entry].from_null
        if isinstance(said, dict):
            for name in sorted(said.keys() - point.values.keys()):
                place = f"dgp[{point.entry + 1}].from_null"
                raise InputError(unknown("swept parameter", name, point.values), place=place)
            said = said.items() <= point.values.items()
        if is_from_null(point.source.model, null) if said is None else said:
            found.add(point)
    with_any = {point.entry for point in found}
    for position, entry in enumerate(entries):
        if entry.from_null and position not in with_any:
            cause = "no point of the sweep has these values. Add them to `sweep`."
            raise InputError(cause, place=f"dgp[{position + 1}].from_null")
    return found


def is_from_null(truth: Model, null: Estimation) -> bool:
    larger, smaller = Specification.of(truth), null.specification
    values = {**larger.restrictions, **truth.params}
    if larger != smaller:
        if (pinned := _pinned(larger, smaller)) is None:
            return False
        idle = _idle(values) & _idle({**dict.fromkeys(values, 1.0), **pinned}, whole=True)
        if any(values[name] != value for name, value in pinned.items() if name not in idle):
            return False
    held = {**(null.start if null.method == "fixed" else {}), **null.fixed}
    return all(values[name] == value for name, value in held.items())


def _pinned(larger: Specification, smaller: Specification) -> Mapping[str, float] | None:
    """The values at which one model is the other, or None where it never is."""
    names = [p.name for p in larger.parameters]
    if not {p.name for p in smaller.free_parameters()} <= set(names) or larger.changes != smaller.changes:
        return None
    if _is_bundled(larger) and _is_bundled(smaller):
        if special := _SPECIAL_CASES.get((larger.name, smaller.name)):
            return special
        if not _nests(larger, smaller):
            return None
    elif _behaviour(larger.declaration) is not _behaviour(smaller.declaration):
        return None
    free = {p.name for p in smaller.free_parameters()}
    return {name: smaller.restrictions.get(name, 0.0) for name in names if name not in free}


def _idle(values: Mapping[str, float], whole: bool = False) -> set[str]:
    """The parameters of jumps, where there are no jumps or all have the size zero."""
    jumps = {name for name in values if "jump" in name}
    sizes = jumps - {"jump_rate"}
    none = values.get("jump_rate") == 0 or (not whole and sizes and not any(values[name] for name in sizes))
    return jumps if none else set()


def _is_bundled(model: Specification) -> bool:
    return model.declaration.__module__.startswith("raysv.")


def _nests(larger: Specification, smaller: Specification) -> bool:
    nested = [specification(name) for name in larger.nests]
    return any(each.declaration is smaller.declaration or _nests(each, smaller) for each in nested)


def _behaviour(model: type) -> type:
    """The nearest class that does more than name and restrict its parent."""
    while len(model.__bases__) == 1 and all(
        name in _DESCRIPTIVE or (name.startswith("__") and not callable(member))
        for name, member in vars(model).items()
    ):
        model = model.__bases__[0]
    return model
