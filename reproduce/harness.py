"""How a paper's study is run and set beside its printed figures."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import raysv
from raysv.models.registry import model_class
from raysv.report.page import write_report
from raysv.studies.runs.run import Run

ROOT = Path(__file__).parents[1]


def run(name: str, experiment: str | None = None, overrides: Mapping[str, Any] | None = None) -> Run:
    """Run or resume a study in runs/papers/NAME, and write its report.

    `experiment` is a file under experiments/, by default papers/NAME.toml.
    """
    file = ROOT / "experiments" / (experiment or f"papers/{name}.toml")
    result = raysv.submit(file, out=ROOT / "runs" / "papers" / name, overrides=overrides)
    write_report(result)
    return result


def timed_run(name: str, what: str) -> Run:
    started = time.perf_counter()
    result = run(name)
    print(f"The study of {what} took {time.perf_counter() - started:.0f} s (less if it resumed).")
    return result


def data_file(name: str) -> Path:
    return Path(os.environ["RAYSV_DATA"]) / name


def formatted_row(table: Any, form: str, **where: object) -> str | None:
    """The one row of an Arrow table with these values, put into `form`."""
    rows = [row for row in table.to_pylist() if all(row[key] == value for key, value in where.items())]
    return form.format(**rows[0]) if rows else None


def print_description(title: str, study: Run, printed: Mapping[str, Mapping[str, str]]) -> None:
    """The run's `data_summary` of returns beside a paper's figures, by sample and to the same digits."""
    found = study.frame("data_summary").query("variable == 'return'").set_index("sample")
    rows = [
        [
            sample,
            *(f"{text} / {found[key][sample]:.{len(text.partition('.')[2])}f}" for key, text in row.items()),
        ]
        for sample, row in printed.items()
    ]
    print_table(f"{title}: printed / computed", ["Sample", *next(iter(printed.values()))], rows)


def print_nesting(names: Iterable[str], fit: Mapping[str, float], slack: float = 0.0) -> None:
    """A model should fit as well as any that is nested in it. A higher `fit` is better."""
    worse = [
        name for name in names if any(fit[name] < fit[simpler] - slack for simpler in model_class(name).nests)
    ]
    print(f"\nModels that fit worse than one nested in them: {', '.join(worse) or 'none'}.")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, as the docs hold it."""

    def cell(value: object) -> str:
        return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)

    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
