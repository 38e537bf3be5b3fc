"""Backtests of value at risk and expected shortfall at a level p, such as 0.01.

A *hit* is a day whose loss exceeds its VaR, which is a day whose transform is below p. Under correct
forecasts hits are independent, each with probability p. Every test accepts a sample with no hits.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from raysv.errors import InputError
from raysv.evaluation.inputs import finite, probability, require_length, transforms, vector, whole_number
from raysv.evaluation.regression import project
from raysv.evaluation.verdict import Verdict, chi_square

DQ_LAGS = 5
BASEL_DAYS = 250


def tail_probability(level: float, name: str = "level") -> float:
    """Refuses a confidence level such as 0.99, against which any number of violations would look few."""
    if isinstance(level, int | float | np.number) and 0.5 < level < 100 and level != 1:
        share = level / 100 if level > 1 else level
        meant = round(float(min(share, 1 - share)), 10)
        raise InputError(
            f"{name} is the probability of a violation, not {level:g}. "
            f"For the {100 * (1 - meant):g}% VaR or ES, give {meant:g}."
        )
    return probability(level, name)


def violations(pit: ArrayLike, level: float) -> np.ndarray:
    """The hits. With a VaR series and no transforms, use `returns < -var` instead."""
    return transforms(pit) < tail_probability(level)


def kupiec(hits: ArrayLike, level: float) -> Verdict:
    """Kupiec's (1995) likelihood ratio for the number of hits: Yun's (3.10), in natural logarithms."""
    hit, level = _hits(hits, 1, "Kupiec's test"), tail_probability(level)
    n, count = len(hit), _count(hit)
    return chi_square(_likelihood_ratio((count, n * level), (n - count, n * (1 - level))), 1)


def independence(hits: ArrayLike) -> Verdict:
    """Christoffersen's (1998) likelihood ratio of independent hits against a Markov chain."""
    hit = _hits(hits, 2, "Christoffersen's test")
    pairs, today, yesterday = len(hit) - 1, _count(hit[1:]), _count(hit[:-1])
    both = _count(hit[1:] & hit[:-1])
    ratio = _likelihood_ratio(
        (both, yesterday * today / pairs),
        (yesterday - both, yesterday * (pairs - today) / pairs),
        (today - both, (pairs - yesterday) * today / pairs),
        (pairs - yesterday - today + both, (pairs - yesterday) * (pairs - today) / pairs),
    )
    return chi_square(ratio, 1)


def conditional_coverage(hits: ArrayLike, level: float) -> Verdict:
    """Christoffersen's (1998) joint test: the sum of the two above."""
    return chi_square(independence(hits).statistic + kupiec(hits, level).statistic, 2)


def dynamic_quantile(
    hits: ArrayLike, level: float, regressor: ArrayLike | None = None, lags: int = DQ_LAGS
) -> Verdict:
    """Engle and Manganelli's (2004) DQ = b'X'Xb / (p (1 - p)), from regressing hit - p on X.

    X holds a constant, the lagged hits and `regressor`, a series known the day before, such as the
    variance or the VaR. The degrees of freedom are the rank of X.
    """
    lags, level = whole_number(lags, "lags", least=0), tail_probability(level)
    excess = _hits(hits, 2 * lags + 3, "the dynamic quantile test") - level
    n = len(excess)
    rows = [np.ones(n - lags), *(excess[lags - lag : n - lag] for lag in range(1, lags + 1))]
    if regressor is not None:
        known = finite(regressor, "regressor")
        if len(known) != n:
            raise InputError(f"regressor has {len(known)} values and hits has {n}. Give one for each day.")
        rows.append(known[lags:] / (np.abs(known).max() or 1.0))
    explained, rank = project(np.array([*rows, excess[lags:]]))
    return chi_square(explained / (level * (1 - level)), rank)


def traffic_light(hits: ArrayLike, level: float) -> Verdict:
    """The number of hits, the binomial chance of as many or more, and in the note the Basel zone."""
    from scipy.special import bdtrc

    hit, level = _hits(hits, 1, "the traffic light"), tail_probability(level)
    n, count = len(hit), _count(hit)
    note = f"{basel_zone(count, n, level)}: {count} in {n} days"
    if n > BASEL_DAYS:
        recent = _count(hit[-BASEL_DAYS:])
        note += f"; {basel_zone(recent, BASEL_DAYS, level)}: {recent} in the last {BASEL_DAYS}"
    return Verdict(float(count), float(bdtrc(count - 1, n, level)) if count else 1.0, note)


def basel_zone(count: int, n: int = BASEL_DAYS, level: float = 0.01) -> str:
    """Yellow once the chance of `count` hits or fewer reaches 95%, red from 99.99%. No hits is green."""
    from scipy.special import bdtr

    level = tail_probability(level)
    chance = bdtr(count, n, level) if count else 0.0
    return "green" if chance < 0.95 else "yellow" if chance < 0.9999 else "red"


def expected_shortfall(pit: ArrayLike, level: float) -> Verdict:
    """Du and Escanciano's (2017) unconditional test, squared.

    ES averages VaR over the levels below p, so it is tested by the hits averaged likewise:
    H = max(p - pit, 0) / p, whose mean is p / 2 and whose variance is p (1/3 - p/4).
    """
    z, level = transforms(pit), tail_probability(level)
    require_length(len(z), 1, "the expected shortfall test")
    gap = np.maximum(level - z, 0.0).mean() / level - level / 2
    return chi_square(len(z) * gap * gap / (level * (1 / 3 - level / 4)), 1)


def _hits(hits: ArrayLike, needed: int, what: str) -> np.ndarray:
    values = vector(hits, "hits")
    hit = values == 1.0
    if not (hit | (values == 0.0)).all():
        raise InputError("hits must be true or false, or 1 or 0, for each day: pass `returns < -var`.")
    require_length(len(hit), needed, what)
    return hit


def _count(hit: np.ndarray) -> int:
    return int(np.count_nonzero(hit))


def _likelihood_ratio(*cells: tuple[float, float]) -> float:
    """From each cell's observed and expected count."""
    return 2 * sum(count * math.log(count / expected) for count, expected in cells if count)
