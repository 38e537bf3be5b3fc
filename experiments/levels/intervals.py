"""How often each kind of 95% interval covers the true value. A result is 1 for covered, and 0 for not."""

import numpy as np

import raysv
from raysv.data.observations import Observations
from raysv.estimation.methods import estimate, problem_for
from raysv.work import run_here, together

GARCH = {"mu": 0.03, "omega": 0.02, "alpha": 0.08, "beta": 0.9}
VARIANCE = {"mu": 0.04, "kappa": 0.02, "theta": 0.9, "sigma": 0.13, "rho": -0.5}
TRUTHS = {
    "garch": GARCH,
    "garch_t": GARCH | {"nu": 7.0},
    "merton": {"mu": 0.05, "sigma": 0.8, "jump_rate": 0.05, "jump_mean": -0.5, "jump_sd": 2.0},
    "lsv": {"mu": 0.04, "kappa": 0.03, "theta": -0.4, "sigma": 0.2, "rho": -0.5},
    "svj": VARIANCE | {"jump_rate": 0.01, "jump_mean": -2.5, "jump_sd": 2.5},
}
DOUBTS = {
    "poor_wald_interval",
    "few_jumps",
    "on_bound",
    "not_identified",
    "no_standard_errors",
    "not_converged",
}


def likelihood(rng, model, days):
    """Wald intervals from each kind of standard error, and the profile likelihood's."""
    truth = TRUTHS[model]
    data = Observations(raysv.model(model, **truth).simulate(days, rng))
    # As one plan, the two fits share their searches.
    problems = [problem_for(model, data), problem_for(model, data, options={"errors": "profile"})]
    plain, profiled = run_here(together(map(estimate, problems)))
    found = {"warned": float(any(warning.code in DOUBTS for warning in plain.warnings))}
    for name, true in truth.items():
        for kind in ("hessian", "outer_product", "sandwich"):
            error = plain.columns[f"std_error_{kind}"].get(name, np.nan)
            found[f"{kind}:{name}"] = _within(plain.params[name], error, true)
        found[f"profile:{name}"] = float(
            profiled.columns["lower"][name] <= true <= profiled.columns["upper"][name]
        )
    return found


def posterior(rng, model, days):
    """MCMC's central credible intervals, under the default priors."""
    truth = TRUTHS[model]
    problem = problem_for(model, Observations(raysv.model(model, **truth).simulate(days, rng)), "mcmc")
    fit = run_here(estimate(problem))
    lower, upper = fit.columns["lower"], fit.columns["upper"]
    covered = {f"posterior:{name}": float(lower[name] <= true <= upper[name]) for name, true in truth.items()}
    return {"warned": float(bool(fit.warnings)), **covered}


def _within(estimate, error, true):
    return float(abs(estimate - true) <= 1.96 * error) if error > 0 else np.nan
