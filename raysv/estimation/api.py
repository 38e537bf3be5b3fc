"""`raysv.fit`: estimate one model on one series, in this process."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from raysv.errors import InputError, RaysvWarning
from raysv.estimation.arguments import checked_seed, observations_for
from raysv.estimation.methods import check_problem, choose_method, estimate
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.models.core.base import Model
from raysv.models.registry import model_class
from raysv.work import run_here


def fit(
    model: str | type[Model] | Model,
    y: Any,
    method: str | None = None,
    seed: int = 0,
    *,
    params: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    starts: int | None = None,
    grid: Mapping[str, Iterable[float]] | None = None,
    rate: Any = None,
    dividend: Any = None,
    vix: Any = None,
    dt: float | str | None = None,
    **options: Any,
) -> Fit:
    """Fit a model to percent log returns, or to levels `dt` years apart.

    `model` is a name, a class, or a model whose values are the start. `method` is "mle", "mcmc",
    "emm", or "fixed" to take `params` as they are. Otherwise `params` are start values. `fixed`
    parameters keep their values, and `grid` gives the values at which to profile others. `rate` and
    `dividend` are in percent a year. Further keywords are the method's options, or the model's
    settings. A reason to doubt the result is raised as a RaysvWarning, and kept in `warnings`.
    """
    params, fixed = _by_name(params, "params"), _by_name(fixed, "fixed")
    if isinstance(model, Model):
        params, options = {**model.params, **params}, {**getattr(model, "settings", {}), **options}
        model = type(model)
    kind = model_class(model)
    problem = Problem(
        kind,
        method=choose_method(kind, method),
        data=observations_for(kind, y, rate, dividend, vix, dt),
        seed=checked_seed(seed),
        start=params,
        fixed=fixed,
        starts=starts,
        grid={name: _grid_values(name, values) for name, values in _by_name(grid, "grid").items()},
        options={**_by_name(options.pop("options", None), "options"), **options},
    )
    check_problem(problem)
    result = run_here(estimate(problem))
    for warning in result.warnings:
        warnings.warn(f"{kind.name}: {warning}", RaysvWarning, stacklevel=2)
    return result


def _by_name(table: Any, key: str) -> dict[str, Any]:
    """A dict, or a Series such as an earlier fit's `params`."""
    if table is None:
        return {}
    if not hasattr(table, "items"):
        raise InputError(f"should be a dict by name, not {table!r:.60}.", place=key)
    return dict(table.items())


def _grid_values(name: str, values: Any) -> list[float]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(
            f"should be a list or an array of numbers, not {values!r:.60}.", place=f"grid.{name}"
        )
    return values.tolist() if hasattr(values, "tolist") else list(values)
