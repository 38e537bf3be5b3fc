"""The keys of an `options` experiment."""

import datetime
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from raysv.data.quotes_file import QuoteLayout
from raysv.data.settings import DataSettings
from raysv.schema import Schema
from raysv.studies.base import Experiment
from raysv.studies.experiment.entries import Label, ModelEntry, VarLevels


def _rising(values: list[Any]) -> list[Any]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("should rise from each value to the next. Put them in order.")
    return values


Edges = Annotated[list[Annotated[float, Field(gt=0)]], Field(max_length=20), AfterValidator(_rising)]
Moneyness = Annotated[
    list[Annotated[float, Field(ge=0)]], Field(min_length=2, max_length=2), AfterValidator(_rising)
]


class QuoteSettings(QuoteLayout):
    """How the quotes are read, and which of them are studied. A key given here overrides `filters`."""

    filters: Literal["standard", "none", "yun", "cjw"] = "standard"
    """A set of values for the keys below."""
    side: Literal["calls", "puts", "out_of_the_money", "both"] | None = None
    """Which contracts are priced. Both sides always serve for the forward."""
    min_days: int | None = Field(default=None, ge=1)
    """The fewest calendar days to expiry."""
    max_days: int | None = Field(default=None, ge=1, le=36_500)
    """The most."""
    min_price: float | None = Field(default=None, ge=0)
    """The lowest mid quote."""
    moneyness: Moneyness | None = None
    """The lowest and the highest strike over the underlying."""
    weekday: Literal["all", "monday", "tuesday", "wednesday", "thursday", "friday"] | None = None
    """Price one day a week."""
    min_contracts: int | None = Field(default=None, ge=1)
    """Days in sample with fewer contracts are left out."""

    def chosen_filters(self) -> Any:
        from raysv.pricing.selection import PRESETS

        keys = ("side", "min_days", "max_days", "min_price", "weekday", "min_contracts")
        changes = {key: value for key in keys if (value := getattr(self, key)) is not None}
        changes |= dict(zip(("min_moneyness", "max_moneyness"), self.moneyness or (), strict=False))
        return replace(PRESETS[self.filters], **changes)


class SimulatedQuotes(Schema):
    """Returns and quotes simulated from a known model, in place of files."""

    model: str
    """A model of returns that prices options, such as "svj_tv" or "component_garch"."""
    params: dict[str, float]
    """Its parameters and risk premia."""
    first: datetime.date = Field(
        datetime.date(2001, 1, 1), ge=datetime.date(1900, 1, 1), le=datetime.date(2100, 1, 1)
    )
    """The first day of quotes. Every weekday is a trading day."""
    days: int = Field(250, ge=1, le=5000)
    """Days of quotes."""
    history: int = Field(3000, ge=0, le=20_000)
    """Days of returns before them."""
    noise: float = Field(0.25, ge=0, le=10)
    """The standard deviation of each quote's error, in percentage points of implied volatility."""
    max_days: int = Field(365, ge=35, le=1100)
    """The longest maturity. The next three monthly expiries are listed, and the quarterly ones after them."""
    strikes: int = Field(17, ge=3, le=41)
    """Strikes for each expiry, from 0.88 to 1.12 of the index."""


class OptionsEntry(ModelEntry):
    calibrate: bool | None = None
    """Whether to fit the quotes. By default true, but for "fixed" values and models priced by simulation."""
    loss: Literal["volatility", "dollars"] | None = None
    """What is squared. By default "dollars" for GARCH models and "volatility" for the others."""
    daily: bool | None = None
    """Whether to calibrate again on each day alone. By default true where risk premia are calibrated."""
    paths: int = Field(10_000, ge=100, le=1_000_000)
    """For models priced by simulation."""
    max_iterations: int = Field(300, ge=1, le=100_000)
    """Of one search of the calibration."""


class OptionsExperiment(Experiment):
    data: DataSettings = DataSettings()
    """The quotes (`options`), the returns where a model needs them, rates, and the split."""
    quotes: QuoteSettings = QuoteSettings()
    """How the quotes are read and filtered."""
    simulated: SimulatedQuotes | None = None
    """Simulate the returns and the quotes."""
    model: list[OptionsEntry] = Field(min_length=1, max_length=200)
    """The models to price with."""
    metric: Literal["volatility", "dollars"] = "volatility"
    """The unit of `rmse` and `bias` in the tables of errors."""
    benchmark: Label | None = None
    """The label of the model by whose mean squared errors `mse_ratio` divides. By default the first."""
    moneyness: Literal["K/F", "S/K"] = "K/F"
    """How the tables of errors measure moneyness: strike over forward, or underlying over strike."""
    moneyness_edges: Edges = [0.97, 1.03]
    """Between the classes of moneyness."""
    maturity_edges: Edges = [60, 180]
    """Between the classes of maturity, in calendar days."""
    subperiods: Annotated[list[datetime.date], Field(max_length=50), AfterValidator(_rising)] = []
    """The days on which a new subperiod starts. By default each year, or each month of a short study."""
    var_levels: VarLevels = [0.01, 0.05]
    """Levels of VaR and ES in the density forecasts."""
    lags: int = Field(20, ge=1, le=200)
    """For the Hong-Li and Ljung-Box tests."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        data = self.data
        if self.simulated is None and data.options is None:
            raise ValueError(
                'there are no quotes. Add options = "file.csv" to [data], or a table [simulated].'
            )
        if self.simulated is not None and (data.options or data.path or data.sample):
            raise ValueError(
                "[simulated] makes the returns and the quotes. Remove it, or the files from [data]."
            )
        return self
