"""What each model supports, derived from its capabilities: the matrix that `raysv models` prints."""

from dataclasses import dataclass

from raysv.estimation.methods import estimation_methods
from raysv.filtering.methods import filter_methods
from raysv.models.core.capabilities import Simulates
from raysv.models.core.option_capabilities import PRICES_OPTIONS
from raysv.models.core.specification import Specification


@dataclass(frozen=True)
class Support:
    source: bool  # can be a [[dgp]]
    methods: list[str]
    filters: list[str]
    kinds: list[str]


def support(model: Specification) -> Support:
    of_series = model.observes != "options"
    filters = filter_methods(model) if of_series else []
    kinds = {
        "size_power": bool(filters),
        "fit": bool(filters),
        "rolling": bool(filters),
        "recovery": of_series,
        "options": not of_series or model.has(*PRICES_OPTIONS),
    }
    return Support(
        source=model.has(Simulates),
        methods=estimation_methods(model) if of_series else [],
        filters=filters,
        kinds=[kind for kind, supported in kinds.items() if supported],
    )
