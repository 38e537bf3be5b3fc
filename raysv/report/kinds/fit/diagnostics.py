"""Whether transforms are uniform and independent, and residuals normal and uncorrelated."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import special

from raysv.evaluation.inputs import NotComputable
from raysv.evaluation.monte_carlo import NORMAL_975
from raysv.evaluation.portmanteau import ljung_box_by_lag
from raysv.evaluation.residuals import normal_residuals
from raysv.report.chart import GUIDE, Chart, Mark, Panel, band, bars, horizontal, line, on_one_scale, points
from raysv.report.kinds.fit.results import SAMPLE_NAMES, ByModel, FitResults, split_by
from raysv.report.words import label

_LIGHT_BLUE = 5  # a tone
_BINS = 20
_LAGS = 50
_SHORT_LAGS = 300
_FEWEST_DAYS = 5
_QQ_TAIL = 80  # points drawn one by one at each end


def charts(fitted: FitResults) -> Iterator[Chart]:
    samples = {
        str(sample): tables
        for sample, part in split_by(fitted.drawn("forecasts"), "sample")
        if (tables := _with_residuals(part))
    }
    if tables := samples.get(fitted.sample, {}):
        sample = fitted.sample_name.capitalize()
        yield _transforms(fitted, tables, sample)
        yield qq_plots(fitted, tables, "qq", f"{sample} residuals against the normal distribution")
        yield correlograms(fitted, tables, "autocorrelations", f"{sample} residual autocorrelations")
    if fitted.views[0][0] == 1:  # forecasts of longer horizons overlap, so their residuals are correlated
        yield _ljung_box(fitted, samples)
    yield from _hong_li(fitted)
    if len(samples) > 1 or len(tables) > 1:
        yield _densities(fitted, samples)


def _with_residuals(tables: ByModel) -> ByModel:
    found = {}
    for model, rows in tables.items():
        rows = rows.dropna(subset=["pit", "upper_tail"])
        if len(rows) >= _FEWEST_DAYS:
            tails = (rows[column].clip(0, 1).to_numpy() for column in ("pit", "upper_tail"))
            found[model] = rows.assign(residual=normal_residuals(*tails))
    return found


def _density(pit: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A normal kernel on fine bins, reflected at 0 and 1."""
    counts, edges = np.histogram(pit, 400, (0, 1))
    centres, width = (edges[1:] + edges[:-1]) / 2, 0.15 * len(pit) ** -0.2
    kernel = sum(
        np.exp(-0.5 * ((at[:, None] - image) / width) ** 2) for image in (centres, -centres, 2 - centres)
    )
    return (kernel * counts).sum(axis=1) / (len(pit) * width * np.sqrt(2 * np.pi))


def _transforms(fitted: FitResults, tables: ByModel, sample: str) -> Chart:
    at, panels = np.linspace(0, 1, 101), []
    for model, rows in tables.items():
        pit = rows["pit"].clip(0, 1).to_numpy()
        heights, edges = np.histogram(pit, _BINS, (0, 1), density=True)
        reach = NORMAL_975 * np.sqrt((_BINS - 1) / len(pit))
        marks = [
            band([0, 1], max(1 - reach, 0), 1 + reach, "95% range of a bar under a correct model", GUIDE),
            bars(edges, heights, "Histogram", _LIGHT_BLUE),
            line(at, _density(pit, at), "Smoothed density", 0),
            horizontal(1),
        ]
        panels.append(Panel(label(model), "Transform (PIT)", "Density", marks))
    caption = (
        "The transform is the forecast probability of a value below the one observed. A correct model "
        "gives a flat histogram. High ends mean that its tails are too thin, and a hump that it is too "
        "wide in the middle."
    )
    return Chart("transforms", f"{sample} transforms", caption, on_one_scale(panels, from_zero=True))


def _densities(fitted: FitResults, samples: dict[str, ByModel]) -> Chart:
    at, panels = np.linspace(0, 1, 101), []
    for sample, tables in samples.items():
        marks = [
            line(at, _density(rows["pit"].clip(0, 1).to_numpy(), at), label(model), fitted.tone(model))
            for model, rows in tables.items()
        ]
        marks.append(horizontal(1, "Uniform"))
        panels.append(Panel(SAMPLE_NAMES[sample].capitalize(), "Transform (PIT)", "Density", marks))
    caption = (
        "Kernel densities of the transforms, which are flat under a correct model. They show how much of "
        "Q(j) comes from the shape of the forecasts, and not from dependence."
    )
    return Chart("densities", "Densities of the transforms", caption, on_one_scale(panels))


