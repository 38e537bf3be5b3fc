"""The tables that describe the quotes themselves, whatever the models."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from raysv.columns import from_rows
from raysv.studies.kinds.options.cells import cells
from raysv.studies.kinds.options.inputs import Inputs
from raysv.studies.kinds.options.schema import OptionsExperiment
from raysv.studies.kinds.options.table_schemas import TABLES
from raysv.studies.tables import piece


def filter_counts(inputs: Inputs) -> pa.Table:
    return piece(dict(zip(TABLES["filters"].columns, zip(*inputs.counts, strict=True), strict=True)))


def quotes_by_cell(inputs: Inputs, experiment: OptionsExperiment) -> pa.Table:
    """Christoffersen, Jacobs and Wang's Table 1: for all the quotes, and for each sample if there are two."""
    samples = {"all": inputs.contracts} | (inputs.samples if len(inputs.samples) > 1 else {})
    rows = (
        {
            "sample": sample,
            **names,
            "count": int(mask.sum()),
            "mean_price": contracts.mid[mask].mean(),
            "mean_spread": (contracts.ask - contracts.bid)[mask].mean(),
            "mean_iv": contracts.volatility[mask].mean(),
        }
        for sample, contracts in samples.items()
        for names, mask in cells(contracts, experiment)
    )
    return piece(from_rows(rows))


def quotes_by_day(inputs: Inputs) -> pa.Table:
    """Their Figure 6."""
    contracts = inputs.contracts
    dates, count, typical = contracts.dates, np.bincount(contracts.day), contracts.representatives()
    columns = {
        "date": dates,
        "sample": np.where(inputs.in_sample(dates), "in", "out"),
        "count": count,
        "mean_iv": np.bincount(contracts.day, contracts.volatility) / count,
        "at_the_money_iv": typical.volatility,
        "forward": typical.forward,
        "vix": np.full(len(dates), np.nan) if inputs.vix is None else inputs.vix,
    }
    return piece(columns)


def described(inputs: Inputs, experiment: OptionsExperiment) -> Iterator[tuple[str, pa.Table]]:
    yield "filters", filter_counts(inputs)
    yield "quotes", quotes_by_cell(inputs, experiment)
    yield "quote_days", quotes_by_day(inputs)
