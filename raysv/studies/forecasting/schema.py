"""The keys of `fit` and `rolling` experiments."""

from typing import Annotated, Any, Literal

from pydantic import Field

from raysv.data.settings import DataSettings
from raysv.forecasting.horizons import PATHS, SIDES, View
from raysv.forecasting.residuals import Residuals
from raysv.schema import Schema
from raysv.studies.base import Experiment
from raysv.studies.experiment.entries import ModelEntry, OneOrMore, VarLevels

Refits = Annotated[int, Field(ge=1, le=10_000_000)] | Literal["never"]


class Bootstrap(Schema):
    """A likelihood-ratio test against a simpler model, with a parametric bootstrap p-value."""

    null: str
    """The simpler model, such as "sv" to test "svj" for jumps."""
    replications: int = Field(199, ge=1, le=100_000)
    """Series simulated from the fitted null. Both models are fitted to each."""


class FitEntry(ModelEntry):
    average_draws: int | None = Field(None, ge=2, le=1000)
    """With "mcmc": average forecasts over this many draws, in place of using the posterior mean."""
    bootstrap: Bootstrap | None = None
    """With "mle": test this model against a simpler one."""
    residuals: Residuals = "model"
    """The forecast's shape: the model's own, its residuals' in each window, or those with Pareto tails."""
    members: Annotated[list[str], Field(max_length=200)] | None = None
    """For `pool`: the labels of the forecasters that it mixes."""
    path: str | None = None
    """For `external`: a file with `date` and any of the columns of `forecasts`, such as `var_01`."""


class RollingEntry(FitEntry):
    refit_every: Refits | None = None
    """In place of the experiment's own, for a model that is costly to fit."""


class Forecasting(Experiment):
    data: DataSettings
    """The series, and how to read it."""
    var_levels: VarLevels = [0.01, 0.05]
    """Levels of VaR and ES in every table."""
    horizons: Annotated[list[Annotated[int, Field(ge=1, le=260)]], *OneOrMore] = [1]
    """Forecast and test the sum of so many returns."""
    side: Literal["long", "short", "both"] = "long"
    """The position whose losses VaR and ES describe."""
    loss: Literal["log_score", "quantile", "fz", "qlike"] = "log_score"
    """What `ranking` ranks by, at the first of `var_levels`. The table `losses` has them all."""
    paths: int = Field(PATHS, ge=100, le=100_000)
    """Paths simulated from each day, for a horizon beyond one."""
    lags: int = Field(20, ge=1, le=200)
    """For the Hong-Li and Ljung-Box tests."""
    tests: Annotated[list[str], Field(max_length=100), *OneOrMore[1:]] = []
    """Tests of your own, each as "file.py:name", to run beside the built-in ones."""
    files: list[str] = Field([], max_length=1000)
    """Data files that your own functions open by these names. They travel to the workers."""
    bootstrap: int = Field(0, ge=0, le=100_000)
    """Series simulated from each fit, fitted and tested like the data, for p-values that allow for that."""
    snp: dict[str, Any] | str | None = None
    """EMM's score generator: its orders, or "bic"."""
    moment_horizons: list[Annotated[int, Field(ge=1, le=1000)]] = Field([], max_length=1000)
    """Horizons in days at which to compare the data's skewness and kurtosis with each model's."""

    @property
    def views(self) -> tuple[View, ...]:
        sides = [side for side in SIDES if self.side in (side, "both")]
        return tuple(View(horizon, side) for horizon in sorted(self.horizons) for side in sides)


class FitExperiment(Forecasting):
    model: list[FitEntry] = Field(min_length=1, max_length=200)
    """The models to fit."""


class RollingExperiment(Forecasting):
    model: list[RollingEntry] = Field(min_length=1, max_length=200)
    """The models to refit through time."""
    window: Annotated[int, Field(ge=20)] | Literal["expanding"] = "expanding"
    """The number of days that each fit sees, or "expanding" for all days so far."""
    refit_every: Refits = 21
    """Days between fits, or "never"."""
    block: int | None = Field(None, ge=1, le=10_000)
    """Fits in one unit, each starting from the one before. By default two years' worth, at most 100."""
