"""`raysv.fit`: estimate one model on one series, in this process."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from raysv.errors import InputError, RaysvWarning
from raysv.estimation.arguments import checked_seed, observations_for
from raysv.estimation.methods import check_problem, estimate, problem_for
from raysv.estimation.result import Fit
from raysv.estimation.user_estimator import UserEstimator
from raysv.models.core.base import Model
from raysv.models.registry import specification
from raysv.user_function import LocalFunction, UserFunction
from raysv.work import run_here


def fit(
    model: str | type[Model] | Model,
    y: Any,
    method: str | Callable[..., Any] | None = None,
    seed: int = 0,
    *,
    params: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    starts: int | None = None,
    grid: Mapping[str, Iterable[float]] | None = None,
    rate: Any = None,
    dividend: Any = None,
    vix: Any = None,
    regressors: Any = None,
    dt: float | str | None = None,
    **options: Any,
) -> Fit:
    """Estimate a model on one series, in this process.

    Args:
        model: A name that `raysv models` lists, a class of your own, or a model whose values are the start.
        y: Percent log returns, or levels in decimals, as a Series or an array.
        method: "mle", "mcmc", "emm", or "fixed" to take `params` as they are. By default the first that
            the model supports. It may also be your own `estimate(values, rng)`.
        seed: Of every random number that the method draws.
        params: Start values.
        fixed: Parameters that keep these values.
        starts: The number of start values to optimise from. Each model has its own default.
        grid: For each parameter to profile, the values to hold it at.
        rate: The interest rate in percent a year: a number, a file, a dated Series or an array.
        dividend: The dividend yield, likewise.
        vix: Closes of VIX, for the models that describe it.
        regressors: Dated Series, files or arrays of each day's closing value, by the names that a GARCH
            model lists in `variance_regressors` or `mean_regressors`. A day sees only earlier values.
        dt: The years between levels, such as "1/12".
        **options: The method's options, the model's settings, and the keys of a GARCH model's structure:
            `dist`, `mean`, `ar`, `p`, `o`, `q`, `mean_regressors`, `variance_regressors`, `regressor_lags`.
            A model of VIX takes `free_premia`.

    Returns:
        The fit, with `.params`, `.std_errors`, `.model`, `.loglik` and `.summary()`. Each reason to doubt
        it is raised as a `RaysvWarning` and kept in `.warnings`.

    Example:
        >>> y = raysv.read_returns(sample="sp500")
        >>> print(raysv.fit("gjr_t", y).summary())
    """
    params, fixed = _by_name(params, "params"), _by_name(fixed, "fixed")
    if isinstance(model, Model):
        params, options = {**model.params, **params}, {**getattr(model, "settings", {}), **options}
        model = type(model)
    kind, options = specification(model).split_keys(options)
    problem = problem_for(
        kind,
        observations_for(kind, y, rate, dividend, vix, dt, regressors),
        "fixed" if callable(method) else method,
        checked_seed(seed),
        start=params,
        fixed=fixed,
        starts=starts,
        grid={name: _grid_values(name, values) for name, values in _by_name(grid, "grid").items()},
        options={**_by_name(options.pop("options", None), "options"), **options},
    )
    if callable(method):
        own = UserFunction(LocalFunction(method), getattr(method, "__name__", type(method).__name__))
        problem = replace(problem, estimator=UserEstimator(own))
    check_problem(problem)
    result = run_here(estimate(problem))
    for warning in result.warnings:
        warnings.warn(RaysvWarning(warning.after(f"{kind.name}: ")), stacklevel=2)
    return replace(result, data=problem.data)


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
