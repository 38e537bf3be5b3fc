"""The likelihood of any model that has one, whether directly or through a filter."""

import numpy as np

from raysv.data.observations import Observations
from raysv.models.base import Model
from raysv.models.capabilities import Likelihood


def has_likelihood(model: type[Model]) -> bool:
    return issubclass(model, Likelihood)


def loglik_terms(model: Model, data: Observations) -> np.ndarray:
    """Each observation's log density given its past. Deterministic, and smooth in the parameters."""
    assert isinstance(model, Likelihood)
    return model.loglik_terms(data)
