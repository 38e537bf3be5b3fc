"""The `[data]` table of an experiment."""

from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from raysv.data.dates.formats import checked_format
from raysv.data.dates.named import named_day
from raysv.data.observations import years
from raysv.data.samples import SAMPLES
from raysv.errors import unknown
from raysv.schema import Schema

EVERY_SERIES = "*"

Values = Literal["prices", "log_returns", "simple_returns", "levels", "price_differences"]
Unit = Literal["percent", "decimal"]


class Layout(Schema):
    """The keys that settle how a file is read, where the file itself does not."""

    date_column: str | None = None
    """The column of dates."""
    date_format: str | None = None
    """How dates are written: strptime's codes, a count such as "days since 1960-01-01", or "none"."""
    dayfirst: bool | None = None
    """Whether 01/02/2020 is the first of February."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """The encoding of a text file, such as "cp1251"."""
    sheet: str | int | None = None
    """A workbook's sheet, by name or counted from 1."""
    missing: list[str] = []
    """Further cell texts that mean "no value", such as "0"."""
    duplicates: Literal["first", "last"] | None = None
    """Which row to keep of a date that has several values."""

    @field_validator("date_format")
    @classmethod
    def _reads_dates(cls, date_format: str | None) -> str | None:
        return None if date_format is None else checked_format(date_format)

    @field_validator("missing", mode="before")
    @classmethod
    def _as_texts(cls, marks: Any) -> Any:
        marks = marks if isinstance(marks, list | tuple) else [marks]
        return [str(mark) if isinstance(mark, int | float) else mark for mark in marks]


class SeriesLayout(Layout):
    """The keys of a file that holds series."""

    series_column: str | None = None
    """The column that names each row's series, in a long file. `column` then picks among those names."""
    value_column: str | None = None
    """The column of values in a long file."""
    intraday: Literal["last"] | None = None
    """Take the last price of each day from intraday rows."""

    @model_validator(mode="after")
    def _is_long(self) -> Self:
        if self.value_column is not None and self.series_column is None:
            raise ValueError("value_column is for a long file. Set series_column too, or use column.")
        return self


class Companion(SeriesLayout):
    """A file of rates, dividend yields or VIX that needs keys of its own."""

    path: str
    """The file."""
    column: str | None = None
    """The column of values."""
    unit: Unit = "percent"
    """The unit of the values in the file."""


class Regressor(Companion):
    """A file of a regressor that needs keys of its own."""

    transform: Literal["square", "sqrt", "log"] | None = None
    """Applied to each value, as to turn a volatility into a variance."""


class DataSettings(SeriesLayout):
    """Where the series comes from, what it holds, and which part of it is studied."""

    path: str | None = None
    """A CSV, TSV, Excel or Parquet file: beside the experiment, else under --data-dir or RAYSV_DATA."""
    sample: str | None = None
    """A bundled series, in place of `path`: "sp500", "nasdaq", "wti", ..."""
    column: str | Annotated[list[str], Field(min_length=1)] | None = None
    """The column of values, or a series of a long file. A list runs the study on each, and "*" on all."""
    values: Values | None = None
    """What the column holds. "price_differences" reads prices, and models their changes as they are."""
    unit: Unit | None = None
    """The unit of returns or levels in the file."""
    start: date | int | None = None
    """The first day. In a file without dates, the number of the first observation, from 1."""
    end: date | int | None = None
    """The last day, or the number of the last observation."""
    split: date | int | None = None
    """The first day out of sample, or its observation number."""
    dt: float | str | None = None
    """Years between levels, such as "1/12". By default it follows the dates."""
    rate: float | str | Companion | None = None
    """The interest rate in percent a year: a number or a file."""
    dividend: float | str | Companion | None = None
    """The dividend yield in percent a year: a number or a file."""
    vix: str | Companion | None = None
    """A file of VIX closes, or "sample" for the bundled ones of 2014 to 2018."""
    regressors: dict[str, str | Regressor] = Field({}, max_length=40)
    """A file for each name that a GARCH model may list in `variance_regressors` or `mean_regressors`."""
    weights: Annotated[dict[str, float], Field(min_length=1)] | None = None
    """Shares of its value, by series, of a further series "portfolio" that is rebalanced daily."""
    value: float | None = Field(None, gt=0)
    """The position's value, for VaR and ES in money. For levels or price differences, the units held."""
    options: str | None = None
    """A file of option quotes."""

    @property
    def is_pattern(self) -> bool:
        """Whether `path` stands for several files, as "prices/*.csv" does."""
        return "*" in (self.path or "")

    @property
    def several(self) -> bool:
        """Whether the keys ask for a set of named series, however many it turns out to hold."""
        return isinstance(self.column, list) or self.column == EVERY_SERIES or self.is_pattern

    @field_validator("sample")
    @classmethod
    def _is_bundled(cls, sample: str | None) -> str | None:
        if sample is not None and sample not in SAMPLES:
            raise ValueError(unknown("sample", sample, SAMPLES))
        return sample

    @field_validator("start", "end", "split", mode="before")
    @classmethod
    def _as_day(cls, day: Any, info: ValidationInfo) -> date | int | None:
        if isinstance(day, str | date | np.datetime64):
            return named_day(day, last=info.field_name == "end")
        if isinstance(day, int | np.integer) and not isinstance(day, bool) and day >= 1:
            return int(day)
        if day is None:
            return None
        raise ValueError(f"give a date such as 2001-01-31, or an observation number from 1, not {day!r:.40}.")

    @field_validator("dt")
    @classmethod
    def _in_years(cls, dt: float | str | None) -> float | None:
        return None if dt is None else years(dt)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.path is not None and self.sample is not None:
            raise ValueError("path and sample both name the data. Remove one of them.")
        if isinstance(self.column, list) and len(set(self.column)) < len(self.column):
            raise ValueError("column lists a name twice. Name each column once.")
        if self.is_pattern and (isinstance(self.column, list) or self.series_column is not None):
            raise ValueError("a pattern in path takes one series from each file. Name one column, or none.")
        return self
