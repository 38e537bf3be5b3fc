"""Hong-Li's Q straight from its definition, by Gauss-Legendre panels that follow the bandwidth."""

import numpy as np
from scipy import sparse


def quartic(u):
    return 15 / 16 * np.maximum(1 - u * u, 0) ** 2


def quartic_mass(b):
    b = np.minimum(b, 1)
    return 0.5 + 15 / 16 * (b - 2 * b**3 / 3 + b**5 / 5)


def plain_q(z, lags, panels=12):
    """`lags` lists the lags wanted. `panels` four-point rules cover each bandwidth."""
    n = len(z)
    h = np.std(z, ddof=1) * n ** (-1 / 6)
    low, high = max(z.min() - h, 0), min(z.max() + h, 1)
    edges = np.linspace(low, high, int(panels * (high - low) / h) + 2)
    points, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[:, None] / 2
    x, w = (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()
    rows = [
        sparse.csr_array(quartic((part[:, None] - z) / h) / h)
        for part in np.array_split(x, len(x) * n // 500_000 + 1)
    ]
    k = (sparse.diags_array(1 / quartic_mass(np.minimum(x, 1 - x) / h)) @ sparse.vstack(rows)).tocsc()
    if len(x) < 1500:
        k = k.toarray()
    centre = ((1 / h - 2) * 5 / 7 + 2 * 0.9198592727) ** 2 - 1
    q = []
    for lag in lags:
        g = k[:, lag:] @ k[:, :-lag].T / (n - lag)
        distance = w @ (g * g) @ w - 2 * (w @ g @ w) + 1
        q.append(((n - lag) * h * distance - h * centre) / np.sqrt(0.5333671436))
    return np.array(q)
