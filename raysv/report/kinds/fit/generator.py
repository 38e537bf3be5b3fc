"""How BIC chose EMM's score generator (Chernov et al. 2002, section 3.1)."""

from collections.abc import Iterator

import pandas as pd

from raysv.report.chart import INK, Chart, Panel, points
from raysv.report.content import TextTable
from raysv.report.kinds.fit.results import FitResults
from raysv.report.words import fixed, label, sentences

_ORDERS = ("lu", "lr", "lg", "lp", "kz", "kx")
_NEAR = 100


def _path(fitted: FitResults) -> pd.DataFrame:
    """It depends on the data alone, so one model's stands for all. `excess` is on the usual scale of BIC."""
    rows = fitted.frame("snp_path")
    if rows.empty:
        return rows
    from raysv.estimation.emm.generator import HELD_BACK  # late, since other summaries need no EMM

    rows = rows[rows["model"] == rows["model"].iloc[0]]
    days = fitted.frame("models", [rows["model"].iloc[0]])["n"].iloc[0] - HELD_BACK
    return rows.assign(excess=2 * days * (rows["bic"] - rows["bic"].min()))


def grids(fitted: FitResults) -> Iterator[TextTable]:
    if (rows := _path(fitted)).empty:
        return
    best = rows.loc[rows.groupby("stage", sort=False)["bic"].idxmin()].to_dict("records")
    at_edge = rows.loc[rows["chosen"], "kz"].iloc[0] == rows["kz"].max()
    yield TextTable(
        "The best score generator of each stage",
        ["Stage", *_ORDERS, "Parameters", "BIC less the least"],
        [
            [
                label(row["stage"]),
                *(str(row[key]) for key in (*_ORDERS, "parameters")),
                fixed(row["excess"], 1),
            ]
            for row in best
        ],
        sentences(
            f"The one at 0 is used. The table `snp_path` has all {len(rows)} that were tried.",
            "Its kz is the largest tried, so a larger one may have a lower BIC." if at_edge else "",
        ),
    )


def charts(fitted: FitResults) -> Iterator[Chart]:
    if (rows := _path(fitted)).empty:
        return
    tones = {stage: tone for tone, stage in enumerate(rows["stage"].unique())}
    panels = []
    for title, part in (
        ("All generators", rows),
        (f"Within {_NEAR} of the best", rows[rows["excess"] < _NEAR]),
    ):
        chosen = part[part["chosen"]]
        marks = [points(chosen["parameters"], chosen["excess"], "Chosen", INK, 3.0)]
        marks += [
            points(own["parameters"], own["excess"], f"Stage: {label(stage)}", tones[stage], 1.5)
            for stage, own in part.groupby("stage", sort=False)
        ]
        panels.append(Panel(title, "Parameters", "BIC less the least", marks))
    caption = (
        "EMM matches the scores of a flexible density of the data. Its mean, its scale and then its shape "
        "were enlarged in stages, and the density with the least BIC was kept."
    )
    yield Chart("snp-path", "The choice of the score generator", caption, panels)
