"""The likelihood of any model that has one, whether directly or through a filter."""

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import Notice, notices
from raysv.filtering.chain import forward_pass
from raysv.filtering.grid import doubts, loglik_error
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Likelihood
from raysv.models.core.latent import OneFactor
from raysv.models.core.specification import Specification


def has_likelihood(specification: Specification) -> bool:
    return specification.has(Likelihood, OneFactor)


def loglik_terms(model: Model, data: Observations) -> np.ndarray:
    """Each observation's log density given its past. Deterministic, and smooth in the parameters."""
    if isinstance(model, Likelihood):
        return model.loglik_terms(data)
    assert isinstance(model, OneFactor)
    return forward_pass(model, data).terms


def cautions(model: Model, data: Observations) -> list[Notice]:
    """Reasons to doubt the likelihood at these values."""
    if isinstance(model, Likelihood):
        return notices("model_caution", model.cautions(data))
    assert isinstance(model, OneFactor)
    return notices("model_caution", doubts(loglik_error(model, data, forward_pass(model, data)), len(data)))
