"""Bias, RMSE and coverage against each swept parameter and against n, with a line for each model."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from raysv.evaluation.monte_carlo import t_interval, wilson_interval
from raysv.report.chart import Chart, horizontal
from raysv.report.sweeps import curve_marks, curve_panel, curves_along, in_parts
from raysv.report.words import label

_MEASURES = {"bias": "Bias", "rmse": "RMSE", "coverage": "Coverage (%)"}
_CAPTIONS = {
    "bias": "The mean estimate less the true value, in the parameter's own unit.",
    "rmse": "The root of the mean squared error, in the parameter's own unit.",
    "coverage": "How often the estimator's 95% interval holds the true value.",
}


def curve_charts(rows: pd.DataFrame, swept: Sequence[str]) -> Iterator[Chart]:
    tones = {model: tone for tone, model in enumerate(rows["model"].unique())}
    for axis in (*swept, "n"):
        for measure, name in _MEASURES.items():
            panels = []
            for curves in curves_along(rows.dropna(subset=measure), swept, axis, "parameter"):
                marks = [horizontal(95, "95%")] if measure == "coverage" else [horizontal(0)]
                for model, own in curves.rows.groupby("model", sort=False):
                    values, low, high = _with_band(own, measure)
                    marks += curve_marks(own[axis], values, low, high, str(model), tones[model])
                panels.append(curve_panel(curves, name, marks))
            title = f"{name.removesuffix(' (%)')} against {label(axis)}"
            caption = f"{_CAPTIONS[measure]} Shaded: 95% Monte Carlo bands."
            yield from in_parts(Chart(f"{measure}-by-{axis}", title, caption, panels))


def _with_band(rows: pd.DataFrame, measure: str) -> list[np.ndarray]:
    values = rows[measure].to_numpy()
    if measure == "coverage":
        return [100 * each for each in (values, *wilson_interval(values, rows["intervals"]))]
    return [values, *t_interval(values, rows[f"{measure}_mc_se"], rows["replications"])]
