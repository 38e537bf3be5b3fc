"""What every test gives."""

from typing import NamedTuple


class Verdict(NamedTuple):
    """A larger statistic is more evidence against the forecasts."""

    statistic: float
    p_value: float
    note: str = ""


def chi_square(statistic: float, df: int) -> Verdict:
    from scipy.special import chdtrc

    statistic = max(float(statistic), 0.0)  # rounding can leave a likelihood ratio just under zero
    return Verdict(statistic, float(chdtrc(df, statistic)))
