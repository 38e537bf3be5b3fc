"""`raysv backtest`: from a desk's file to the verdict on the terminal."""

import re
import sys
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from raysv.cli.console import warn
from raysv.cli.export import FORMATS
from raysv.cli.summary import print_content
from raysv.data.arguments import user_path
from raysv.data.figures import FigureFile
from raysv.data.settings import Layout, SeriesLayout
from raysv.errors import InputError, RaysvWarning, counted, located
from raysv.evaluation.api import backtest
from raysv.evaluation.backtests import BASEL_DAYS, basel_zone, tail_probability
from raysv.report.content import Digest, TextTable
from raysv.report.p_values import kinds_note, with_best_p_value
from raysv.report.verdicts import RULE, deciding_p_values, verdict
from raysv.report.words import label, level_name, number, p_value, sentences
from raysv.schema import validate

_WORDS = {
    "pnl": ("pnl", "pl", "pandl", "profit", "profitandloss", "return", "returns", "observed"),
    "var": ("var", "valueatrisk"),
    "es": ("es", "cvar", "shortfall", "expectedshortfall", "etl"),
}
_MOST_SPELLS = 12


class DeskColumns(NamedTuple):
    pnl: str | None
    var: str | None
    es: str | None
    es_var: str | None


def print_backtest(
    name: str, level: float, es_level: float | None, named: DeskColumns, layout: Mapping[str, Any], csv: bool
) -> None:
    tail_probability(level, "--level")
    if es_level is not None:
        tail_probability(es_level, "--es-level")
    with located(place="--set"):
        keys = validate(Layout, layout)
    file = FigureFile.read(path := user_path(name), validate(SeriesLayout, keys.model_dump()))
    with located(path), warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", RaysvWarning)
        file.refuse_repeats("Keep one desk's rows, with one for each day.")
        columns, es_level = _columns(file, level, es_level, named)
        index = None if file.days is None else pd.DatetimeIndex(file.days)
        series = {key: pd.Series(file.numbers(at), index) for key, at in columns.items()}
        tests = backtest(level=level, es_level=es_level, **series)
    for doubt in doubts:
        warn(f"{path}: {doubt.message}")
    if csv:
        import pyarrow as pa

        table = pa.Table.from_pydict({column: list(tests[column]) for column in tests})
        sys.stdout.writelines(FORMATS["csv"](table.schema, iter([table])))
        return
    read = ", ".join(f"{key} from {label(file.table.header[at])!r}" for key, at in columns.items())
    levels = f" ES is taken to be at the level {level_name(es_level)}." if "es" in columns else ""
    print_content(_digest(tests, level, f"Read {read}.{levels}"))


def _columns(
    file: FigureFile, level: float, es_level: float | None, named: DeskColumns
) -> tuple[dict[str, int], float]:
    """The position of each figure's column, and the level of ES."""
    header = file.table.header
    found = {key: file.table.position(own, f"--{key}") for key, own in named._asdict().items() if own}
    for key, words in _WORDS.items():
        alike = [at for at in file.mentioning(words) if key not in found and at not in found.values()]
        own_level = es_level if key == "es" and es_level else level
        if len(alike) > 1 and key != "pnl":
            alike = [at for at in alike if _level_in(header[at]) == own_level] or alike
        if len(alike) == 1:
            found[key] = alike[0]
        elif key not in found and (alike or key != "es"):
            choices = file.table.listed(alike or list(range(len(header))))
            raise InputError(f"cannot tell which column holds {key}. Name one of {choices} with --{key}.")
    if not named.var and (stated := _level_in(header[found["var"]])) not in (None, level):
        raise InputError(
            f"column {header[found['var']]!r} seems to be at the level {stated:g}, not {level:g}. "
            f"Give --level {stated:g}, or name the column with --var."
        )
    if "es" not in found:
        if es_level is not None:
            raise InputError("--es-level is given, and no column is named as ES. Name one with --es.")
        return found, level
    es_level = es_level or _level_in(header[found["es"]]) or level
    at_level = [at for at in file.mentioning(_WORDS["var"]) if _level_in(header[at]) == es_level]
    if es_level != level and at_level:
        found.setdefault("es_var", at_level[0])
    return found, es_level


def _level_in(name: str) -> float | None:
    """0.025 for `es_025`, "ES 97.5%" and `es975`."""
    match = re.search(r"(?<![\d.])(0\d{1,3}|9\d[._]?\d?)(?![\da-z])", name.lower())
    if match is None:
        return None
    share = float("0." + re.sub(r"\D", "", match[1]))
    return round(min(share, 1 - share), 10) or None


def _digest(tests: pd.DataFrame, level: float, how_read: str) -> Digest:
    facts, rows = tests.attrs, with_best_p_value(tests.assign(model=""))
    recent, span = facts["recent_violations"], min(facts["days"], BASEL_DAYS)
    deciding = deciding_p_values(zip(rows["test"], rows["p"], strict=True))
    finding = sentences(
        f"The {level_name(1 - level)} VaR was violated on {facts['violations']:,} of "
        f"{counted(facts['days'], 'day')}, against {facts['expected']:,.1f} expected.",
        f"The traffic light is {basel_zone(recent, span, level)}, with {recent} in the last {span}.",
        f"Verdict: it {verdict(deciding, facts['violations'] > facts['expected'])}.",
    )
    body = [
        [row.test, level_name(row.setting), number(row.statistic) or "-", p_value(row.p) or "-"]
        for row in rows.itertuples()
    ]
    grids = [TextTable("Tests", ["Test", "Level", "Statistic", "p"], body, sentences(RULE, kinds_note(rows)))]
    if spells := facts["spells"]:
        days = ", ".join(f"{count:,} {zone}" for zone, count in facts["days_in_zones"].items())
        body = [[str(first)[:10], str(last)[:10], zone, str(most)] for first, last, zone, most in spells]
        note = f"The last {_MOST_SPELLS} of {len(body):,} spells." if len(body) > _MOST_SPELLS else ""
        title, header = (
            f"The traffic light through time. Days: {days}",
            ["From", "To", "Zone", "Most violations"],
        )
        grids.append(TextTable(title, header, body[-_MOST_SPELLS:], note, labels=3))
    return Digest(
        finding, grids, [how_read, *(f"{row.test}: {row.note}" for row in rows.itertuples() if row.note)]
    )
