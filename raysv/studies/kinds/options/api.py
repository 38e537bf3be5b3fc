"""`raysv.calibrate`: one model of an `options` study, in this process."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from raysv.errors import EstimationError, InputError, RaysvWarning, notices, unknown
from raysv.models.core.base import Model
from raysv.models.core.option_capabilities import CharacteristicFunction
from raysv.models.registry import all_models
from raysv.models.risk_neutral.ad_hoc import AdHocBlackScholes
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.frames import naming_frames, with_files
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.options.fitted import OptionFit, option_fit
from raysv.studies.kinds.options.plans import plan_without_forecasts
from raysv.studies.kinds.options.schema import OptionsEntry, QuoteSettings
from raysv.studies.kinds.options.study import OptionsStudy
from raysv.studies.kinds.options.surface_rows import rows_of
from raysv.studies.user.objects import freeze
from raysv.work import run_here

_ENTRY_KEYS = OptionsEntry.model_fields.keys() - {"name", "daily"}
_TABLE_KEYS = {"metric"}
_DATA_KEYS = {"start", "end", "split"}
_PLACES = ("model[1].", "model[1]", "quotes.", "data.")  # of an experiment, which a caller has not written


def calibrate(
    model: str | type[Model] | Model,
    quotes: Any,
    rate: Any = None,
    dividend: Any = None,
    *,
    returns: Any = None,
    seed: int = 0,
    **keys: Any,
) -> OptionFit:
    """Calibrate a model to option quotes, in this process, with the numbers that an `options` study gives.

    Args:
        model: A model that prices options, by name. A model with values, such as a fit's, starts from them.
        quotes: A DataFrame as from `raysv.read_quotes`, or a file.
        rate: The interest rate in percent a year: a number, a file or a dated Series.
        dividend: The dividend yield, likewise. It serves only where parity gives no forward.
        returns: The underlying's daily returns or prices, as a dated Series or a file. GARCH models need
            them, and so do `sv`, `svj` and `svcj` unless their values are given.
        seed: Of the random starts.
        **keys: Those of a `[[model]]`, the filters of `[quotes]`, and `start`, `end`, `split` and `metric`.

    Returns:
        The fit, with `.model`, `.params`, `.std_errors`, `.rmse`, `.prices`, `.warnings` and `.plot()`.
        `raysv.price` and `raysv.greeks` take it as it is.

    Example:
        >>> quotes = raysv.read_quotes("spx_quotedata.csv")
        >>> bates = raysv.calibrate("bates", quotes, rate=4.5, min_days=14)
        >>> raysv.greeks(bates, spot=5000, strike=[4800, 5000], maturity=0.25, rate=0.045)
    """
    known = {*_ENTRY_KEYS, *QuoteSettings.model_fields, *_DATA_KEYS, *_TABLE_KEYS}
    for key in keys.keys() - known:
        raise InputError(unknown("key", key, sorted(known)))

    def among(names: Any) -> dict[str, Any]:
        return {key: _plain(value) for key, value in keys.items() if key in names}

    if not isinstance(quotes, str | os.PathLike) and not hasattr(quotes, "columns"):
        raise InputError(f"give a DataFrame or a file, not {quotes!r:.60}.", place="quotes")
    data = {"options": quotes, "rate": rate, "dividend": dividend, "path": returns, **among(_DATA_KEYS)}
    entry = _entry(model, among(_ENTRY_KEYS))
    settings = {
        "kind": "options",
        "seed": seed,
        "data": {key: value for key, value in data.items() if value is not None},
        "quotes": among(QuoteSettings.model_fields),
        "model": [entry if entry["name"] == AdHocBlackScholes.name else {**entry, "daily": False}],
        **among(_TABLE_KEYS),
    }
    study = _study(settings)
    [task], inputs = study.tasks, study.data
    result = run_here(plan_without_forecasts(task, inputs, seed))
    if result.errors:
        raise EstimationError(result.errors[0].removeprefix("EstimationError: "))
    fit = option_fit(rows_of(task, result, inputs, study.experiment), notices("data", inputs.warnings))
    for warning in fit.warnings:
        warnings.warn(RaysvWarning(warning.after(f"{task.label}: ")), stacklevel=2)
    return fit


def _plain(value: Any) -> Any:
    """An earlier fit's `params` is a Series, and no data."""
    return dict(value.items()) if hasattr(value, "items") else value


def _entry(model: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(model, Model):
        is_bundled = isinstance(model, type) and all_models().get(getattr(model, "name", "")) is model
        return {"name": model.name if is_bundled else model, **keys}
    if isinstance(model, AdHocBlackScholes):  # which needs no start
        priced = keys.get("method") == "fixed" or keys.get("calibrate") is False
        return {"name": model.name, **({"params": dict(model.params)} if priced else {}), **keys}
    values = {name: value for name, value in model.params.items() if name not in keys.get("fixed", ())}
    entry = {**_entry(type(model), keys), "params": {**values, **keys.get("params", {})}}
    if isinstance(model, CharacteristicFunction):
        # A parameter with a default moves only if it is given a start, which holding that default is not.
        idle = {each.name for each in model.parameters if values.get(each.name) == each.default}
        for name in idle - keys.get("params", {}).keys():
            entry["params"].pop(name, None)
        return entry
    return {"method": "fixed", "calibrate": True, "options": getattr(model, "settings", {}), **entry}


def _study(settings: Mapping[str, Any]) -> OptionsStudy:
    sources = Sources()
    try:
        with naming_frames(sources):
            study = build_study(with_files(freeze(settings), sources), sources)
    except InputError as error:
        for place in _PLACES:
            error.place = (error.place or "").removeprefix(place) or None
        raise
    assert isinstance(study, OptionsStudy)
    return study
