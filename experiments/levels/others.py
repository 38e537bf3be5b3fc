"""Intervals of calibrated risk premia, the tests that compare two models, and EMM's bootstrap."""

import numpy as np
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.estimation.emm.bootstrap import resampled_p_value
from raysv.estimation.methods import estimate, problem_for
from raysv.evaluation.ranking import rank_models
from raysv.forecasting.fitted import FittedModel
from raysv.forecasting.forecaster import ForecastProblem, Streams
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.studies.forecasting.bootstrap import RatioTest
from raysv.work import run_here, together

SV = {"mu": 0.04, "kappa": 0.03, "theta": 0.9, "sigma": 0.15, "rho": -0.6}
PREMIUM = 0.01
LL1V = {"a10": 0.0831, "a33": -6.3778, "b10": -2.2882, "b13": 1.3708, "psi13": -0.6482}
DRIFTS = {"constant": {"a12": 0.0, "a22": -1.0}, "slow": {"a12": 0.6787, "a22": -0.6087}}


def premium(rng, history):
    """Whether 1.96 standard errors cover the variance premium, with the returns' model known or fitted."""
    simulated = {
        "model": "sv",
        "params": SV | {"eta_v": PREMIUM},
        "days": 5,
        "history": history,
        "strikes": 5,
    }
    entry = {"name": "sv", "daily": False, "params": SV | {"eta_v": 0.0}, "calibrate": True}
    settings = {
        "kind": "options",
        "seed": int(rng.integers(2**31)),
        "simulated": simulated,
        "model": [entry | {"label": "known", "method": "fixed"}, entry],
    }
    study = build_study(settings, Sources(None, None))
    known, fitted = (result.calibrated for result in run_here(together(study.plans()[-2:])))

    def covers(fit, column):
        error = fit.columns.get(column, {}).get("eta_v", np.nan)
        return float(abs(fit.values["eta_v"] - PREMIUM) <= 1.96 * error) if error > 0 else np.nan

    return {
        "known": covers(known, "std_error"),
        "two_step": covers(fitted, "std_error"),
        "quotes_alone": covers(fitted, "std_error_quotes"),
    }


def ranking(rng, days):
    """Two forecasts whose means are equally wrong: whether the tests tell them apart."""
    returns = rng.standard_t(5, days)
    scores = {str(mean): stats.t.logpdf(returns, 5, mean) for mean in (-0.1, 0.1)}
    worse = max(rank_models(scores, int(rng.integers(2**31))), key=lambda row: row.rank)
    return {
        "diebold_mariano": float(worse.dm_p_value <= 0.05),
        "left_out": float(not worse.in_confidence_set),
    }


def ratio(rng, days):
    """Whether the bootstrap likelihood-ratio test finds leverage in a GARCH model that has none."""
    data = Observations(raysv.model("garch", mu=0.03, omega=0.02, alpha=0.08, beta=0.9).simulate(days, rng))
    larger, null = (problem_for(name, data).without_standard_errors() for name in ("gjr", "garch"))
    problem = ForecastProblem(data, days, (), Streams(int(rng.integers(2**31)), "", "gjr"))
    row = run_here(RatioTest(FittedModel(larger), null, 19).plan(problem, run_here(estimate(larger))))
    return {"likelihood_ratio": float(row["p_value"][0] <= 0.05)}


def emm_bootstrap(rng, drift):
    """The chi-square's p-value on a series from `ll1v`, and on one series from the model fitted to it."""
    data = Observations(raysv.model("ll1v", **LL1V, **DRIFTS[drift]).simulate(2000, rng))
    settings = {"fixed": DRIFTS[drift], "starts": 1, "seed": int(rng.integers(2**31))}
    problem = problem_for("ll1v", data, "emm", options={"errors": "none", "length": 75_000}, **settings)
    fit = run_here(estimate(problem))
    return {
        "p_value": fit.statistics["p_value"],
        "resampled": resampled_p_value(problem, fit.params, 0),
        "warned": float(any(each.code in ("variable_scores", "failed_check") for each in fit.warnings)),
    }
