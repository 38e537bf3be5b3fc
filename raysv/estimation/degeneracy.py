"""Whether a guard or a degenerate series has made a fit useless, whatever the method.

Equal returns make a likelihood unbounded, and a search then runs to whichever guard stops it. The fit's
own forecasts of its own days show that. They are computed only for a series with many zeros, or for a
fit whose likelihood came with a caution.
"""

import math

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.errors import Notice
from raysv.estimation.result import Fit
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.methods import run_filter

_MANY_ZEROS = 0.05  # of the days
_LEVEL, _TOO_OFTEN = 0.01, 0.04
_SPIKE = 8.0  # the density at zero over that at the smaller half of the other returns
_WIDEST_RATIO = 1e6  # between a day's variance and the sample's


def degeneracy(fit: Fit, data: Observations) -> tuple[Notice, ...]:
    """A warning with the code "degenerate", or none."""
    if data.kind != "returns" or not math.isfinite(fit.loglik):
        return ()
    zeros = 1 - np.count_nonzero(data.values) / len(data)
    if zeros < _MANY_ZEROS and not any(warning.code == "model_caution" for warning in fit.warnings):
        return ()
    with np.errstate(all="ignore"):
        request = Request(var_levels=())
        symptom = _symptom(run_filter(fit.model, data, Filter(), request, np.random.default_rng(0)))
    if symptom is None and zeros >= _MANY_ZEROS and fit.columns.get("status", {}).get("nu") == "lower bound":
        symptom = "only the guard on nu keeps its density from closing in on zero"
    if symptom is None:
        return ()
    advice = (
        f"{zeros:.0%} of the returns are zero: remove the days without trading, or use weekly prices."
        if zeros >= _MANY_ZEROS
        else "Look for stale or wrong prices, or use another model."
    )
    return (Notice("degenerate", f"Do not use this fit: {symptom}. {advice}"),)


def _symptom(forecast: Forecast) -> str | None:
    returns = forecast.observed
    days, usual = len(returns), float(returns.var())
    violations = int(np.count_nonzero(forecast.pit < _LEVEL))
    if violations > _TOO_OFTEN * days and special.bdtrc(violations - 1, days, _LEVEL) < 1e-4:
        return f"its 1% VaR is violated on {violations / days:.0%} of the days that it was fitted to"
    variances = forecast.variance[np.isfinite(forecast.variance)]
    if len(variances) and variances.min() * _WIDEST_RATIO < usual:
        return "its variance collapses to nearly zero"
    if len(variances) and variances.max() > _WIDEST_RATIO * usual:
        return "its variance runs away"
    zero, sizes = returns == 0, np.abs(returns)
    if _MANY_ZEROS <= zero.mean() < 1:
        small = ~zero & (sizes <= np.median(sizes[~zero]))
        if np.median(forecast.log_score[zero]) > np.median(forecast.log_score[small]) + math.log(_SPIKE):
            return "its density is a spike at a return of zero, which decides the likelihood"
    return None
