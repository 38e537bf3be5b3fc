"""Size and power by DGP and transform, for the leading statistics at one significance level."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from raysv.errors import counted
from raysv.evaluation.monte_carlo import off_target
from raysv.report.content import MOST_ROWS, Digest, TextTable
from raysv.report.kinds.size_power.curves import threshold_finding, threshold_grid
from raysv.report.kinds.size_power.grids import difference_grid, off_level, rate_grid
from raysv.report.kinds.size_power.leading import ADJUSTED, OWN, Leading, leading
from raysv.report.results import Results
from raysv.report.words import (
    is_missing,
    label,
    level_name,
    listed,
    only_first,
    percent,
    sentences,
    span,
    starred,
    with_error,
)

MOST_STATISTICS = 4  # where each needs a table of transforms
MOST_DESIGNS = 12
_FEW = 100  # replications


def digest(results: Results) -> Digest:
    lead = leading(results)
    notes = list(_bootstrap_notes(results, lead))
    if not lead.measures:
        given = lead.rows["replications"].any()
        return Digest(
            f"No replication has given a {'rate' if given else 'test statistic'}.",
            notes=[*_notes(lead, lead.names)],
        )
    known = lead.rows.dropna(subset=[OWN.column, ADJUSTED.column], how="all")
    one_transform = lead.rows["pit"].nunique() == 1
    names = list(known["name"].unique())[: MOST_ROWS - 1 if one_transform else MOST_STATISTICS]
    shown = lead.rows[lead.rows["name"].isin(names)]
    size, power = shown[shown["from_null"]], shown[~shown["from_null"]]
    size = size[size["name"].isin(lead.rows.dropna(subset=OWN.column)["name"])]
    size = size.assign(off=off_target(size["rejection_rate"], size["replications"], lead.level))
    null = label(results.experiment["null"]["name"].rpartition(":")[2].partition("@")[0])  # "file.py:Class"
    finding = sentences(
        _size_finding(size.dropna(subset="rejection_rate"), null, lead),
        _bootstrap_finding(lead),
        threshold_finding(lead) or _power_finding(lead),
    )
    is_swept = lead.rows[lead.swept].notna().any(axis=1)
    power = power[~is_swept[power.index]]
    if one_transform:
        grids = [_size_grid(size, "name", lead.level), _power_grid(power, "name", lead.level, explain=True)]
    else:
        grids = [_size_grid(size, "pit", lead.level)]
        for name, rows in power.groupby("name", sort=False):
            grids.append(_power_grid(rows, "pit", lead.level, explain=name == names[-1]))
    grids.append(rate_grid(lead, lead.rows if lead.bootstrap else lead.rows[is_swept], lead.measures[0]))
    grids.append(threshold_grid(lead))
    if one_transform or lead.swept:
        grids.append(difference_grid(results, lead))
    return Digest(finding, grids, [*notes, *_notes(lead, names or lead.names)])


def _bootstrap_finding(lead: Leading) -> str:
    if not (measure := lead.bootstrap):
        return ""
    size = lead.rows[lead.rows["from_null"]].dropna(subset=measure.column)
    if size.empty:
        return ""
    off = size[off_level(size, measure, lead.level)]["name"].unique()
    nominal = level_name(lead.level)
    verdict = f"off {nominal} for {listed(off)}" if len(off) else f"within Monte Carlo error of {nominal}"
    return f"With {measure.critical_values} critical values, size is {span(size[measure.column])}, {verdict}."


def _bootstrap_notes(results: Results, lead: Leading) -> Iterator[str]:
    samples, level = results.experiment.get("bootstrap"), min(results.experiment["levels"])
    if isinstance(samples, int) and abs((steps := (samples + 1) * level) - round(steps)) > 1e-9:
        yield (
            f"With {counted(samples, 'bootstrap sample')}, a test at {level_name(level)} has the level "
            f"{level_name(int(steps) / (samples + 1))}. Choose B so that (B + 1) times the level is whole."
        )


def _size_finding(size: pd.DataFrame, null: str, lead: Leading) -> str:
    level, nominal = lead.level, level_name(lead.level)
    if not lead.rows.loc[lead.rows["from_null"], "replications"].any():
        return f"No data from the null, {null}, were tested, so the size at the {nominal} level is unknown."
    if size.empty:
        return ""
    first = size[size["name"] == (name := size["name"].iloc[0])]
    verdict = (
        f"which is {_distortion(first, level)}"
        if first["off"].any()
        else f"within Monte Carlo error of {nominal}"
    )
    others = [
        f"; {other} rejects it {_distortion(rows, level)} ({span(rows['rejection_rate'])})"
        for other, rows in size[size["name"] != name].groupby("name", sort=False)
        if rows["off"].any()
    ]
    if len(others) > 2:
        others = [f"; {len(others)} other tests are off their level"]
    counts = first["replications"].unique()
    rates = (
        f"{span(first['rejection_rate'])} of "
        f"{counted(counts[0], 'sample') if len(counts) == 1 else 'samples'}"
    )
    return (
        f"At the {nominal} level, {_spoken(name)} rejects the true {null} model in {rates}, "
        f"{verdict}{''.join(others)}."
    )


def _spoken(name: str) -> str:
    return f"the Hong-Li test {name}" if name[:2] in ("Q(", "W(") else f"the test {name}"


def _distortion(size: pd.DataFrame, level: float) -> str:
    above = size.loc[size["off"], "rejection_rate"] > level
    way = "too often" if above.all() else "too often or too seldom" if above.any() else "too seldom"
    return way if size["off"].all() else f"{way} in {len(above)} of {len(size)} cases"


def _power_finding(lead: Leading) -> str:
    """Of the first test, by its own p-value unless it has none or there is a bootstrap."""
    power = lead.rows[~lead.rows["from_null"]].dropna(subset=lead.measures[0].column)
    if power.empty:
        return ""
    power, how = power[power["name"] == (name := power["name"].iloc[0])], ""
    if lead.bootstrap or power[OWN.column].isna().any():
        how = f" and {lead.measures[0].critical_values} critical values"
        power = power.assign(rejection_rate=power[lead.measures[0].column], size_adjusted=np.nan)
    first = power[power["pit"] == power["pit"].iloc[0]].sort_values("rejection_rate", kind="stable")

    def against(row: pd.Series) -> str:
        adjusted = (
            "" if is_missing(row["size_adjusted"]) else f" ({percent(row['size_adjusted'])}% size-adjusted)"
        )
        return f"{percent(row['rejection_rate'])}%{adjusted} against {label(row['design'])}"

    low, high = first.iloc[0], first.iloc[-1]
    reach = f"is {against(low)}" if len(first) == 1 else f"runs from {against(low)} to {against(high)}"
    if len(first) > 1 and low["rejection_rate"] == high["rejection_rate"]:
        reach = f"is {percent(low['rejection_rate'])}% against every alternative"
    return (
        f"With the {label(low['pit'])} transform{how}, the power of {name} {reach}{_other_transforms(power)}."
    )


def _other_transforms(rows: pd.DataFrame) -> str:
    rates = rows.pivot(index="design", columns="pit", values="rejection_rate")
    gap = rates.sub(rates.pop(rows["pit"].iloc[0]), axis=0).abs().max().max()
    return "" if is_missing(gap) else f"; other transforms move it by at most {100 * gap:.1f} points"


def _first_designs(rows: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    designs = rows["design"].unique()
    cut = only_first(most, len(designs), "DGPs")
    return rows[rows["design"].isin(designs[:most])], cut


def _laid_out(
    rows: pd.DataFrame, down: str, across: list[str], cells: list[str]
) -> tuple[list[str], list[list[str]]]:
    columns = list(rows[across].itertuples(index=False, name=None))
    text = dict(zip(zip(rows[down], columns, strict=True), cells, strict=True))
    header = list(dict.fromkeys(columns))
    body = [[label(row), *(text[row, column] or "-" for column in header)] for row in rows[down].unique()]
    return ["Transform" if down == "pit" else "Test", *(" ".join(map(label, key)) for key in header)], body


def _size_grid(size: pd.DataFrame, down: str, level: float) -> TextTable:
    size, cut = _first_designs(size, MOST_DESIGNS // 2)
    cells = [
        starred(with_error(percent(row.rejection_rate), percent(row.mc_se)), row.off)
        for row in size.itertuples()
    ]
    marked = f"* differs from {level_name(level)} by more than chance, allowing for the number of cells."
    note = sentences(
        "In parentheses: the Monte Carlo standard error.", marked if size["off"].any() else "", cut
    )
    title = f"Size: % of samples from the null that are rejected at the {level_name(level)} level"
    return TextTable(
        title, *_laid_out(size, down, ["design", "name"] if down == "pit" else ["design"], cells), note
    )


def _power_grid(power: pd.DataFrame, down: str, level: float, explain: bool) -> TextTable:
    power, cut = _first_designs(power, MOST_DESIGNS)
    cells = [
        (percent(row.rejection_rate) or "-")
        + ("" if is_missing(row.size_adjusted) else f" [{percent(row.size_adjusted)}]")
        for row in power.itertuples()
    ]
    header, body = _laid_out(power, down, ["design"], cells)
    errors = power.groupby("design", sort=False)["mc_se"].max()
    if body:
        body.append(["Largest MC error", *(percent(error) or "-" for error in errors)])
    adjusted = bool(power["size_adjusted"].notna().any())
    note = sentences(
        "MC error: the Monte Carlo standard error of the first figure.",
        "Size-adjusted power takes its critical value from the null's own samples." if adjusted else "",
    )
    subject = f"Power of {power['name'].iloc[0]}" if down == "pit" else "Power"
    title = f"{subject}: % rejected at the {level_name(level)} level"
    if adjusted:
        title += " [size-adjusted]"
    return TextTable(title, header, body, sentences(note if explain else "", cut))


def _notes(lead: Leading, names: list[str]) -> Iterator[str]:
    rows = lead.rows
    failed = rows.assign(total=rows["failed"] + rows["replications"]).groupby("design", sort=False)
    troubled = failed[["failed", "total"]].max().query("failed > 0")
    for design, (count, total) in troubled.iterrows():
        yield (
            f"{label(design)}: up to {count:,} of {total:,} replications gave no statistic, and are left out."
        )
    rates = [each.column for each in lead.measures]
    given = rows[rows["replications"] > 0]
    if rateless := sorted(set(given["name"]) - set(given[given[rates].notna().any(axis=1)]["name"])):
        yield (
            f"With no p-value, there is no rate for {listed(rateless)}. Add a DGP from the null for "
            'size-adjusted power, or bootstrap = "warp".'
        )
    if 0 < (fewest := rows["replications"].min()) < _FEW:
        yield (
            f"With {counted(fewest, 'replication')}, rates are rough, and errors at rates near 0 or 100 too "
            "small."
        )
    if len(lead.names) > len(names):
        yield f"{len(names)} of {len(lead.names)} statistics are shown. The table `summary` has them all."
