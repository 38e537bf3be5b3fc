import numpy as np
from scipy import stats


def robust(values, rng):
    """The median and the scaled median absolute deviation, with their standard errors for normal data."""
    mu, sigma = np.median(values), stats.median_abs_deviation(values, scale="normal")
    error = sigma / np.sqrt(len(values))
    return {"mu": mu, "sigma": sigma}, {"mu": 1.2533 * error, "sigma": 1.1664 * error}
