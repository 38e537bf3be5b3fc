"""The `[data]` table of an experiment."""

import calendar
import re
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from raysv.data.observations import years
from raysv.data.samples import SAMPLES
from raysv.errors import unknown
from raysv.schema import Schema

Values = Literal["prices", "log_returns", "simple_returns", "levels"]
Unit = Literal["percent", "decimal"]


class Layout(Schema):
    """The keys that settle how a file is read, where the file itself does not."""

    date_column: str | None = None
    """The column of dates."""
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

    @field_validator("missing", mode="before")
    @classmethod
    def _as_texts(cls, marks: Any) -> Any:
        marks = marks if isinstance(marks, list | tuple) else [marks]
        return [str(mark) if isinstance(mark, int | float) else mark for mark in marks]


class Companion(Layout):
    """A file of rates, dividend yields or VIX that needs keys of its own."""

    path: str
    """The file."""
    column: str | None = None
    """The column of values."""
    unit: Unit = "percent"
    """The unit of the values in the file."""


class DataSettings(Layout):
    """Where the series comes from, what it holds, and which part of it is studied."""

    path: str | None = None
    """A CSV, TSV, Excel or Parquet file: beside the experiment, else under --data-dir or RAYSV_DATA."""
    sample: str | None = None
    """A bundled series, in place of `path`: "sp500", "nasdaq", "wti", ..."""
    column: str | Annotated[list[str], Field(min_length=1)] | None = None
    """The column of values. A list runs the study on each."""
    values: Values | None = None
    """What the column holds."""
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
    options: str | None = None
    """A file of option quotes."""

    @field_validator("sample")
    @classmethod
    def _is_bundled(cls, sample: str | None) -> str | None:
        if sample is not None and sample not in SAMPLES:
            raise ValueError(unknown("sample", sample, SAMPLES))
        return sample

    @field_validator("start", "end", "split", mode="before")
    @classmethod
    def _as_day(cls, day: Any, info: ValidationInfo) -> date | int | None:
        if isinstance(day, np.datetime64):
            day = str(day)[:10]
        if isinstance(day, str):
            return _iso_day(day, last=info.field_name == "end")
        if isinstance(day, int | np.integer) and not isinstance(day, bool) and day >= 1:
            return int(day)
        if day is None or isinstance(day, date):
            return day.date() if isinstance(day, datetime) else day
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
        return self


def _iso_day(text: str, last: bool) -> date:
    """A year or a month alone means its first day, or its last one if `last`."""
    text = text.strip()
    try:
        if period := re.fullmatch(r"(\d{4})(?:-(\d\d))?", text):
            year, month = int(period[1]), int(period[2] or (12 if last else 1))
            return date(year, month, calendar.monthrange(year, month)[1] if last else 1)
        return datetime.fromisoformat(text).date()
    except ValueError:
        raise ValueError(f"{text!r:.40} is not a date. Write year-month-day, as in 2001-01-31.") from None
