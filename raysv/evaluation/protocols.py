"""What a test and a loss are. Each travels to workers and enters fingerprints, so it is a plain value."""

from collections.abc import Iterable
from typing import Literal, Protocol

import numpy as np

from raysv.evaluation.sample import Sample
from raysv.evaluation.verdict import Verdict
from raysv.filtering.forecast import Forecast, Output

# A test runs once for each lag, for a few lags, for each VaR level, or just once with the setting 0.
SettingKind = Literal["every lag", "lag", "level", "none"]


class Test(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def setting(self) -> SettingKind: ...

    @property
    def needs(self) -> frozenset[Output]:
        """Without these it gives no statistic."""

    @property
    def uses(self) -> frozenset[Output]:
        """What else it reads where the forecasts have it."""

    def run(self, sample: Sample, setting: float) -> Verdict:
        """Raises NotComputable where the sample cannot support the test."""

    def simulated_p_value(self, sample: Sample, setting: float) -> float:
        """NaN where it has none."""


class Loss(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def needs(self) -> frozenset[Output]: ...

    def settings(self, var_levels: Iterable[float]) -> tuple[float, ...]: ...

    def daily(self, forecast: Forecast, setting: float) -> np.ndarray:
        """Each day's loss. The lower, the better."""
