"""How a paper's study is run and set beside its printed figures."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import raysv
from raysv.report.page import write_report

ROOT = Path(__file__).parents[1]


def run(name: str) -> Any:
    """Run experiments/papers/NAME.toml, or resume it, in runs/papers/NAME, and write its report."""
    result = raysv.submit(
        ROOT / "experiments" / "papers" / f"{name}.toml", out=ROOT / "runs" / "papers" / name
    )
    write_report(result)
    return result


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, as the docs hold it."""

    def cell(value: object) -> str:
        return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)

    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
