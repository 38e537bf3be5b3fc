"""The mean:  y_t = mu + ar1 y_(t-1) + ... + regressors + e_t.  As in `arch`, mu is the intercept."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Normal
from raysv.models.garch.constant_mean import MEAN
from raysv.models.garch.parts.chain_rule import ONES
from raysv.models.garch.parts.regressors import Regressors
from raysv.models.garch.parts.sums import add_scaled


@dataclass(frozen=True)
class Mean:
    constant: bool
    ar: int
    regressors: Regressors

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        lags = [
            Parameter(f"ar{lag}", f"weight of the return at lag {lag}", start=0.0, prior=Normal(0.0, 1.0))
            for lag in range(1, self.ar + 1)
        ]
        return (*[MEAN] * self.constant, *lags, *self.regressors.parameters())

    @property
    def equation(self) -> str:
        terms = ["mu"] * self.constant + [f"ar{lag} y[-{lag}]" for lag in range(1, self.ar + 1)]
        return f"y = {' + '.join([*terms, *['regressors'] * bool(self.regressors), 'e'])},  e = sqrt(h) z"

    def design(self, data: Observations) -> np.ndarray:
        """What each coefficient multiplies, on each day and the day after. Unseen returns are the mean."""
        days = len(data) + 1
        design = np.ones((len(self.parameters), days))
        for lag, row in enumerate(design[self.constant : self.constant + self.ar], 1):
            row[:lag], row[lag:] = data.training_values.mean(), data.values[: max(days - lag, 0)]
        if self.regressors:
            design[self.constant + self.ar :] = self.regressors.rows(data.regressors, days)
        return design

    def weights(self, values: np.ndarray) -> np.ndarray:
        """Those of the past returns."""
        return values[self.constant : self.constant + self.ar]

    def ahead(self, values: np.ndarray, design: np.ndarray, origins: np.ndarray, days: int) -> np.ndarray:
        """The part of each coming day's mean that is known at each origin."""
        first = self.constant + self.ar
        known = self.regressors.ahead(values[first:], design[first:], origins, days)
        known += values[0] if self.constant else 0.0
        weights, past = self.weights(values), design[self.constant : first, origins]
        for day in range(min(days, self.ar)):
            known[:, day] += combined(weights[day:], past[: self.ar - day])
        return known


def combined(values: np.ndarray, rows: np.ndarray, first: np.ndarray | float = 0.0) -> np.ndarray:
    """`first` plus the rows weighted by the values, added in an order that is the same at any length."""
    total = np.empty(rows.shape[1])
    total[:] = first
    for at, value in enumerate(values.tolist()):
        add_scaled(total, value, rows[at], ONES)
    return total


def least_squares(design: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The coefficients. Where the rows are collinear, the smallest that fit."""
    if not len(design):
        return np.empty(0)
    moments, target = np.einsum("in,jn->ij", design, design), np.einsum("in,n->i", design, y)
    sizes = np.sqrt(moments.diagonal()) + (moments.diagonal() == 0)
    if len(design) < 2:
        return target / sizes**2
    return np.linalg.lstsq(moments / np.outer(sizes, sizes), target / sizes, rcond=1e-12)[0] / sizes
