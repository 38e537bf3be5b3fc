"""Warnings about inputs that no model reads, whose user may believe that they are in the forecasts."""

from collections.abc import Iterable

from raysv.data.observations import Observations
from raysv.errors import Notice
from raysv.models.core.specification import Specification

_AS_REGRESSOR = 'name it in variance_regressors = ["{}"], or in mean_regressors, of a GARCH model.'
_USES = {
    "rate": "Only the option GARCH models and the models of VIX take returns in excess of a rate.",
    "dividend": "Only the option GARCH models and the models of VIX allow for dividends.",
    "vix": f"To let VIX drive the variance, give it in `regressors` and {_AS_REGRESSOR.format('vix')}",
}


def unused_inputs(models: Iterable[Specification], data: Observations) -> list[Notice]:
    """One for each column beside the series that none of these models reads."""
    models = list(models)
    unread = {
        name: use
        for name, use in _USES.items()
        if getattr(data, name) is not None and not any(name in model.needs for model in models)
    }
    unread |= {
        f"the regressor {name}": f"To use it, {_AS_REGRESSOR.format(name)}"
        for name in data.regressors
        if not any(model.reads(name) for model in models)
    }
    by = models[0].name if len(set(models)) == 1 else "any of the models"
    return [
        Notice("unused_input", f"{name} is not used by {by}, and changes nothing. {use}")
        for name, use in unread.items()
    ]
