import numpy as np


def replicate(rng, days, tail_index):
    """Estimate VaR from `days` Student-t returns, and see how often the next year violates it."""
    past, future = rng.standard_t(tail_index, days), rng.standard_t(tail_index, 250)
    var = -np.quantile(past, 0.01)
    return {"var": var, "violation_rate": np.mean(future < -var)}
