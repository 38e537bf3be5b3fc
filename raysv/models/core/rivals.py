"""A likelihood whose other peaks can be located for much less than a search from each of many starts."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.estimable import GuidesSearch


class LocatesRivals(GuidesSearch):
    @classmethod
    def locates_rivals(cls, data: Observations) -> bool:
        """False where this member needs its `other_starts` after all."""
        return True

    @abstractmethod
    def rival_starts(self, data: Observations) -> Sequence[Mapping[str, float]] | None:
        """At a local maximum: a start near each other peak that may be as high. None if it cannot tell."""

    def start_beyond_kinks(self, data: Observations, curvature: np.ndarray) -> Mapping[str, float] | None:
        """At a local maximum: a start that is higher, although a kink in the first parameter lies between.

        `curvature` is minus the Hessian.
        """
        return None
