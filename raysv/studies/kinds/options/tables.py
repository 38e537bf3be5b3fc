"""The tables of an `options` study, from each model's result."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raysv.columns import Columns, from_rows
from raysv.errors import Notice, notices
from raysv.estimation.calibration.objective import Solution
from raysv.pricing import units
from raysv.pricing.api import ACCURACY
from raysv.pricing.contracts import Contracts
from raysv.studies.forecasting.examination import Examined
from raysv.studies.forecasting.rows import ModelRows
from raysv.studies.kinds.options.cells import cells, moneyness_of
from raysv.studies.kinds.options.classes import subperiods
from raysv.studies.kinds.options.inputs import Inputs
from raysv.studies.kinds.options.plans import OptionsResult
from raysv.studies.kinds.options.refinement import FLOOR
from raysv.studies.kinds.options.schema import OptionsExperiment
from raysv.studies.kinds.options.table_schemas import TABLES
from raysv.studies.kinds.options.task import OptionsTask
from raysv.studies.kinds.options.units import Prices
from raysv.work import Outcome

RESULTS_VERSION = 3
_SMILE_GROUPS = 12  # of moneyness, with as many contracts in each


@dataclass(frozen=True)
class OptionsRows(ModelRows):
    """One model's rows of each table. Errors are the model's value less the market's."""

    task: OptionsTask
    result: OptionsResult
    inputs: Inputs
    experiment: OptionsExperiment
    benchmark: Mapping[str, Prices] = field(default_factory=dict)  # its prices, by sample

    @property
    def labels(self) -> Mapping[str, str]:
        return {"model": self.task.label}

    @property
    def examined(self) -> Examined:
        return self.result.examined

    def own_rows(self, name: str) -> Iterator[Columns]:
        yield self.result.calibrated.tables.get(name, {}) if self.result.calibrated else {}

    def _samples(self) -> Iterator[tuple[str, Contracts, Prices]]:
        return (
            (sample, self.inputs.samples[sample], priced) for sample, priced in self.result.priced.items()
        )

    def _estimates_rows(self) -> Iterator[Columns]:
        result, rows = self.result, []
        if result.fit:
            rows = result.fit.rows(source="given" if result.fit.method == "fixed" else "returns")
        elif result.physical:
            rows = [
                {"parameter": name, "estimate": value, "source": "given"}
                for name, value in result.physical.params.items()
            ]
        by_name = {row["parameter"]: row for row in rows}
        if calibration := result.calibration:
            moved, columns = (
                {each.name for each in calibration.moved},
                result.calibrated.columns if result.calibrated else {},
            )
            for name, value in calibration.values.items():
                if name in moved or name not in by_name or value != by_name[name]["estimate"]:
                    earlier = {"from_returns": by_name[name]["estimate"]} if name in by_name else {}
                    by_name[name] = {"parameter": name, "estimate": value, "std_error": math.nan, **earlier}
                    by_name[name] |= {"source": "options" if name in moved else "given", "status": "fixed"}
                    by_name[name] |= {
                        column: values[name] for column, values in columns.items() if name in values
                    }
        if simulated := self.experiment.simulated:
            truth = simulated.params if simulated.model == self.task.entry.name else {}
            by_name = {name: {**row, "true": truth.get(name, math.nan)} for name, row in by_name.items()}
        yield from_rows(by_name.values())

    def _models_rows(self) -> Iterator[Columns]:
        task, result = self.task, self.result
        calibration = "premia" if task.has_premia else "filtered" if task.is_filtered else "free"
        row = {
            "name": task.entry.name,
            "method": task.candidate.estimation.method if task.candidate else None,
            "calibration": calibration if task.moved else "none",
            "loss": task.loss if task.moved else None,
            "converged": bool(result.priced)
            and all(each.converged for each in (result.fit, result.calibrated) if each),
            "loglik": result.fit.loglik if result.fit else math.nan,
            "rmse_in": math.nan,
            "rmse_out": math.nan,
            "unit": self.experiment.metric,
            "quotes": self.inputs.source,
            "degenerate": bool(result.fit and result.fit.degenerate),
        }
        priced_by = result.calibrated.model if result.calibrated else result.physical
        if floor := getattr(priced_by, "settings", {}).get(FLOOR):
            row[FLOOR] = floor
        for sample, contracts, priced in self._samples():
            row[f"rmse_{sample}"] = self._scores(_errors(contracts, priced))["rmse"]
        yield from_rows([row])

    def _prices_rows(self) -> Iterator[Columns]:
        for sample, contracts, priced in self._samples():
            yield {
                "sample": sample,
                **{
                    name: getattr(contracts, name)
                    for name in ("date", "expiry", "strike", "days", "forward", "bid", "ask")
                },
                "type": np.where(contracts.is_call, "call", "put"),
                "moneyness": moneyness_of(contracts, self.experiment),
                "market_price": contracts.mid,
                "model_price": priced.price,
                "price_error": priced.price_error,
                "market_iv": contracts.volatility,
                "model_iv": priced.volatility,
                "model_less_market": priced.price - contracts.mid,
                "numerical_error": priced.price_error,
            }

    def _scores(self, errors: np.ndarray) -> dict[str, Any]:
        rmse, bias = np.sqrt(np.mean(errors**2, axis=1)), errors.mean(axis=1)
        chosen = int(self.experiment.metric == "dollars")
        both = {"rmse_iv": rmse[0], "bias_iv": bias[0], "rmse_dollars": rmse[1], "bias_dollars": bias[1]}
        return {"count": errors.shape[1], "rmse": rmse[chosen], "bias": bias[chosen], **both}

    def _cells(self, sample: str, within: np.ndarray | bool = True) -> Columns:
        """With the mean squared error, and its ratio to the benchmark's on the same contracts."""
        contracts, rows = self.inputs.samples[sample], []
        errors, theirs = _errors(contracts, self.result.priced[sample]), self.benchmark.get(sample)
        others = None if theirs is None else _errors(contracts, theirs)
        for names, mask in cells(contracts, self.experiment, within):
            scores = self._scores(errors[:, mask])
            base = math.nan if others is None else self._scores(others[:, mask])["rmse"] ** 2
            mse = scores["rmse"] ** 2
            rows.append({**names, **scores, "mse": mse, "mse_ratio": mse / base if base else math.nan})
        return from_rows(rows)

    def _errors_rows(self) -> Iterator[Columns]:
        return ({"sample": sample, **self._cells(sample)} for sample in self.result.priced)

    def _subperiods_rows(self) -> Iterator[Columns]:
        dates = self.inputs.contracts.dates
        position, names = subperiods(dates, self.experiment.subperiods)
        for sample, contracts, _ in self._samples():
            own = position[np.searchsorted(dates, contracts.date)]
            for at in np.unique(own):
                yield {"sample": sample, "period": names[at], **self._cells(sample, own == at)}

    def _mean_smiles_rows(self) -> Iterator[Columns]:
        for sample, contracts, priced in self._samples():
            moneyness = moneyness_of(contracts, self.experiment).round(10)  # so that ties stay together
            edges = np.quantile(moneyness, np.arange(1, _SMILE_GROUPS) / _SMILE_GROUPS)
            _, group, count = np.unique(
                np.searchsorted(edges, moneyness), return_inverse=True, return_counts=True
            )
            means = {"moneyness": moneyness, "market_iv": contracts.volatility, "model_iv": priced.volatility}
            yield {
                "sample": sample,
                "count": count,
                **{name: np.bincount(group, values) / count for name, values in means.items()},
            }

    def _properties_rows(self) -> Iterator[Columns]:
        if properties := self.result.properties:
            yield {"property": list(properties), "value": list(properties.values())}

    def _bias_rows(self) -> Iterator[Columns]:
        for sample, contracts, priced in self._samples():
            days = np.split(_errors(contracts, priced), np.flatnonzero(np.diff(contracts.day)) + 1, axis=1)
            yield {"date": contracts.dates, "sample": sample, **from_rows(map(self._scores, days))}

    def _variances_rows(self) -> Iterator[Columns]:
        for sample, contracts, priced in self._samples():
            variance, truth = priced.variance, self.inputs.true_variance
            columns = {
                "date": contracts.dates,
                "sample": sample,
                "variance": variance,
                "at_floor": priced.at_floor,
            }
            columns["volatility"] = np.sqrt(units.annual_variance(variance))
            yield (
                columns
                if truth is None
                else {**columns, "true_variance": truth[1][np.searchsorted(truth[0], contracts.dates)]}
            )

    def _daily_rows(self) -> Iterator[Columns]:
        result = self.result
        days = self._calibrated_days()
        if days and result.calibration:
            names = [each.name for each in result.calibration.moved if each.name != "v0"]
            yield {
                "date": self.inputs.samples["in"].dates[[each.number for each in days]],
                "variance": units.daily_percent_variance(
                    np.array([each.value.values["v0"] for each in days])
                ),
                **{key: [getattr(each.value, key) for each in days] for key in ("rmse", "converged")},
                **{name: np.array([each.value.values[name] for each in days]) for name in names},
            }

    def _correlations_rows(self) -> Iterator[Columns]:
        for daily in self._daily_rows():
            variance = daily["variance"]
            yield from_rows(
                {"parameter": name, "correlation": np.corrcoef(variance, values)[0, 1], "days": len(variance)}
                for name, values in daily.items()
                if name not in TABLES["daily"].columns and _varies(variance) and _varies(values)
            )

    def _forecasts_rows(self) -> Iterator[Columns]:
        for label, whole in self.result.forecasts.items():
            assert self.inputs.returns is not None and self.inputs.returns.dates is not None
            for sample, dated in whole.samples(len(self.inputs.training)).items():
                date = self.inputs.returns.dates[dated.days]
                yield {"model": label, "date": date, "sample": sample, **dated.forecast.columns()}

    def _subperiod_tests_rows(self) -> Iterator[Columns]:
        return self._tests_rows("period")

    def notices(self) -> Iterator[Notice]:
        result = self.result
        yield from (Notice("missing_result", f"Results are missing: {error}") for error in result.errors)
        yield from (each.after("From the returns: ") for each in (result.fit.warnings if result.fit else ()))
        yield from result.calibrated.warnings if result.calibrated else ()
        for dated in result.forecasts.values():
            yield from notices("filter", dated.forecast.warnings)
        if result.priced:
            yield from self._on_prices()
        if count := len(result.daily) - len(self._calibrated_days()):
            text = f"{count:,} of {len(result.daily):,} days have no calibration of their own"
            yield Notice("missing_result", f"{text}: it had too few quotes, or failed.")

    def _on_prices(self) -> Iterator[Notice]:
        whole = Prices(*map(np.concatenate, zip(*self.result.priced.values(), strict=True)))
        if count := whole.at_floor.sum():
            text = f"On {count:,} of {len(whole.at_floor):,} days the implied variance is at its floor."
            yield Notice("variance_at_floor", text)
        if count := whole.worthless.sum():
            text = f"{count:,} of {len(whole.worthless):,} model prices have a time value under 1e-7"
            yield Notice(
                "worthless_prices", f"{text} of the forward, and take the implied volatility of that value."
            )
        worst = max((priced.price_error / contracts.scale).max() for _, contracts, priced in self._samples())
        if worst > ACCURACY and not self.task.is_simulated:
            text = f"The pricing integral had to be cut, with an error of up to {worst:.1e} of the forward."
            yield Notice("inexact_prices", text)

    def _calibrated_days(self) -> list[Outcome[Solution]]:
        return [each for each in self.result.daily if each.error is None and each.value.values]


def _errors(contracts: Contracts, priced: Prices) -> np.ndarray:
    """Rows: in percentage points of volatility, and in dollars."""
    return np.stack([units.percent(priced.volatility - contracts.volatility), priced.price - contracts.mid])


def _varies(values: np.ndarray) -> bool:
    """Searches that all end on one bound differ only in how near they came, which correlates with nothing."""
    return len(values) > 2 and bool(np.ptp(values) > 1e-3 * np.abs(values).max())
