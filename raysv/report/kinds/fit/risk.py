"""What a risk desk reads first: the next day's VaR and ES, and a verdict on each forecaster's backtests."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter

from raysv.evaluation.zones import ZONES, zone_level
from raysv.filtering.forecast import risk_column
from raysv.forecasting.amounts import MONEY_SUFFIX
from raysv.report.content import TextTable
from raysv.report.kinds.fit.results import FitResults
from raysv.report.p_values import KINDS, best_p_value, few_violations_note, kinds_note, with_best_p_value
from raysv.report.verdicts import RULE, SHORTFALL_TESTS, deciding_p_values, verdict
from raysv.report.words import fixed, is_missing, label, level_name, listed, number, p_value, sentences

_ES_LEVEL = 0.025  # Basel's
_MOST_VERDICTS = 8  # tables
_DECIDING = ["kupiec", "dq", *SHORTFALL_TESTS]
_KEYS = ["model", "horizon", "side"]
_key = itemgetter(*_KEYS)
_ES_ASSUMES = (
    "The test of ES is Du and Escanciano's, which assumes that the forecast's whole tail is right. Without a "
    "distribution it is Acerbi and Szekely's Z2, which assumes a Student t tail."
)


class Risk:
    """Of one series."""

    def __init__(self, fitted: FitResults) -> None:
        self.fitted = fitted
        self.levels: list[float] = sorted(fitted.results.experiment["var_levels"])
        self.sides = list(dict.fromkeys(side for _, side in fitted.views))
        self.outlook = {(row["model"], row["side"]): row for row in fitted.records("outlook", horizon=[1])}
        self.book = {(row["model"], row["side"]): row for row in fitted.records("book")}
        self.verdicts = self._verdicts() if self.levels else {}

    @property
    def level(self) -> float:
        """At which VaR is judged."""
        return zone_level(self.levels)

    @property
    def es_level(self) -> float:
        return _ES_LEVEL if _ES_LEVEL in self.levels else self.level

    def _verdicts(self) -> dict[tuple[str, int, str], tuple[float, dict[str, float], str]]:
        """By model, horizon and side: the share of violations, the deciding p-values and the verdict."""
        fitted, column = self.fitted, risk_column("coverage", self.level)
        summary = fitted.records("residual_summary", [*_KEYS, column], sample=[fitted.sample])
        rates = {_key(row): row[column] for row in summary if row.get(column) is not None}
        tests = defaultdict(list)
        columns = [*_KEYS, "test", "setting", *KINDS]
        for row in fitted.records("tests", columns, test=_DECIDING, sample=[fitted.sample]):
            if row["setting"] == self._level_of(row["test"]):
                tests[_key(row)].append((row["test"], best_p_value(row)))
        found = {}
        for key, own in tests.items():
            rate, p_values = rates.get(key, math.nan), deciding_p_values(own)
            found[key] = rate, p_values, verdict(p_values, rate > self.level)
        return found

    def _level_of(self, test: str) -> float:
        return self.es_level if test in SHORTFALL_TESTS else self.level

    def tomorrow(self, model: str, side: str, suffix: str = "") -> list[str]:
        """VaR and ES at each level, as `measures` names them."""
        if (row := self.outlook.get((model, side))) is None:
            return ["-"] * len(self.measures)
        values = [row[column + suffix] for column in self.measures]
        if suffix:
            return [_money(value) for value in values]
        return [self.fitted.loss_text(value, side) for value in values]

    @property
    def measures(self) -> dict[str, str]:
        return {
            risk_column(name.lower(), level): f"{name} {level_name(level)}"
            for level in self.levels
            for name in ("VaR", "ES")
        }

    def opening(self) -> str:
        fitted, side = self.fitted, self.sides[0]
        known = (model for model in fitted.models if set(self.tomorrow(model, side)) - {"-"})
        if (model := next(known, None)) is None:
            return f"As of {fitted.as_of}."
        sign, texts = "%" if fitted.in_logs else "", self.tomorrow(model, side)
        figures = [
            f"VaR {var}{sign} and ES {es}{sign} at the {level_name(level)} level"
            for level, var, es in zip(self.levels[:3], texts[::2], texts[1::2], strict=False)
        ]
        whose = (
            f"{label(model)}, ranked first,"
            if len(fitted.ranking) > 1 and fitted.ranking.set_index("model")["rank"].get(model) == 1
            else label(model)
        )
        what = (
            f"as a share of a {side} position"
            if fitted.in_logs
            else f"for a {side} position, in {fitted.loss_unit}"
        )
        return (
            f"As of {fitted.as_of}, {whose} gives for the next {fitted.step}, {what}: {'; '.join(figures)}."
        )

    def passing(self) -> dict[str, bool]:
        """For each tested forecaster, whether it passes at every horizon and side."""
        found: dict[str, bool] = {}
        for (model, _, _), (_, p_values, words) in self.verdicts.items():
            if p_values:
                found[model] = found.get(model, True) and words == "passes"
        return {model: found[model] for model in self.fitted.models if model in found}

    def finding(self) -> str:
        if not (passing := self.passing()):
            return ""
        passed, failed = (
            [model for model, ok in passing.items() if ok is wanted] for wanted in (True, False)
        )
        several = len(self.fitted.views) > 1
        parts = [
            f"{listed(passed)} {'passes' if len(passed) == 1 else 'pass'}{' all' * several}"
            if passed
            else "",
            f"{listed(failed)} {'fails' if len(failed) == 1 else 'fail'}{' at least one' * several}"
            if failed
            else "",
        ]
        views = " of each horizon and side" * several
        return f"In the {self.fitted.sample_name} backtests{views}, {'; '.join(filter(None, parts))}."

    def grids(self) -> Iterator[TextTable]:
        if not self.levels:
            return
        fitted, value = self.fitted, self.fitted.results.experiment["data"].get("value")
        title = f"The next {fitted.step}'s risk as of {fitted.as_of}"
        yield self._tomorrow_grid(
            f"{title}, in {fitted.loss_unit}{fitted.suffix}",
            "",
            "VaR is the loss that is exceeded with the stated probability, and ES the mean loss beyond it.",
        )
        if value:
            held = f"a position of {value:,.10g}" if fitted.in_logs else f"{value:,.10g} units"
            yield self._tomorrow_grid(f"{title}, in money, for {held}{fitted.suffix}", MONEY_SUFFIX)
        yield from map(self._verdict_grid, fitted.views[:_MOST_VERDICTS])
        yield self._zone_grid()

    def _rows(self) -> Iterator[tuple[str, str, list[str]]]:
        for model in self.fitted.models:
            yield from ((model, side, [label(model), *self.side_cell(side)]) for side in self.sides)

    def side_cell(self, text: str) -> Sequence[str]:
        """Nothing, where there are only long positions."""
        return [] if self.sides == ["long"] else [text]

    def _tomorrow_grid(self, title: str, suffix: str, note: str = "") -> TextTable:
        names = ["Model", *self.side_cell("Side")]
        body = [[*cells, *self.tomorrow(model, side, suffix)] for model, side, cells in self._rows()]
        return TextTable(title, [*names, *self.measures.values()], body, note, len(names), leads=True)

    def _verdict_grid(self, view: tuple[int, str]) -> TextTable:
        fitted, body, (horizon, side) = self.fitted, [], view
        for model in fitted.models:
            if found := self.verdicts.get((model, horizon, side)):
                rate, p_values, words = found
                cells = [p_value(p_values.get(name)) or "-" for name in ("kupiec", "dq", "es")]
                body.append([label(model), words, "-" if is_missing(rate) else f"{rate:.2%}", *cells])
        frames = (fitted.frame(name, view=view) for name in ("tests", "residual_summary"))
        tests, days = (rows[rows["sample"] == fitted.sample] for rows in frames)
        tests = tests[tests["test"].isin(_DECIDING)]
        quoted = with_best_p_value(tests[tests["setting"] == tests["test"].map(self._level_of)])
        note = sentences(
            *((RULE, _ES_ASSUMES) if view == fitted.views[0] else ()),
            "These forecasts overlap, which the tests allow for at a cost in power." * (horizon > 1),
            kinds_note(quoted[quoted["test"] != SHORTFALL_TESTS[1]]),
            few_violations_note(self.level * days["n"].min() / horizon),
        )
        return TextTable(
            f"Backtests of {level_name(self.level)} VaR and {level_name(self.es_level)} ES, "
            f"{fitted.horizon_name(horizon)} {side}, {fitted.sample_name.replace('-', ' ')}{fitted.suffix}",
            ["Model", "Verdict", "Violated", "Kupiec p", "DQ p", "ES p"],
            body,
            note,
            labels=2,
            leads=True,
        )

    def zone_cells(self, model: str, side: str) -> list[str]:
        row = self.book.get((model, side), {})
        return ["-", "-"] if is_missing(row.get("zone")) else [row["zone"], fixed(row["violations"], 0)]

    def _zone_grid(self) -> TextTable:
        names, body = ["Model", *self.side_cell("Side"), "Zone now"], []
        for model, side, cells in self._rows():
            if not is_missing((row := self.book.get((model, side), {})).get("zone")):
                days = [f"{int(row[f'days_{zone}']):,}" for zone in ZONES]
                body.append([*cells, *self.zone_cells(model, side), *days])
        steps = f"{self.fitted.step}s"
        return TextTable(
            f"Basel traffic light of the {level_name(self.level)} VaR{self.fitted.suffix}",
            [*names, "Violations", *(f"{steps.capitalize()} {zone}" for zone in ZONES)],
            body,
            f"The zone follows from the violations in the last 250 {steps}, or in all if there are fewer. "
            f"{steps.capitalize()} in a zone count from the 250th.",
            len(names),
            leads=True,
        )


def _money(value: float) -> str:
    return "-" if is_missing(value) else f"{value:,.0f}" if 100 <= abs(value) < 1e18 else number(value, 3)
