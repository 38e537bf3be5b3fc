"""`python -m benchmarks [NAME...]` runs `rows()` of each bench_NAME.py and prints one Markdown table."""

import os
import pkgutil
import sys
from importlib import import_module

import benchmarks
from benchmarks.harness import Row
from raysv.errors import unknown

# Targets are for one core.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"))


def line(row: Row) -> str:
    measured = "not run" if row.measured is None else f"{float(f'{row.measured:.3g}'):,g}{row.unit}"
    target = "" if row.target is None else f"{row.sense} {row.target:,g}{row.unit}"
    verdict = ""
    if row.measured is not None and row.target is not None:
        met = row.measured >= row.target if row.sense == "at least" else row.measured <= row.target
        verdict = "yes" if met else "NO"
    return "| " + " | ".join([row.work, row.baseline, measured, target, verdict, row.detail]) + " |"


def main() -> None:
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    known = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
    names = sys.argv[1:] or known
    for name in names:
        if name not in known:
            sys.exit(unknown("benchmark", name, known))
    print("| Work | Baseline | Measured | Target | Met | Detail |\n|---|---|---|---|---|---|", flush=True)
    for name in names:
        for row in import_module(f"benchmarks.bench_{name}").rows():
            print(line(row), flush=True)


if __name__ == "__main__":
    main()
