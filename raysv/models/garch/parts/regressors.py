"""Lagged regressors, as they enter the mean or the variance:  sum over r and l of  c_rl X_r(t - l)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Normal


@dataclass(frozen=True)
class Regressors:
    equation: str  # "mean" or "variance"
    names: tuple[str, ...]
    lags: int

    def __len__(self) -> int:
        return len(self.names) * self.lags

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                f"{self.equation}_{name}" + f"_{lag}" * (lag > 1),
                f"response of the {self.equation} to {name} "
                + ("the day before" if lag == 1 else f"{lag} days before"),
                start=0.0,
                prior=Normal(0.0, 5.0),
            )
            for name in self.names
            for lag in range(1, self.lags + 1)
        ]

    def rows(self, columns: Mapping[str, np.ndarray], days: int) -> np.ndarray:
        """A row for each coefficient. A lag that reaches before the first value takes that value."""
        rows = np.empty((len(self.names), self.lags, days))
        for own, name in zip(rows, self.names, strict=True):
            for lag, row in enumerate(own):
                row[:lag], row[lag:] = columns[name][0], columns[name][: max(days - lag, 0)]
        return rows.reshape(len(self), days)

    def ahead(self, values: np.ndarray, rows: np.ndarray, origins: np.ndarray, days: int) -> np.ndarray:
        """Their sum on each day from each origin, with every regressor held at its last known value."""
        effect = np.zeros((len(origins), days))
        for at, value in enumerate(values):
            lag = at % self.lags
            effect += value * rows[at - np.minimum(np.arange(days), lag)[None, :], origins[:, None]]
        return effect