def qq_plots(fitted: FitResults, tables: ByModel, name: str, title: str) -> Chart:
    panels = []
    for model, rows in tables.items():
        ordered = np.sort(rows["residual"].dropna())
        count = len(ordered)
        ranks = np.arange(count)
        ranks = ranks[(np.minimum(ranks, count - 1 - ranks) < _QQ_TAIL) | (ranks % (count // 100 + 1) == 0)]
        normal = special.ndtri((ranks + 0.5) / count)
        # The k-th smallest of n uniforms has a beta distribution.
        low, high = (special.ndtri(special.betaincinv(ranks + 1, count - ranks, p)) for p in (0.025, 0.975))
        marks = [
            band(normal, low, high, "95% range of a point under a correct model", GUIDE),
            line(normal[[0, -1]], normal[[0, -1]], tone=GUIDE, weight=0.7),
            points(normal, ordered[ranks], tone=fitted.tone(model)),
        ]
        panels.append(Panel(label(model), "Normal quantile", "Residual quantile", marks))
    caption = (
        "A QQ plot: the sorted residuals against those of a standard normal. Points under the line at "
        "the left are falls larger than the model allows for, and points over it at the right are such "
        "rises."
    )
    return Chart(name, title, caption, on_one_scale(panels))


def autocorrelation(values: np.ndarray, lags: int) -> np.ndarray:
    centred = values - values.mean()
    products = np.array([(centred[lag:] * centred[: len(centred) - lag]).sum() for lag in range(lags + 1)])
    return products[1:] / products[0] if products[0] else np.full(lags, np.nan)


def correlograms(fitted: FitResults, tables: ByModel, name: str, title: str) -> Chart:
    residuals = {model: rows["residual"].dropna().to_numpy() for model, rows in tables.items()}
    shortest = min(map(len, residuals.values()))
    lags, reach = np.arange(1, max(min(_LAGS, shortest // 4), 2) + 1), NORMAL_975 / np.sqrt(shortest)
    panels = []
    for power, heading in ((1, "Residuals"), (2, "Squared residuals")):
        marks: list[Mark] = [band(lags, -reach, reach, "95% range under a correct model", GUIDE)]
        marks += [
            line(lags, autocorrelation(values**power, len(lags)), label(model), fitted.tone(model), 0.8)
            for model, values in residuals.items()
        ]
        panels.append(Panel(heading, f"Lag ({fitted.step}s)", "Autocorrelation", marks))
    caption = (
        "A correct model leaves none. In the squares, it is volatility clustering that the model has missed."
    )
    return Chart(name, title, caption, panels)


def _ljung_box(fitted: FitResults, samples: dict[str, ByModel]) -> Chart:
    panels = []
    for sample, tables in samples.items():
        for power, heading in ((1, "Residuals"), (2, "Squared residuals")):
            marks = []
            for model, rows in tables.items():
                with suppress(NotComputable):  # constant residuals
                    lag, _, p = ljung_box_by_lag(rows["residual"].to_numpy() ** power)
                    # Thinning is even in the lag, and the axis is logarithmic, so short lags go apart.
                    parts = [slice(_SHORT_LAGS), *[slice(_SHORT_LAGS - 1, None)] * (len(lag) > _SHORT_LAGS)]
                    marks += [line(lag[at], p[at], label(model), fitted.tone(model), 0.7) for at in parts]
            if marks:
                panels.append(
                    Panel(
                        f"{heading}, {SAMPLE_NAMES[sample]}",
                        f"Longest lag ({fitted.step}s)",
                        "Ljung-Box p-value",
                        [*marks, horizontal(0.05, "5% level")],
                        xlog=True,
                        ylim=(-0.03, 1.03),
                    )
                )
    caption = (
        "A p-value under the dashed line is evidence of autocorrelation up to that lag. Among so many lags "
        "a correct model dips under it somewhere about half the time. Long lags reject too often: 7% at a "
        "tenth of the sample's length, and 12% at half."
    )
    return Chart("ljung-box", "The Ljung-Box test at every lag", caption, panels)


def _hong_li(fitted: FitResults) -> Iterator[Chart]:
    tables = {
        model: rows[rows["test"] == "hong_li_q"].dropna(subset="statistic")
        for model, rows in fitted.drawn("tests").items()
    }
    critical = horizontal(special.ndtri(0.95), "Asymptotic 5% critical value")
    panels = [
        Panel(
            SAMPLE_NAMES[str(sample)].capitalize(),
            f"Lag j ({fitted.step}s)",
            "Q(j)",
            [*fitted.lines(part, "setting", "statistic"), critical],
        )
        for sample, part in split_by(tables, "sample")
    ]
    if panels:
        caption = (
            "Q(j) measures how far transforms j days apart are from independent and uniform. Values above "
            "the dashed line count against the model. The table of tests also has p-values simulated for "
            "this sample's length."
        )
        yield Chart("hong-li", "The Hong-Li statistic by lag", caption, panels)
