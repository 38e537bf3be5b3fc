"""Studies of volatility models, described in one TOML file and sharded over Ray."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Resolved on first use, so that `raysv --help` and a worker's start import nothing heavy.
_PUBLIC = {
    "Diffusion": "raysv.models.diffusion",
    "InputError": "raysv.errors",
    "Model": "raysv.models.base",
    "Parameter": "raysv.models.parameter",
    "RunError": "raysv.engine.errors",
    "fit": "raysv.estimation.api",
    "forecast": "raysv.filtering.api",
    "hong_li": "raysv.evaluation.hong_li",
    "implied_volatility": "raysv.pricing.implied",
    "model": "raysv.models.registry",
    "open_run": "raysv.studies.run",
    "price": "raysv.pricing.api",
    "read_returns": "raysv.data.api",
    "submit": "raysv.studies.submit",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'raysv' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_PUBLIC[name]), name)
    return value


def __dir__() -> list[str]:
    return [*_PUBLIC, "__version__"]
