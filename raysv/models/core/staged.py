"""A likelihood whose exact derivatives are computed only where a search asks for them."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.estimable import Curvature, Derivatives

# The log-likelihood, and a function that gives the rest of `Derivatives` at the same values.
Stages: TypeAlias = tuple[float, Callable[[], tuple[np.ndarray, np.ndarray, np.ndarray]]]


class StagedCurvature(Curvature):
    """Its value costs much less than its derivatives, which a step that is turned down does not need."""

    @property
    def kinked(self) -> int:
        """The number of first parameters in which the likelihood has kinks, as |residual| has in the mean."""
        return 0

    @abstractmethod
    def stages(self, data: Observations) -> Callable[[np.ndarray], Stages]: ...

    def derivatives(self, data: Observations) -> Callable[[np.ndarray], Derivatives]:
        stages = self.stages(data)

        def evaluate(vector: np.ndarray) -> Derivatives:
            loglik, slopes = stages(vector)
            return loglik, *slopes()

        return evaluate


def stages_of(model: Curvature, data: Observations) -> Callable[[np.ndarray], Stages]:
    return model.stages(data) if isinstance(model, StagedCurvature) else at_once(model.derivatives(data))


def at_once(derivatives: Callable[[np.ndarray], Derivatives]) -> Callable[[np.ndarray], Stages]:
    """For a kernel that computes everything together."""

    def evaluate(vector: np.ndarray) -> Stages:
        loglik, gradient, curvature, outer = derivatives(vector)
        return loglik, lambda: (gradient, curvature, outer)

    return evaluate
