"""The file of an `external` forecaster, as its figures by horizon and side."""

import re
from pathlib import Path

import numpy as np

from raysv.data.figures import FigureFile
from raysv.data.settings import SeriesLayout
from raysv.errors import InputError, located
from raysv.filtering.forecast import risk_column
from raysv.forecasting.amounts import MONEY_SUFFIX, Holding
from raysv.forecasting.external import DAILY_COLUMNS, External, Figures
from raysv.forecasting.horizons import SIDES, View

_RISK = re.compile(rf"(var|es)_(\d+)({MONEY_SUFFIX})?")


class ExternalFile:
    def __init__(
        self, path: Path, layout: SeriesLayout, var_levels: list[float], holding: Holding | None
    ) -> None:
        self.path, self.holding, self.file = path, holding, FigureFile.read(path, layout)
        self.levels = var_levels
        with located(path):
            if self.file.days is None:
                raise InputError("has no dates. Add a column `date`, with the day that each row forecasts.")
            self.columns = self._columns()
        names = self.file.named("series")
        self.series = None if names is None else self.file.texts(names)

    def of(self, series: str | None) -> External:
        """With no figures, if the file has none for this series."""
        file = self.file
        if series is not None and self.series is not None:
            file = file.take(np.flatnonzero(self.series == series.lower()))
        with located(self.path):
            return External({view: self._figures(own, view) for view, own in _views(file).items()})

    def _columns(self) -> dict[str, int]:
        """By name in `forecasts`, those that the study can use."""
        header = [name.strip().lower() for name in self.file.table.header]
        usable = [risk_column(each, level) for each in ("var", "es") for level in self.levels]
        for name in header:
            if (match := _RISK.fullmatch(name)) and (level := float(f"0.{match[2]}")) > 0.5:
                meant = risk_column(match[1], round(1 - level, 10))
                raise InputError(f"a column is named by its tail probability. Rename {name} to {meant}.")
        found = {name: header.index(name) for name in (*DAILY_COLUMNS, *usable) if name in header}
        for name in usable:
            if name not in found and name + MONEY_SUFFIX in header:
                if self.holding is None:
                    raise InputError(
                        f"{name}{MONEY_SUFFIX} is in money. Give the position's `value` in [data]."
                    )
                found[name + MONEY_SUFFIX] = header.index(name + MONEY_SUFFIX)
        if not found:
            raise InputError(
                f"has none of the columns {', '.join([*usable, 'variance', 'pit', 'log_score'])}. "
                "Rename its columns, or add their level to `var_levels`."
            )
        return found

    def _figures(self, file: FigureFile, view: View) -> Figures:
        file.refuse_repeats("Keep one forecaster's rows, and tell others apart by series, horizon or side.")
        columns = {}
        for name, at in self.columns.items():
            values = file.numbers(at)
            if name in ("pit", "upper_tail"):
                file.refuse((values < 0) | (values > 1), f"{name} is a probability. Give one from 0 to 1.")
            elif name == "variance":
                file.refuse(values < 0, "a variance cannot be negative. Correct it.")
            elif name.endswith(MONEY_SUFFIX) and self.holding:
                given, values = values, self.holding.loss(values, view.side)
                file.refuse(~np.isfinite(values) & ~np.isnan(given), f"{name} is above `value`. Check both.")
            columns[name.removesuffix(MONEY_SUFFIX)] = values
        assert file.days is not None
        return Figures(file.days, columns)


def _views(file: FigureFile) -> dict[View, FigureFile]:
    count, steps, side = len(file.table), file.named("horizon"), file.named("side")
    horizons = np.ones(count) if steps is None else file.numbers(steps)
    sides = np.full(count, "long") if side is None else file.texts(side)
    file.refuse(~(horizons >= 1) | (horizons % 1 > 0), "a horizon is a whole number of days. Correct it.")
    file.refuse(~np.isin(sides, SIDES), 'a side is "long" or "short". Correct it.')
    views = dict.fromkeys(View(int(h), own) for h, own in zip(horizons, sides.tolist(), strict=True))
    return {v: file.take(np.flatnonzero((horizons == v.horizon) & (sides == v.side))) for v in views}
