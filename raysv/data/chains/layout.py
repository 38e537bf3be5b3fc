"""The keys of a file of option quotes."""

import datetime
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from raysv.data.dates.named import named_day
from raysv.data.settings import Layout


class QuoteLayout(Layout):
    """The keys that settle how a file of quotes is read, where the file itself does not."""

    columns: dict[str, str] = {}
    """The file's own names for date, expiry, strike, type, bid, ask, price, underlying, call_bid, ..."""
    date: datetime.date | None = None
    """The day of the quotes, for a file that has no column of it."""
    expiry: datetime.date | None = None
    """The day of expiry, for a file that does not give it. Otherwise the only expiry to keep."""
    type: Literal["call", "put"] | None = None
    """The type, for a file that does not give it. Otherwise the only type to keep."""
    underlying: float | None = Field(default=None, gt=0)
    """The price of the underlying, for a file of one day that has no column of it."""
    symbol: str | None = None
    """The underlying or the root to keep, in a file that has several."""
    strike_scale: float | None = Field(default=None, gt=0)
    """Strikes are divided by this. OptionMetrics' 1000 is recognised."""
    price_unit: Literal["currency", "underlying"] | None = None
    """Whether prices are in the strike's currency or, as on Deribit, in units of the underlying."""
    settlement: Literal["morning", "close"] | None = None
    """Whether contracts settle at the open or the close of their last day. By default the root tells."""

    @field_validator("date", "expiry", mode="before")
    @classmethod
    def _as_day(cls, day: Any) -> Any:
        return named_day(day) if isinstance(day, str | datetime.date | np.datetime64) else day
