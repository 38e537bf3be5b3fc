"""Ranking models by their daily scores: the log score, or minus any other loss.

Each is compared with the best by Diebold and Mariano's (1995) statistic, mean(d) / se(mean(d)) for
the daily differences d, and all together by Hansen, Lunde and Nason's (2011) model confidence set.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raysv.errors import InputError
from raysv.evaluation.confidence_set import confidence_set
from raysv.evaluation.inputs import finite, probability, require_length, vector, whole_number
from raysv.evaluation.verdict import Verdict

FEWEST_DAYS = 10
_LAGS_A_HORIZON = 4  # Bartlett's weights keep 92% of the overlap's autocovariance at this length
_SAME = 1e-10  # log scores closer than this differ by rounding alone


class Rank(NamedTuple):
    """A line of the `ranking` table. Where a value is missing, the note says why."""

    model: str
    rank: int | None  # 1 is best; models with the same scores share one
    days: int
    mean_log_score: float
    dm_statistic: float  # positive: worse than the best
    dm_p_value: float
    mcs_p_value: float
    in_confidence_set: bool
    note: str


def diebold_mariano(scores: ArrayLike, rival: ArrayLike, lags: int | None = None) -> Verdict:
    """Positive where `scores` are the higher. The p-value is two-sided.

    The variance is Newey and West's, by default with floor(4 (n / 100)^(2/9)) lags.
    """
    ours, theirs = finite(scores, "scores"), finite(rival, "rival")
    n = len(ours)
    if len(theirs) != n:
        raise InputError(f"scores has {n} days and rival has {len(theirs)}. Compare them on the same days.")
    require_length(n, FEWEST_DAYS, "the Diebold-Mariano test")
    lags = _usual_lags(n) if lags is None else min(whole_number(lags, "lags", least=0), n - 1)
    gap = ours - theirs
    mean = float(gap.mean())
    if gap.max() - gap.min() < _SAME:
        return Verdict(0.0, 1.0) if abs(mean) < _SAME else Verdict(math.copysign(math.inf, mean), 0.0)
    scale = float(np.abs(gap).max())
    gap = (gap - mean) / scale
    products = [float((gap[lag:] * gap[: n - lag]).sum()) for lag in range(lags + 1)]
    long_run = products[0] + 2 * sum((1 - lag / (lags + 1)) * products[lag] for lag in range(1, lags + 1))
    statistic = n * mean / scale / math.sqrt(long_run)
    return Verdict(statistic, math.erfc(abs(statistic) / math.sqrt(2.0)))


def _usual_lags(days: int) -> int:
    return int(4 * (days / 100) ** (2 / 9))


def rank_models(
    log_scores: Mapping[str, ArrayLike],
    seed: int = 0,
    size: float = 0.10,
    draws: int = 1000,
    *,
    horizon: int = 1,
    score: str = "log score",
) -> list[Rank]:
    """The models, best first, whatever their order in `log_scores` (a dict or a DataFrame's columns).

    They are compared on the days that all of them scored. One that scored under half of the days
    that some model did is left unranked, and one that gave an observed day no density comes last.
    Scores of sums over `horizon` days overlap, which lengthens the variance's lags and the bootstrap's
    blocks. `score` names the scores in notes.
    """
    size, draws = probability(size, "size"), whole_number(draws, "draws")
    scores = {str(name): vector(values, f"the log score of {name!r}") for name, values in log_scores.items()}
    if len({len(values) for values in scores.values()}) > 1:
        raise InputError("every model needs a log score for the same days. Mark a missing one with NaN.")
    scored = {name: values < np.inf for name, values in sorted(scores.items())}
    covered = int(np.count_nonzero(np.any(list(scored.values()), axis=0)))
    ranked = [name for name, days in scored.items() if 2 * np.count_nonzero(days) >= max(covered, 1)]
    common = np.all([scored[name] for name in ranked], axis=0)
    if not common.any():
        ranked = []
    rows = _compare({name: scores[name][common] for name in ranked}, seed, size, draws, horizon)
    if rows and (dropped := len(common) - rows[0].days):
        left_out = f"{dropped} of {len(common)} days left out, where some model has no {score}"
        rows = [row._replace(note="; ".join(filter(None, (row.note, left_out)))) for row in rows]
    for name, days in scored.items():
        if name not in ranked:
            note = f"not ranked: a {score} on {np.count_nonzero(days)} of {len(days)} days"
            rows.append(Rank(name, None, 0, math.nan, math.nan, math.nan, math.nan, False, note))
    return rows


def _compare(scores: dict[str, np.ndarray], seed: int, size: float, draws: int, horizon: int) -> list[Rank]:
    means = {name: float(values.mean()) for name, values in scores.items()}
    order = sorted(scores, key=lambda name: (-means[name], name))
    possible = [name for name in order if means[name] > -math.inf]
    days = len(scores[order[0]]) if order else 0
    # The confidence set divides by the spread of each pair's difference, so it sees one of each kind.
    twin = {name: next(o for o in possible if np.ptp(scores[o] - scores[name]) < _SAME) for name in possible}
    kinds = [name for name in possible if twin[name] == name]
    enough, overlap = days >= FEWEST_DAYS * horizon, _LAGS_A_HORIZON * (horizon - 1)
    block = max(math.isqrt(days), overlap)
    p_values = _confidence_set([scores[name] for name in kinds], seed, draws, block) if enough else []

    rows = []
    for name in order:
        rank = 1 + sum(mean > means[name] + _SAME for mean in means.values())
        if name not in twin:
            note = f"zero density on {np.count_nonzero(np.isinf(scores[name]))} of {days} days"
            rows.append(Rank(name, rank, days, -math.inf, math.nan, math.nan, 0.0, False, note))
        elif not enough:
            note = f"comparing models needs at least {FEWEST_DAYS * horizon} days"
            rows.append(Rank(name, rank, days, means[name], math.nan, math.nan, math.nan, True, note))
        else:
            statistic, p_value, _ = diebold_mariano(
                scores[order[0]], scores[name], max(_usual_lags(days), overlap)
            )
            as_good = means[twin[name]] - means[name] < _SAME
            mcs = p_values[kinds.index(twin[name])] if as_good else 0.0
            note = f"same scores as {twin[name]}" if as_good and twin[name] != name else ""
            rows.append(Rank(name, rank, days, means[name], statistic, p_value, mcs, mcs >= size, note))
    return rows


def _confidence_set(scores: list[np.ndarray], seed: int, draws: int, block: int) -> list[float]:
    if len(scores) < 2:
        return [1.0] * len(scores)
    # Only differences matter. The cap keeps the square of a hopeless model's loss finite.
    return confidence_set(np.minimum(np.max(scores, axis=0) - np.array(scores), 1e100), seed, draws, block)
