"""A dense filter in decimals, written from the paper's Table I with nothing interpolated in the return."""

import numpy as np
from scipy import special, stats

from raysv.numerics.normal_stable import NormalPlusStable


def loglik_terms(model, y, h):
    name, v = model.name.removeprefix("levy_"), np.exp(h)[:, None]
    if name in ("pjsv", "sjsv"):
        variance = model.diffusion_scale**2 + 0 * v
    else:
        variance = model.diffusion_scale**2 * v if name == "diffpjsv" else v
    shock = (h - (h + model.kappa * (model.theta - h))[:, None]) / model.sigma
    moves = stats.norm.pdf(shock) * (h[1] - h[0]) / model.sigma
    mean, own = model.mu + np.sqrt(variance) * model.rho * shock, variance * (1 - model.rho**2)

    def density(x):
        if "pj" in name:
            chance = model.jump_rate if name == "pj" else special.expit(h)[:, None]
            jumped = stats.norm.pdf(x, model.jump_mean, np.sqrt(own + model.jump_sd**2))
            return (1 - chance) * stats.norm.pdf(x, 0, np.sqrt(own)) + chance * jumped
        alpha = model.stable_alpha
        activity = v if name == "sjsv" else model.stable_scale**alpha * (v if name == "diffsjsv" else 1)
        return (
            NormalPlusStable(
                alpha, model.stable_beta, np.sqrt(own).ravel(), np.ravel(activity) ** (1 / alpha)
            )
            .pdf(x.T)
            .T
        )

    p = stats.norm.pdf(h, model.theta, model.sigma / np.sqrt(1 - (1 - model.kappa) ** 2)) * (h[1] - h[0])
    terms = []
    for r in y / 100:
        p = p @ (moves * density(r - mean))
        terms.append(np.log(p.sum() / 100))
        p /= p.sum()
    return np.array(terms)
