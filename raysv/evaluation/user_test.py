"""A user's own test: a function of one sample, which returns a statistic or (statistic, p_value)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from raysv.evaluation.battery import Row
from raysv.evaluation.inputs import NotComputable
from raysv.evaluation.protocols import SettingKind, Test
from raysv.evaluation.sample import Sample
from raysv.evaluation.verdict import Verdict
from raysv.filtering.forecast import EVERY_OUTPUT, Forecast, Output
from raysv.models.core.base import Model
from raysv.numerics.random import child_seed, stream
from raysv.user_function import UserFunction, WrongReturn, real_number

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Origin:
    """Where forecasts came from, which only users' tests ask."""

    model: Model | None = None
    seed: int = 0
    key: tuple[str | int, ...] = ()  # tells this sample's random streams from all others
    dates: np.ndarray | None = None
    # Where the forecast holds only PITs, the call that computes the rest.
    complete: Callable[[], Forecast] | None = None


class SampleWithOrigin(Sample):
    def __init__(self, forecast: Forecast, origin: Origin) -> None:
        super().__init__(forecast, lags=1)
        self.origin = origin


class UserSample:
    """What a test of your own is given. It may change the arrays, which are its own copies.

    Attributes:
        values: The observations that were forecast: percent log returns, or levels.
        pit: The probability integral transform of each, uniform and independent under the null.
        residuals: The normal quantile of each PIT.
        forecasts: A DataFrame with the columns of the `forecasts` table, such as `variance` and `var_01`.
        model: The fitted model. In `rolling` it is the first window's.
        rng: A NumPy generator that no other test or sample shares.
    """

    def __init__(self, sample: Sample, origin: Origin, test: str) -> None:
        self._sample, self._origin, self._test = sample, origin, test
        self.model = origin.model

    @cached_property
    def values(self) -> np.ndarray:
        return self._sample.forecast.observed.copy()

    @cached_property
    def pit(self) -> np.ndarray:
        return self._sample.pit.copy()

    @cached_property
    def residuals(self) -> np.ndarray:
        return self._sample.residuals.copy()

    @cached_property
    def forecasts(self) -> "pd.DataFrame":
        import pandas as pd

        origin = self._origin
        columns = (origin.complete() if origin.complete else self._sample.forecast).columns()
        return pd.DataFrame(({} if origin.dates is None else {"date": origin.dates}) | columns, copy=True)

    @cached_property
    def rng(self) -> np.random.Generator:
        return stream(self._origin.seed, *self._origin.key, "test", self._test)

    def __len__(self) -> int:
        return len(self._sample.forecast.observed)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"a sample has no {name!r}. It has values, pit, residuals, forecasts, model and rng."
        )


@dataclass(frozen=True)
class UserTest:
    function: UserFunction
    setting: SettingKind = "none"
    needs: frozenset[Output] = frozenset()
    uses: frozenset[Output] = EVERY_OUTPUT

    @property
    def name(self) -> str:
        return self.function.name

    def run(self, sample: Sample, setting: float) -> Verdict:
        """The p-value is NaN where the function gives none."""
        origin = sample.origin if isinstance(sample, SampleWithOrigin) else Origin()
        seed = child_seed(origin.seed, *origin.key, "globals", self.name)
        returned = self.function(seed, UserSample(sample, origin, self.name))
        statistic, p_value = self._pair(returned)
        if statistic is None or p_value is None:
            raise WrongReturn(
                self.function,
                f"returned {returned!r:.80}. Return a statistic, or (statistic, p_value), as real numbers.",
            )
        if p_value < -1e-9 or p_value > 1 + 1e-9:
            raise WrongReturn(
                self.function,
                f"returned {p_value:.6g} as its p-value. Return (statistic, p_value), in that order.",
            )
        return Verdict(statistic, p_value if math.isnan(p_value) else min(max(p_value, 0.0), 1.0))

    def simulated_p_value(self, sample: Sample, setting: float) -> float:
        return math.nan

    @staticmethod
    def _pair(returned: Any) -> tuple[float | None, float | None]:
        if hasattr(returned, "statistic") and hasattr(returned, "pvalue"):  # as SciPy's tests return
            returned = returned.statistic, returned.pvalue
        if isinstance(returned, tuple | list) and len(returned) == 2:
            return real_number(returned[0]), math.nan if returned[1] is None else real_number(returned[1])
        return real_number(returned), math.nan


def user_rows(tests: Sequence[Test], forecast: Forecast, origin: Origin) -> list[Row]:
    sample, rows = SampleWithOrigin(forecast, origin), []
    for test in tests:
        try:
            statistic, p_value, note = test.run(sample, 0.0)
        except NotComputable as error:
            statistic, p_value, note = math.nan, math.nan, error.cause
        rows.append(Row(test.name, 0.0, statistic, p_value, math.nan, note))
    return rows
