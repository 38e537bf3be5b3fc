"""One forecaster on one series, and how its forecasts are judged."""

from dataclasses import dataclass

from raysv.forecasting.amounts import Holding
from raysv.forecasting.forecaster import Forecaster, ForecastProblem
from raysv.studies.forecasting.bootstrap import RatioTest
from raysv.studies.forecasting.examination import Battery


@dataclass(frozen=True, eq=False)
class Task:
    series: str | None  # None where the study has a single series
    forecaster: Forecaster
    problem: ForecastProblem
    battery: Battery
    ratio_test: RatioTest | None = None
    bootstrap: int = 0  # simulated series on which all of this is repeated
    holding: Holding | None = None  # for amounts in money
    tests_shortfall: bool = False  # whether `tests` also has those that need only VaR and ES

    @property
    def label(self) -> str:
        return self.problem.streams.label
