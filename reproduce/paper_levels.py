"""The size of every test and the coverage of every kind of interval: the tables of docs/levels.md."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from raysv.evaluation.monte_carlo import rate_error
from reproduce.harness import print_table, run

EXPERIMENTS = (
    "known",
    "estimated",
    "bootstrap",
    "ranking",
    "ratio",
    "garch",
    "jumps",
    "posterior",
    "premium",
)
TESTS = {
    "hong_li_q:1": "Q(1)",
    "hong_li_w:5": "W(5)",
    **{
        f"{test}:{level}": f"{name}, {level:.0%}"
        for test, name in {
            "kupiec": "Kupiec",
            "independence": "Independence",
            "conditional_coverage": "Conditional coverage",
            "dq": "DQ",
            "traffic_light": "Traffic light",
            "expected_shortfall": "Expected shortfall",
        }.items()
        for level in (0.01, 0.05)
    },
    "berkowitz:0": "Berkowitz",
    "jarque_bera:0": "Jarque-Bera",
    "ljung_box:5": "Ljung-Box(5)",
    "ljung_box_squares:5": "Squares(5)",
}
INTERVALS = ("hessian", "outer_product", "sandwich", "profile", "posterior")

Replications = Mapping[str, pd.DataFrame]


def main() -> None:
    print_tables(
        {name: run(f"levels_{name}", f"levels/{name}.toml").frame("replications") for name in EXPERIMENTS}
    )


def print_tables(found: Replications) -> None:
    known = [(f"{days:,} days", rows, "in") for days, rows in found["known"].groupby("days")]
    _print_sizes("Nothing estimated: asymptotic, finite-sample", known, ("p_value", "p_value_simulated"))
    refitted = [(days, rows, "out") for days, rows in found["estimated"].groupby("days")]
    _print_sizes("Estimated, without the bootstrap: finite-sample", refitted, ("p_value_simulated",))
    resampled = [
        (f"{days}, {sample}", rows, sample)
        for days, rows in found["bootstrap"].groupby("days")
        for sample in ("in", "out")
    ]
    _print_sizes("Estimated: finite-sample, bootstrap", resampled, ("p_value_simulated", "p_value_bootstrap"))
    for name in ("garch", "jumps", "posterior"):
        for (model, days), rows in found[name].groupby(["model", "days"]):
            kinds = [kind for kind in INTERVALS if f"{kind}:mu" in rows]
            quiet = rows[rows["warned"] == 0]
            print_table(
                f"Coverage, {model} on {days:,} days: {_count(rows, 0.95)}, {len(quiet)} without a warning",
                ("Parameter", *kinds, f"{kinds[0]}, without a warning"),
                _coverage(rows, quiet, kinds),
            )
    print_table("Others", ("Result", "Percent", "Replications"), _others(found))


def _percent(results: pd.Series) -> str:
    return "" if math.isnan(rate := results.astype(float).mean()) else f"{100 * rate:.1f}"


def _count(rows: pd.DataFrame, level: float) -> str:
    return f"{len(rows):,} replications, error {100 * rate_error(level, len(rows)):.1f}"


def _print_sizes(title: str, designs: Sequence[tuple[str, pd.DataFrame, str]], kinds: Sequence[str]) -> None:
    print_table(
        f"{title} ({_count(designs[0][1], 0.05)})",
        ("Test", *(name for name, _, _ in designs)),
        (
            [
                name,
                *(
                    ", ".join(_percent(rows[f"{sample}:{key}:{kind}"]) for kind in kinds)
                    for _, rows, sample in designs
                ),
            ]
            for key, name in TESTS.items()
        ),
    )


def _coverage(rows: pd.DataFrame, quiet: pd.DataFrame, kinds: Sequence[str]) -> Iterator[list[str]]:
    for name in (column.partition(":")[2] for column in rows if column.startswith(f"{kinds[0]}:")):
        rates = [_percent(rows[f"{kind}:{name}"]) for kind in kinds]
        yield [f"`{name}`", *rates, _percent(quiet[f"{kinds[0]}:{name}"])]


def _others(found: Replications) -> Iterator[list[object]]:
    results = {
        "ranking": ("diebold_mariano", "left_out"),
        "ratio": ("likelihood_ratio",),
        "premium": ("known", "two_step", "quotes_alone"),
    }
    for name, columns in results.items():
        for column in columns:
            yield [f"{name}: {column}", _percent(found[name][column]), found[name][column].count()]
