"""What `raysv.calibrate` returns: one model's rows of an `options` study, and the model that prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import pyarrow as pa

from raysv.errors import Notice
from raysv.estimation.summary import Summary
from raysv.models.core.base import Model
from raysv.models.core.option_capabilities import FilteredState
from raysv.pricing.units import annual_variance
from raysv.studies.kinds.options.description import filter_counts, quotes_by_cell
from raysv.studies.kinds.options.surface_rows import SurfaceRows
from raysv.studies.kinds.options.tables import OptionsRows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_UNITS = {"volatility": "points of implied volatility", "dollars": "dollars"}


@dataclass(frozen=True, eq=False, repr=False)
class OptionFit:
    """A calibrated model. Its DataFrames are the study's tables of the same names."""

    model: Model  # under the pricing measure; its `v0` is the variance of the last day of quotes
    state: Mapping[str, float]  # of a GARCH model on that day, as `raysv.price` takes it
    rmse: float  # in sample, in points of implied volatility unless `metric` is "dollars"
    converged: bool
    estimates: "pd.DataFrame"
    prices: "pd.DataFrame"
    errors: "pd.DataFrame"
    variances: "pd.DataFrame"
    filters: "pd.DataFrame"
    quotes: "pd.DataFrame"
    warnings: tuple[Notice, ...]
    _summary: Summary

    @property
    def params(self) -> "pd.Series":
        return self.estimates["estimate"]

    @property
    def std_errors(self) -> "pd.Series":
        """White's, which take the quotes' errors as independent."""
        return self.estimates["std_error"]

    def summary(self) -> Summary:
        return self._summary

    def plot(self, date: object = None) -> "Figure":
        """The model's smiles against the market's, on one day of quotes: by default the last."""
        smiles = import_module("raysv.report.kinds.options.smiles")  # a higher layer
        return smiles.smiles_figure(self.prices, self.model.name, date)

    def __repr__(self) -> str:
        return str(self._summary)

    def _repr_html_(self) -> str:
        return self._summary._repr_html_()


def option_fit(rows: OptionsRows, data_warnings: Sequence[Notice]) -> OptionFit:
    def frame(name: str) -> "pd.DataFrame":
        table = pa.concat_tables(rows.pieces(name), promote_options="permissive")
        return table.drop_columns("model").to_pandas(date_as_object=False)

    estimates, variances, [about] = frame("estimates"), frame("variances"), frame("models").to_dict("records")
    estimates = estimates.set_index("parameter").rename_axis(None)
    model, state = _on_the_last_day(rows, float(variances["variance"].iloc[-1]))
    facts = {
        "quotes": len(rows.inputs.contracts),
        "days": len(variances),
        "converged": bool(about["converged"]),
        **{key: about[key] for key in ("rmse_in", "rmse_out")},
        "unit": _UNITS[about["unit"]],
        "standard errors": "too small if the errors along a smile move together",
    }
    shown = {name: estimates[name].dropna().to_dict() for name in estimates if name != "source"}
    warnings = tuple(dict.fromkeys([*data_warnings, *rows.notices()]))
    summary = Summary.of(rows.result.physical or model, facts, shown, warnings)
    filters, quotes = filter_counts(rows.inputs), quotes_by_cell(rows.inputs, rows.experiment)
    tables = (estimates, frame("prices"), frame("errors"), variances, filters.to_pandas(), quotes.to_pandas())
    return OptionFit(model, state, about["rmse_in"], bool(about["converged"]), *tables, warnings, summary)


def _on_the_last_day(rows: OptionsRows, variance: float) -> tuple[Model, dict[str, float]]:
    """The model that prices, and its state."""
    if isinstance(rows, SurfaceRows):
        return rows.latest, {}
    calibration = rows.result.calibration
    assert calibration is not None
    model = calibration.build(calibration.values)
    if isinstance(model, FilteredState):
        last = rows.inputs.market(0).on(rows.inputs.contracts).filtered_states(model)[-1]
        return model, dict(zip(model.state_names, last.tolist(), strict=True))
    if "v0" not in calibration.values or "out" in rows.result.priced:
        model = model.replace(v0=float(annual_variance(variance)))
    return model, {}
