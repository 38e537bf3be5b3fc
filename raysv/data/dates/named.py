"""A single day, as a key or an argument names it."""

import calendar
import re
from datetime import date, datetime
from typing import Any

import numpy as np


def named_day(day: Any, last: bool = False) -> date:
    """The day that a date, a time stamp or ISO text names, on its own clock. Raises ValueError.

    A year or a month alone means its first day, or its last one if `last`.
    """
    if isinstance(day, date) and day == day:  # pandas' NaT is a date too
        return date(day.year, day.month, day.day)
    if hasattr(day, "start_time"):  # a pandas Period
        return named_day(day.end_time if last else day.start_time)
    text = str(day)[:10] if isinstance(day, np.datetime64) else str(day).strip()
    try:
        if period := re.fullmatch(r"(\d{4})(?:-(\d\d))?", text):
            year, month = int(period[1]), int(period[2] or (12 if last else 1))
            return date(year, month, calendar.monthrange(year, month)[1] if last else 1)
        return datetime.fromisoformat(text).date()
    except ValueError:
        raise ValueError(f"{text!r:.40} is not a date. Write year-month-day, as in 2001-01-31.") from None
