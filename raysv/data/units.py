"""The size of returns, by which percent is told from decimals."""

import numpy as np

# Between these typical sizes, calm percent and wild decimals cannot be told apart.
LARGEST_DECIMAL, SMALLEST_PERCENT = 0.05, 0.12


def typical_size(returns: np.ndarray) -> float:
    """Their standard deviation, were they normal. No single day moves it."""
    sizes = np.abs(returns[returns != 0])
    return float(1.4826 * np.median(sizes)) if len(sizes) else 0.0
