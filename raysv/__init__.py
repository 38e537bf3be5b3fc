"""Studies of volatility models, described in one TOML file and sharded over Ray."""

from importlib import import_module
from typing import TYPE_CHECKING

from raysv import aliases
from raysv import errors as errors
from raysv.version import __version__ as __version__

# Resolved on first use, so that `raysv --help` and a worker's start import nothing heavy.
_PUBLIC = {
    "Diffusion": "raysv.models.core.diffusion",
    "InputError": "raysv.errors",
    "LatentFactor": "raysv.models.core.factor",
    "Model": "raysv.models.core.base",
    "Parameter": "raysv.models.core.parameter",
    "RunError": "raysv.engine.errors",
    "backtest": "raysv.evaluation.api",
    "calibrate": "raysv.studies.kinds.options.api",
    "fit": "raysv.estimation.api",
    "forecast": "raysv.forecasting.api",
    "greeks": "raysv.pricing.greeks",
    "hong_li": "raysv.evaluation.hong_li",
    "implied_volatility": "raysv.pricing.implied",
    "model": "raysv.models.registry",
    "normal_return": "raysv.models.core.factor",
    "open_run": "raysv.studies.runs.run",
    "price": "raysv.pricing.api",
    "read_quotes": "raysv.data.api",
    "read_returns": "raysv.data.api",
    "risk_neutral_density": "raysv.pricing.greeks",
    "student_return": "raysv.models.core.factor",
    "submit": "raysv.studies.runs.submit",
}
__all__ = list(_PUBLIC)

aliases.install()

if TYPE_CHECKING:  # editors and mypy see each name's real type
    from raysv.data.api import read_quotes as read_quotes
    from raysv.data.api import read_returns as read_returns
    from raysv.engine.errors import RunError as RunError
    from raysv.errors import InputError as InputError
    from raysv.estimation.api import fit as fit
    from raysv.evaluation.api import backtest as backtest
    from raysv.evaluation.hong_li import hong_li as hong_li
    from raysv.forecasting.api import forecast as forecast
    from raysv.models.core.base import Model as Model
    from raysv.models.core.diffusion import Diffusion as Diffusion
    from raysv.models.core.factor import LatentFactor as LatentFactor
    from raysv.models.core.factor import normal_return as normal_return
    from raysv.models.core.factor import student_return as student_return
    from raysv.models.core.parameter import Parameter as Parameter
    from raysv.models.registry import model as model
    from raysv.pricing.api import price as price
    from raysv.pricing.greeks import greeks as greeks
    from raysv.pricing.greeks import risk_neutral_density as risk_neutral_density
    from raysv.pricing.implied import implied_volatility as implied_volatility
    from raysv.studies.kinds.options.api import calibrate as calibrate
    from raysv.studies.runs.run import open_run as open_run
    from raysv.studies.runs.submit import submit as submit
else:

    def __getattr__(name: str) -> object:
        if name not in _PUBLIC:
            raise AttributeError(f"module 'raysv' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(_PUBLIC[name]), name)
        return value


def __dir__() -> list[str]:
    return [*_PUBLIC, "errors", "__version__"]
