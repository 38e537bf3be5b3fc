"""A check that the scores do not make: whether the fitted model's returns have the size of the data's.

Where the score generator's scale is persistent it follows a series of any size, so the scores hardly
see the level of volatility, and the chi-square can accept a model that is half as volatile as the data.
"""

import numpy as np

from raysv.estimation.emm.searches import EmmSetting, Values
from raysv.models.core.capabilities import Simulates

_SERIES = 19  # simulated, each as long as the data
_MARGIN = 1.15


def spread_warnings(setting: EmmSetting, values: Values, index: int) -> list[str]:
    """The unit. It warns only if every simulated series misses on the same side."""
    problem = setting.problem
    model, data, rng = problem.build(values), problem.data, problem.stream("spread")
    assert isinstance(model, Simulates)
    ratios = []
    for _ in range(_SERIES):
        ratios.append(_spread(model.draw(len(data), rng, data.dt).values) / _spread(data.values))
        if max(ratios) > 1 / _MARGIN and min(ratios) < _MARGIN:
            return []
    return [
        f"The fitted model's returns are {np.median(ratios):.2f} times the size of the data's, which the "
        "scores hardly see. Its variance and VaR are off: for forecasts, use a model with a likelihood."
    ]


def _spread(returns: np.ndarray) -> float:
    return float(np.abs(returns - np.median(returns)).mean())
