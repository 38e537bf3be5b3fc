"""The returns and the filtered quotes of an `options` experiment."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from raysv.data import align
from raysv.data.load import load
from raysv.data.observations import Observations
from raysv.data.quotes import Quotes
from raysv.data.quotes_file import read_quotes
from raysv.data.settings import DataSettings, Layout
from raysv.errors import InputError, located
from raysv.estimation.calibration.market import Market, burnt_in
from raysv.pricing.contracts import Contracts
from raysv.pricing.selection import Tally, select
from raysv.pricing.units import decimal
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.options.schema import OptionsExperiment
from raysv.studies.kinds.options.simulation import Rates, check_simulated, simulate

_FAR_FROM_FORWARD = 0.03  # of the underlying from the forward, in logs, beyond 10% a year of carry


@dataclass(frozen=True, eq=False)
class Inputs:
    contracts: Contracts
    representatives: Contracts  # one for every day of quotes, whether or not its contracts are priced
    returns: Observations | None
    split: np.datetime64 | None
    counts: list[tuple[str, int, int]]
    source: str  # the file, or how the quotes were simulated
    warnings: list[str]
    report: dict[str, Any]
    true_variance: tuple[np.ndarray, np.ndarray] | None  # of simulated quotes: days, and daily percent values
    vix: np.ndarray | None = None  # its close on each day of `contracts`

    def in_sample(self, dates: np.ndarray) -> np.ndarray:
        return np.ones(len(dates), bool) if self.split is None else dates < self.split

    @cached_property
    def samples(self) -> dict[str, Contracts]:
        inside = self.in_sample(self.contracts.date)
        return {
            name: self.contracts.where(mask)
            for name, mask in (("in", inside), ("out", ~inside))
            if mask.any()
        }

    @cached_property
    def training(self) -> Observations:
        assert self.returns is not None and self.returns.dates is not None
        return self.returns.window(0, int(self.in_sample(self.returns.dates).sum()))

    def market(self, seed: int) -> Market:
        """Of the contracts in sample, or of all where there are none."""
        returns = None if self.returns is None else burnt_in(self.returns, self.contracts.date[0])
        if returns is not None and returns.vix is not None:  # no price depends on it, so no unit should
            returns = replace(returns, vix=None, vix_before=None)
        return Market(self.samples.get("in", self.contracts), "volatility", returns=returns, seed=seed)


def read_inputs(experiment: OptionsExperiment, sources: Sources) -> Inputs:
    data, report = experiment.data, {}
    warnings: list[str] = []
    with located(place="data"):
        for key in ("weights", "value"):
            if getattr(data, key) is not None:
                raise InputError(
                    'is for the risk of a position, in "fit" or "rolling". Remove it.', place=key
                )
        if data.values == "price_differences":
            raise InputError("options are priced from log returns. Remove it.", place="values")
        start, end, split = (_day(data, key) for key in ("start", "end", "split"))
        rate, dividend = (_rates(data, key, sources, warnings) for key in ("rate", "dividend"))
    returns, truth, read = None, None, dict[str, Any]()
    if settings := experiment.simulated:
        returns, quotes, variance = simulate(
            settings, *check_simulated(settings, sources), rate, dividend, experiment.seed
        )
        truth, source = (np.unique(quotes.date), variance), f"simulated from {settings.model}"
        returns = _between(returns, start, end)
        warnings.append(f"The returns and the quotes are {source}. They are no market data.")
    else:
        source = str(data.options)
        quotes, read = _read_quotes(experiment, sources)
        warnings += read["warnings"]
        if data.path or data.sample:
            returns, report["data"] = _read_returns(data, sources)
            warnings += report["data"]["warnings"]
        if data.rate is None:
            warnings.append("No rate is given, so prices are not discounted.")

    tally = Tally()
    left = len(quotes) + sum(read.get("dropped", {}).values())
    tally.counts.append(("read", 0, left))
    for reason, count in read.get("dropped", {}).items():
        tally.counts.append((reason, count, left := left - count))
    early, late = quotes.date < (start or quotes.date[0]), quotes.date > (end or quotes.date[-1])
    quotes = tally.drop(quotes, "outside start and end", early | late)
    with located(place="data"):
        open_days = None if returns is None else returns.dates
        selection = select(quotes, experiment.quotes.chosen_filters(), rate, dividend, open_days, split)
    counts, contracts = tally.counts + selection.counts, selection.priced
    if not len(contracts):
        dropped = "; ".join(f"{reason}: {count:,}" for reason, count, _ in counts if count)
        raise InputError(
            f"no quote is left. Dropped were {dropped}. Check the dates, or loosen [quotes].", place="quotes"
        )
    if split is not None and split > contracts.date[-1]:
        warnings.append(
            f"The last quote is of {contracts.date[-1]}, before the split, so none is out of sample."
        )
    warnings += _doubts(contracts, counts, selection.without_parity)
    report["options"] = {
        "source": source,
        "simulated": truth is not None,
        **read,
        "contracts": len(contracts),
    }
    report["options"] |= {
        "days": len(contracts.dates),
        "first": str(contracts.date[0]),
        "last": str(contracts.date[-1]),
    }
    with located(place="data"):
        vix = _vix_on(contracts.dates, data, sources, warnings)
    warnings = list(dict.fromkeys(warnings))
    return Inputs(
        contracts,
        selection.every_day.representatives(),
        returns,
        split,
        counts,
        source,
        warnings,
        report,
        truth,
        vix,
    )


def _day(data: DataSettings, key: str) -> np.datetime64 | None:
    if isinstance(given := getattr(data, key), int):
        raise InputError("quotes have dates. Give a date, such as 2018-01-31.", place=key)
    return np.datetime64(given) if isinstance(given, datetime.date) else None


def _between(returns: Observations, start: np.datetime64 | None, end: np.datetime64 | None) -> Observations:
    assert returns.dates is not None
    first = 0 if start is None else int(np.searchsorted(returns.dates, start))
    return returns.window(
        first, len(returns) if end is None else int(np.searchsorted(returns.dates, end, "right"))
    )


def _rates(data: DataSettings, key: str, sources: Sources, warnings: list[str]) -> Rates:
    given = getattr(data, key)
    if given is None or isinstance(given, int | float):
        if abs(given or 0.0) > 100:
            raise InputError(f"{given:g} is out of range. Give percent a year, from -100 to 100.", place=key)
        return lambda dates: np.full(len(dates), decimal(float(given or 0.0)))
    return partial(_from_file, key, align.read_companion(key, given, sources.find), warnings)


def _from_file(key: str, source: align.Dated, warnings: list[str], dates: np.ndarray) -> np.ndarray:
    days, position = np.unique(dates, return_inverse=True)
    if not len(days):
        return np.zeros(0)
    with located(source.report["source"]):
        aligned = align.by_date(key, source, days, None)
    warnings += aligned.warnings
    return decimal(aligned.daily[key])[position]


def _vix_on(
    dates: np.ndarray, data: DataSettings, sources: Sources, warnings: list[str]
) -> np.ndarray | None:
    """It is only set beside the quotes, so a day without a close is no error."""
    if data.vix is None:
        return None
    closes = align.read_companion("vix", data.vix, sources.find)
    at = np.minimum(np.searchsorted(closes.days, dates), len(closes.days) - 1)
    if not (known := closes.days[at] == dates).any():
        warnings.append(f"VIX ({closes.days[0]} to {closes.days[-1]}) has no close on a day of quotes.")
    return np.where(known, closes.values[at], np.nan)


def _read_quotes(experiment: OptionsExperiment, sources: Sources) -> tuple[Quotes, dict[str, Any]]:
    data, layout = experiment.data, experiment.quotes
    if not (data.path or data.sample):  # the only file that [data] can be describing
        given = (data.model_fields_set - layout.model_fields_set) & Layout.model_fields.keys()
        layout = layout.model_copy(update={key: getattr(data, key) for key in given})
    with located(place="data.options"):
        return read_quotes(sources.find(str(data.options)), layout)


def _read_returns(data: DataSettings, sources: Sources) -> tuple[Observations, dict[str, Any]]:
    with located(place="data"):
        if data.several:
            raise InputError("options are on one series. Name one column.", place="column")
        [loaded] = load(data, sources.find)
        if loaded.report["frequency"] != "daily" or loaded.observations.kind != "returns":
            raise InputError("quotes are matched by date to daily returns. Give daily prices, with dates.")
    return loaded.observations, loaded.report


def _doubts(contracts: Contracts, counts: list[tuple[str, int, int]], without_parity: int) -> list[str]:
    unusable = ("no bid", "on or after", "zero bid", "crossed", "no return", "no forward")
    dropped = [f"{reason}: {count:,}" for reason, count, _ in counts if count and reason.startswith(unusable)]
    doubts = [f"Unusable quotes were dropped ({'; '.join(dropped)}). See the table `filters`."] * bool(
        dropped
    )
    if without_parity:
        doubts.append(
            f"{without_parity:,} expiries have no call and put at one strike, so their forwards come "
            "from the underlying, the rate and the dividend."
        )
    far = np.abs(np.log(contracts.forward / contracts.underlying)) > _FAR_FROM_FORWARD + 0.1 * contracts.years
    if far.any():
        doubts.append(
            f"On {len(np.unique(contracts.date[far])):,} days, from {contracts.date[far][0]}, the forward "
            "by parity is far from the underlying. Check that the quotes are European and simultaneous."
        )
    return doubts
