"""The cells of moneyness by maturity over which quotes and pricing errors are averaged."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from raysv.pricing.contracts import Contracts
from raysv.studies.kinds.options.classes import Classes, between_edges
from raysv.studies.kinds.options.schema import OptionsExperiment


def moneyness_of(contracts: Contracts, experiment: OptionsExperiment) -> np.ndarray:
    if experiment.moneyness == "K/F":
        return contracts.strike / contracts.forward
    return (
        np.where(np.isnan(contracts.underlying), contracts.forward, contracts.underlying) / contracts.strike
    )


def cells(
    contracts: Contracts, experiment: OptionsExperiment, within: np.ndarray | bool = True
) -> Iterator[tuple[dict[str, str], np.ndarray]]:
    """The names of each class that has a contract, and which contracts it has. "all" marks the totals."""
    moneyness = between_edges(moneyness_of(contracts, experiment), experiment.moneyness_edges)
    maturity = between_edges(contracts.days, experiment.maturity_edges)
    for (row, in_row), (column, in_column) in product(_masks(moneyness), _masks(maturity)):
        if (mask := within & in_row & in_column).any():
            yield {"moneyness": row, "maturity": column}, mask


def _masks(classes: Classes) -> list[tuple[str, np.ndarray]]:
    each = [(name, classes.position == at) for at, name in enumerate(classes.names)]
    return [*each, ("all", np.ones(len(classes.position), bool))]
