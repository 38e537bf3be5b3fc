"""The covariance matrix of a fit's estimates."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Covariance(NamedTuple):
    """Of the parameters that have a standard error."""

    names: Sequence[str]
    matrix: np.ndarray

    def among(self, names: Sequence[str]) -> np.ndarray:
        """In this order, with NaN for a parameter that has no standard error."""
        padded = np.pad(self.matrix, (0, 1), constant_values=np.nan)
        places = [self.names.index(name) if name in self.names else -1 for name in names]
        return padded[np.ix_(places, places)]


NO_COVARIANCE = Covariance((), np.empty((0, 0)))


def covariance_of_draws(draws: Mapping[str, np.ndarray]) -> Covariance:
    """The posterior's, over all chains. A parameter that never moves is left out."""
    moving = {name: values.ravel() for name, values in draws.items() if np.ptp(values) > 0}
    return Covariance(list(moving), np.atleast_2d(np.cov(list(moving.values())))) if moving else NO_COVARIANCE
