"""Rolling refits. A unit is a block of consecutive windows, each started from the one before.

The fit for day t sees only earlier days, and so does the filter's start. A refit that fails keeps
the parameters of the window before it, and is listed as such in `windows`. A block holds only the days
that it reads, so days that are appended to the series change the last block alone.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from raysv.columns import from_rows
from raysv.data.observations import Observations
from raysv.errors import EstimationError, InputError
from raysv.estimation.methods import estimate
from raysv.estimation.problem import Estimation
from raysv.estimation.result import Fit
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.forecaster import Block, Streams
from raysv.forecasting.prediction import Prediction
from raysv.models.core.capabilities import Likelihood
from raysv.work import run_here


@dataclass(frozen=True)
class Schedule:
    """When a model is fitted again."""

    window: int | None  # None: expanding
    refit_every: int
    block: int  # fits in a unit

    def blocks(self, split: int, length: int) -> list[tuple[int, ...]]:
        """For each block, the days of its refits and then the day after its last forecast."""
        edges = [*range(split, length, self.refit_every), length]
        return [tuple(edges[at : at + self.block + 1]) for at in range(0, len(edges) - 1, self.block)]


def window_start(window: int | None, stop: int) -> int:
    """Where the estimation window that ends before `stop` begins."""
    return stop - window if window else 0


@dataclass(frozen=True, eq=False)
class Refits:
    """One block. Its days are positions in the whole series, of which `data` is a stretch."""

    data: Observations
    edges: tuple[int, ...]  # as `Schedule.blocks` gives them
    window: int | None

    def stretch(self, day: int, stop: int) -> Observations:
        """The estimation window that ends before `day`, with the days after it up to `stop`."""
        start, offset = window_start(self.window, day), window_start(self.window, self.edges[0])
        return self.data.window(start - offset, stop - offset, training=day - start if stop > day else None)


def roll(
    estimation: Estimation,
    prediction: Prediction,
    first_fit: Fit,
    refits: Refits,
    streams: Streams,
    block: int,
) -> Block:
    rng, fit = streams("windows", block), first_fit
    forecasts, estimates, windows = [], [], []
    for day, stop in pairwise(refits.edges):
        training, error = refits.stretch(day, day), None
        # The first fit may be years old, so a later block opens with an optimisation of its own.
        if (warm := day > refits.edges[0]) or block:
            scope = f"{streams.scope}day={day}/"
            try:
                fit = run_here(
                    estimate(estimation.problem(training, streams.seed, scope, fit if warm else None))
                )
            except (EstimationError, InputError) as failure:
                error = f"The refit failed, so the earlier parameters were kept: {failure}"
        made = prediction.forecast(fit, refits.stretch(day, stop), len(training), rng)
        forecasts.append(DatedForecast(np.arange(day, stop), made))
        estimates += fit.rows(day=day)
        windows.append(
            {
                "day": day,
                "n": fit.n,
                "loglik": math.nan if error else fit.loglik,
                "converged": bool(fit.converged and not error),
                "failed": bool(error),
                "note": error or _doubts(fit, training),
                "degenerate": fit.degenerate,
            }
        )
    return Block(DatedForecast.joined(forecasts), from_rows(estimates), from_rows(windows))


def last_estimate(block: Block) -> dict[str, float]:
    rows = zip(block.estimates["parameter"], block.estimates["estimate"], strict=True)
    return dict(rows)  # each window has every parameter, so the last one's values stay


def _doubts(fit: Fit, window: Observations) -> str:
    """A gap in the data, or a lopsided likelihood, is in many windows, and `notes` already tells of it."""
    told = fit.model.data_notes(window) if fit.warnings and isinstance(fit.model, Likelihood) else ()
    return " ".join(each for each in fit.warnings if each not in told and each.code != "poor_wald_interval")
