"""Contracts arranged so that those which share a maturity and a state are priced together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raysv.numerics.jit import kernel


class Chain(NamedTuple):
    """A *smile* is a run of contracts with one maturity and one state, such as one expiry on one day."""

    log_strike: np.ndarray  # log(strike / forward), smile after smile
    edges: np.ndarray  # smile s holds the contracts from edges[s] up to edges[s + 1]
    state: np.ndarray  # each smile's row in a table of states
    maturity: np.ndarray  # each smile's position in `years`
    years: np.ndarray  # the distinct maturities, rising
    order: np.ndarray | None  # where each contract stood as given; None if it has not moved

    def as_given(self, values: np.ndarray) -> np.ndarray:
        if self.order is None:
            return values
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored

    def contracts(self, smile: int | np.integer) -> slice:
        return slice(self.edges[smile], self.edges[smile + 1])

    def parts(self, maturities: int) -> Iterator["Chain"]:
        """Chains of so many maturities each, which together hold the contracts as they stand here."""
        for first in range(0, len(self.years), maturities):
            start, stop = np.searchsorted(self.maturity, [first, first + maturities])
            edges, years = self.edges[start : stop + 1], self.years[first : first + maturities]
            smiles = (edges - edges[0], self.state[start:stop], self.maturity[start:stop] - first)
            yield Chain(self.log_strike[edges[0] : edges[-1]], *smiles, years, None)


class TimeValues(NamedTuple):
    """Out-of-the-money prices for each unit of discounted forward, in the order given."""

    value: np.ndarray
    error: np.ndarray  # a bound for transforms, and a standard error for simulations


def arrange(log_strike: np.ndarray, years: np.ndarray, state: np.ndarray) -> Chain:
    in_order, *smiles = _smiles(years, state)
    if in_order:
        return Chain(log_strike, smiles[0], smiles[1], smiles[2], smiles[3], None)
    order = np.lexsort((state, years))
    return arrange(log_strike[order], years[order], state[order])._replace(order=order)


@kernel
def _smiles(
    years: np.ndarray, state: np.ndarray
) -> tuple[bool, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(years)
    edges, rows, maturity = (
        np.empty(count + 1, np.int64),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )
    distinct = np.empty(count)
    smiles = maturities = 0
    in_order = True
    for i in range(count):
        if i == 0 or years[i] != years[i - 1]:
            in_order &= i == 0 or years[i] > years[i - 1]
            distinct[maturities] = years[i]
            maturities += 1
        elif state[i] == state[i - 1]:
            continue
        else:
            in_order &= state[i] > state[i - 1]
        edges[smiles], rows[smiles], maturity[smiles] = i, state[i], maturities - 1
        smiles += 1
    edges[smiles] = count
    return in_order, edges[: smiles + 1], rows[:smiles], maturity[:smiles], distinct[:maturities]
