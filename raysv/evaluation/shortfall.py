"""Backtests of expected shortfall that need only the gains y, the VaR and the ES, at one level p.

With I = [y < -VaR] on each of n days, and N the number of such days:

    Z1 = 1 + sum(I y / ES) / N          Acerbi and Szekely (2014): are the violations as deep as forecast?
    Z2 = 1 + sum(I y / ES) / (n p)      as deep and as frequent?
    t  = mean / se of (-y - ES) / s     McNeil and Frey (2000), over the violations, with s the day's scale

Z1 and Z2 keep the paper's sign: below zero, ES is too small. Every p-value is one-sided, against an ES that
is too small. VaR and ES do not fix a distribution, so each p-value assumes something, which its note says.
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import special

from raysv.evaluation.inputs import NotComputable
from raysv.evaluation.verdict import Verdict
from raysv.numerics.jit import kernel
from raysv.numerics.random import stream

DRAWS = 1999
FEWEST_VIOLATIONS = 5  # for a bootstrap of them
_MOST_SIMULATED = 2_000_000  # violations in one array
_DEPTHS, _DEPTH_STEP = 201, 0.1
_DEGREES = 1 / np.linspace(1 / 200, 1 / 2.2, 200)  # falling


def acerbi_szekely_z1(
    gains: np.ndarray, var: np.ndarray, es: np.ndarray, level: float, seed: int = 0
) -> Verdict:
    hits = _violations(gains, var, es)
    if not (count := int(hits.sum())):
        raise NotComputable("VaR was never violated, so there is no loss beyond it to judge.")
    statistic = 1 + float((gains / es)[hits].mean())
    sums, degrees = _simulated_sums(np.full(DRAWS, count), var / es, level, stream(seed, "z1"))
    note = f"assumes the number of violations as it is, and {_tail_in_words(degrees)}"
    return Verdict(statistic, _share(1 - sums / count <= statistic), note)


def acerbi_szekely_z2(
    gains: np.ndarray, var: np.ndarray, es: np.ndarray, level: float, seed: int = 0
) -> Verdict:
    hits, expected, rng = _violations(gains, var, es), len(gains) * level, stream(seed, "z2")
    statistic = 1 + float((gains / es)[hits].sum()) / expected
    sums, degrees = _simulated_sums(rng.binomial(len(gains), level, DRAWS), var / es, level, rng)
    note = f"assumes independent violations at the stated rate, and {_tail_in_words(degrees)}"
    return Verdict(statistic, _share(1 - sums / expected <= statistic), note)


def mcneil_frey(
    gains: np.ndarray, var: np.ndarray, es: np.ndarray, sd: np.ndarray | None = None, seed: int = 0
) -> Verdict:
    """The scale is the forecast standard deviation where every day has one, and otherwise the ES."""
    hits = _violations(gains, var, es)
    scale = sd if sd is not None and (np.isfinite(sd) & (sd > 0)).all() else es
    excess = ((-gains - es) / scale)[hits]
    if (count := len(excess)) < FEWEST_VIOLATIONS or not np.ptp(excess):
        raise NotComputable(
            f"the McNeil-Frey test needs at least {FEWEST_VIOLATIONS} distinct violations, and has {count}."
        )
    rng, centred, statistic = stream(seed, "mcneil_frey"), excess - excess.mean(), float(_t_ratios(excess))
    parts = np.array_split(np.arange(DRAWS), 1 + DRAWS * count // _MOST_SIMULATED)
    ratios = np.concatenate([_t_ratios(rng.choice(centred, (len(part), count))) for part in parts])
    note = (
        f"assumes that VaR is right, and that the {count} losses beyond it, over the day's "
        f"{'ES' if scale is es else 'standard deviation'}, are independent and alike"
    )
    return Verdict(statistic, _share(ratios >= statistic), note)


def var_from_shortfall(var: np.ndarray, level: float, es: np.ndarray, es_level: float) -> np.ndarray:
    """The VaR at the ES's own level, under the centred Student t that has this VaR and this ES."""
    ratios = _t_shortfall(_DEGREES, es_level) / -special.stdtrit(_DEGREES, level)
    degrees = _DEGREES[np.abs(ratios - np.median(es / var)).argmin()]
    return es * float(-special.stdtrit(degrees, es_level) / _t_shortfall(degrees, es_level))


def _violations(gains: np.ndarray, var: np.ndarray, es: np.ndarray) -> np.ndarray:
    if not len(gains) or not np.isfinite([gains, var, es]).all():
        raise NotComputable("the test needs a finite VaR and ES at this level on every day.")
    if (es <= 0).any():
        raise NotComputable("the test divides by ES, which is not a loss on every day.")
    return gains < -var


def _t_shortfall(degrees: np.ndarray | float, level: float) -> np.ndarray:
    quantile = special.stdtrit(degrees, level)
    constant = -special.betaln(0.5, 0.5 * degrees) - 0.5 * np.log(degrees)
    density = np.exp(constant - 0.5 * (degrees + 1) * np.log1p(quantile**2 / degrees))
    return (degrees + quantile**2) / (degrees - 1) * density / level


@cache
def _var_shares(level: float) -> np.ndarray:
    return -special.stdtrit(_DEGREES, level) / _t_shortfall(_DEGREES, level)


@lru_cache(maxsize=512)
def _excesses(degrees: float, level: float) -> np.ndarray:
    """The loss beyond VaR as a multiple of its mean, at the tail probabilities level * exp(-depth)."""
    depths = _DEPTH_STEP * np.arange(_DEPTHS)
    losses = -special.stdtrit(degrees, level * np.exp(-depths))
    return (losses - losses[0]) / (_t_shortfall(degrees, level) - losses[0])


def _simulated_sums(
    counts: np.ndarray, shares: np.ndarray, level: float, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """For each count, the sum of so many losses over their ES. `shares` is each day's VaR over its ES."""
    degrees = float(_DEGREES[np.abs(_var_shares(level) - np.median(shares)).argmin()])
    sums = []
    for part in np.array_split(counts, 1 + int(counts.sum()) // _MOST_SIMULATED):
        days = rng.integers(len(shares), size=int(part.sum()))
        sums.append(_sums(part, shares, days, rng.standard_exponential(len(days)), _excesses(degrees, level)))
    return np.concatenate(sums), degrees


@kernel
def _sums(
    counts: np.ndarray, shares: np.ndarray, days: np.ndarray, depths: np.ndarray, excesses: np.ndarray
) -> np.ndarray:
    """Each violation has a day and a depth, at which `excesses` is interpolated."""
    sums, first = np.zeros(len(counts)), 0
    for draw in range(len(counts)):
        for at in range(first, first + counts[draw]):
            place = min(depths[at] / _DEPTH_STEP, _DEPTHS - 1.0)
            below = min(int(place), _DEPTHS - 2)
            excess = excesses[below] + (place - below) * (excesses[below + 1] - excesses[below])
            sums[draw] += shares[days[at]] + (1 - shares[days[at]]) * excess
        first += counts[draw]
    return sums


def _tail_in_words(degrees: float) -> str:
    return f"beyond VaR the tail of a Student t with {degrees:.3g} degrees of freedom, as ES over VaR implies"


def _t_ratios(samples: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return samples.mean(axis=-1) / samples.std(axis=-1, ddof=1) * math.sqrt(samples.shape[-1])


def _share(as_extreme: np.ndarray) -> float:
    return (1 + int(as_extreme.sum())) / (1 + len(as_extreme))
