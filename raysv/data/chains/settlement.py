"""The last close in a contract's life, which is not always that of its listed day of expiry.

Until February 2015 American monthly options expired on a Saturday, and were settled on Friday's prices.
Monthly index options are settled on the opening prices, so their last close is the day before's.
"""

import numpy as np

MORNING_ROOTS = ("SPX", "NDX", "RUT", "DJX", "VIX", "VIXW")
_LAST_LISTED_SATURDAY = np.datetime64("2018-01-01")  # long-dated contracts kept the day they were listed with


def last_closes(expiry: np.ndarray, morning: np.ndarray) -> np.ndarray:
    """`morning` marks the contracts that are settled on opening prices."""
    day_of_month = (expiry - expiry.astype("datetime64[M]")).astype(int) + 1
    is_monthly = np.is_busday(expiry, weekmask="Sat") & (day_of_month >= 16) & (day_of_month <= 22)
    saturday = is_monthly & (expiry < _LAST_LISTED_SATURDAY)
    if not (saturday | morning).any():
        return expiry
    closed = _good_fridays(expiry)
    settled = np.where(saturday, np.busday_offset(expiry, 0, roll="backward", holidays=closed), expiry)
    return np.where(morning, np.busday_offset(settled, -1, roll="backward", holidays=closed), settled)


def _good_fridays(days: np.ndarray) -> np.ndarray:
    """The one holiday that often falls on a third Friday."""
    from pandas.tseries.holiday import GoodFriday

    return GoodFriday.dates(str(days.min() - 7), str(days.max())).to_numpy().astype("datetime64[D]")
