"""Plain, slow versions of the pricing kernels, and seeded parameters to compare them on."""

import numpy as np
from scipy import integrate, stats

import raysv


def riccati(model, u, years):
    """log E[exp((1/2 + iu) X)] from the differential equations themselves."""
    m, z = model, 0.5 + 1j * np.asarray(u)
    compensator = np.exp(m.jump_mean + m.jump_sd**2 / 2) / (1 - m.jump_corr * m.var_jump_mean) - 1

    def slopes(_, state):
        b = state[len(z) :]
        jump = np.exp(m.jump_mean * z + m.jump_sd**2 * z * z / 2) / (
            1 - m.var_jump_mean * (b + m.jump_corr * z)
        )
        jump -= 1 + compensator * z
        diffusion = (z * z - z) / 2 + (m.rho * m.sigma * z - m.kappa) * b + m.sigma**2 * b * b / 2
        return np.append(m.kappa * m.theta * b + m.jump_rate * jump, diffusion + m.jump_rate_slope * jump)

    start = np.zeros(2 * len(z), complex)
    with np.errstate(all="ignore"):  # a first trial step can overflow
        end = integrate.solve_ivp(slopes, (0, years), start, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return end[: len(z)] + m.v0 * end[len(z) :]


def log_phi(model, u, years):
    rows = model.log_transform(np.array(u, float), np.full(len(u), float(years)))
    return rows[0] + 1j * rows[1] + model.v0 * (rows[2] + 1j * rows[3])


def lewis_calls(model, strike, years, most=400_000):
    """Calls on a forward of 1 by brute force, with no control variate. None if `most` nodes are too few."""
    scan = 2.0 ** np.arange(1, 28, 0.25)
    end = scan[np.flatnonzero(np.exp(log_phi(model, scan, years).real) / scan > 1e-10).max(initial=0) + 1]
    fastest = np.abs(np.log(strike)).max() + np.abs(log_phi(model, scan, years).imag / scan).max() + 1
    if end * fastest * 2 > most:
        return None
    ends = np.union1d(np.arange(0, end + 8, 8 / fastest), 2.0 ** np.arange(-2, np.log2(end), 0.5))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(ends)[:, None] / 2
    u = (ends[:-1, None] + half * (1 + nodes)).ravel()
    terms = np.exp(log_phi(model, u, years)) / (u * u + 0.25) * (half * weights).ravel()
    return np.array(
        [1 - np.sqrt(k) / np.pi * (terms * np.exp(-1j * u * np.log(k))).real.sum() for k in strike]
    )


def black(forward, strike, spread, sign=1.0):
    d1 = np.log(forward / strike) / spread + spread / 2
    return sign * (forward * stats.norm.cdf(sign * d1) - strike * stats.norm.cdf(sign * (d1 - spread)))


def hard_model(rng):
    """Any member of the family, often with a failed Feller condition, no sigma or a correlation near one."""

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    params = {
        "v0": between(1e-3, 1),
        "kappa": between(0.01, 20),
        "theta": between(1e-3, 0.5),
        "sigma": rng.choice([between(0.05, 4), between(0.05, 4), between(1e-10, 1e-2), 0.0]),
        "rho": rng.choice([rng.uniform(-1, 1), rng.uniform(-1, 0), -0.999, 0.999, -1.0, 1.0]),
    }
    name = rng.choice(["heston", "bates", "double_jump", "double_jump"])
    if name != "heston":
        params |= {"jump_rate": between(0.01, 10), "jump_rate_slope": rng.choice([0.0, between(1, 100)])}
        params |= {"jump_mean": rng.uniform(-0.4, 0.1), "jump_sd": between(1e-3, 0.4)}
    if name == "double_jump":
        params |= {"var_jump_mean": between(1e-3, 0.3), "jump_corr": rng.uniform(-2, 1)}
    return raysv.model(str(name), **params), rng.choice([1 / 365, 30.0, between(1 / 365, 30)])
