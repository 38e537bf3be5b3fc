"""A loaded series in words, and its summary statistics."""

from typing import Any

import numpy as np

from raysv.data.load import Loaded
from raysv.data.observations import Observations

Line = tuple[str, str]


def statistics(observations: Observations) -> dict[str, float]:
    """Moments, extremes and first autocorrelations. Those that the data do not define are left out."""
    values = observations.values
    found = {"mean": values.mean(), "minimum": values.min(), "maximum": values.max()}
    if len(values) > 2 and (spread := values.std()) > 1e-12 * np.abs(values).max() > 0:
        scores = (values - values.mean()) / spread
        found |= {
            "sd": values.std(ddof=1),
            "skewness": (scores**3).mean(),
            "kurtosis": (scores**4).mean(),
            "autocorrelation": (scores[1:] * scores[:-1]).sum() / len(scores),
        }
        if observations.kind == "returns" and (excess := scores**2 - 1).std() > 1e-6:
            found["autocorrelation_of_squares"] = (excess[1:] * excess[:-1]).sum() / (excess**2).sum()
    return {name: float(value) for name, value in found.items()}


def describe(loaded: Loaded) -> list[Line]:
    """Labelled lines: how the file was read, what it holds, and what is doubtful."""
    return [*_reading(loaded.report), ("", ""), *_contents(loaded), *warning_lines(loaded.report)]


def warning_lines(report: dict[str, Any]) -> list[Line]:
    warnings = [("Warning", text[0].upper() + text[1:]) for text in report["warnings"]]
    return [("", ""), *warnings] if warnings else []


def format_line(report: dict[str, Any]) -> Line:
    layout = [f"{key} {report[key]}" for key in ("sheet", "encoding", "separator") if key in report]
    mark = ["decimal comma"] if report.get("decimal") == "," else []
    return "Format", ", ".join([report["format"], *layout, *mark])


def _reading(report: dict[str, Any]) -> list[Line]:
    reasons = report["reasons"]
    dates = f"{report['date_column']}: {report['date_format']}" if report["date_column"] else "none"
    lines = [
        ("File", report["source"]),
        format_line(report),
        *([("Series", report["series"])] if "series" in report else []),
        ("Column", f"{report['column']} ({reasons['column']})"),
        ("Values", f"{report['values'].replace('_', ' ')} ({reasons['values']})"),
        *([("Unit", f"{report['unit']} ({reasons['unit']})")] if report["unit"] else []),
        ("Dates", dates),
        ("Order", report["date_order"]),
    ]
    dropped = [f"{reason}: {count:,}" for reason, count in report["dropped"].items()]
    if empty := report.get("lines_with_no_value"):
        at = list(report["dropped"]).index("rows with no value")
        more = ", ..." if report["dropped"]["rows with no value"] > 5 else ""
        dropped[at] += f" (at {', '.join(map(str, empty[:5]))}{more})"
    lines.append(("Dropped", "\n".join(dropped) or "nothing"))
    for key, label in (("rate", "Rate"), ("dividend", "Dividend"), ("vix", "VIX")):
        if key in report:
            lines.append((label, _companion(report[key])))
    lines += [(f"Regressor {name}", _companion(read)) for name, read in report.get("regressors", {}).items()]
    return lines


def _companion(report: dict[str, Any]) -> str:
    if "constant" in report:
        return f"{report['constant']:g} percent a year"
    use = report.get("rule") or f"at both ends of {report['usable_days']:,} returns"
    return f"{report['source']}, column {report['column']}: {use}"


def _contents(loaded: Loaded) -> list[Line]:
    report, observations = loaded.report, loaded.observations
    found, values = statistics(observations), observations.values

    def day(at: Any) -> str:
        return f"number {report['first'] + at}" if observations.dates is None else str(observations.dates[at])

    step = f", dt = 1/{1 / observations.dt:.4g}" if observations.kind == "levels" else ""
    lines = [
        ("Result", f"{len(values):,} {report['result']}"),
        ("Span", f"{report['first']} to {report['last']}, {report['frequency']}{step}"),
    ]
    if (split := loaded.split) is not None:
        lines.append(("Split", f"{split:,} in sample, {len(values) - split:,} out from {day(split)}"))
    lines.append(("Mean", f"{found['mean']:.4g}"))
    if "sd" in found:
        yearly = found["sd"] / np.sqrt(observations.dt)
        a_year = f" ({yearly:.3g} a year)" if observations.kind == "returns" else ""
        squares = found.get("autocorrelation_of_squares")
        of_squares = "" if squares is None else f"; of squares {squares:.3f}"
        lines += [
            ("Sd", f"{found['sd']:.4g}{a_year}"),
            ("Skewness", f"{found['skewness']:.3f}"),
            ("Kurtosis", f"{found['kurtosis']:.3f} (normal: 3)"),
            ("Lag 1", f"autocorrelation {found['autocorrelation']:.3f}{of_squares}"),
        ]
    lines.append(("Minimum", f"{found['minimum']:.4g} ({day(values.argmin())})"))
    lines.append(("Maximum", f"{found['maximum']:.4g} ({day(values.argmax())})"))
    return lines
