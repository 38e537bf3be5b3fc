"""The names that release 1 gave to what has since moved. Programs and saved runs that use them still work."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_CORE = "base batch capabilities conditional diffusion estimable latent lattice parameter priors shocks"
MODULES = {
    **{f"raysv.models.{name}": f"raysv.models.core.{name}" for name in _CORE.split()},
    "raysv.models.option_capabilities": "raysv.models.core.option_capabilities",
    "raysv.models.laws": "raysv.models.core.distributions",
    "raysv.models.independent": "raysv.models.independent.family",
    "raysv.models.log_sv": "raysv.models.sv.log",
    "raysv.models.risk_neutral": "raysv.models.risk_neutral.family",
    "raysv.models.sqrt_sv": "raysv.models.sv.square_root",
    "raysv.filtering.api": "raysv.forecasting.api",
    "raysv.studies.run": "raysv.studies.runs.run",
    "raysv.studies.submit": "raysv.studies.runs.submit",
}
CLASSES = {"Chart": "Reparameterisation"}
MODEL_MEMBERS = {"chart": "reparameterisation", "stairs": "discontinuous"}  # which users' models define
RESULT_FIELDS = {  # of saved units
    "adrift": "unrecoverable",
    "height": "log_posterior",
    "heights": "log_posteriors",
    "stuck": "not_interior",
}


class _OldModules:
    """Serves an old import path as a module that holds the names of the present one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = vars(import_module(MODULES[module.__name__]))
        vars(module).update({name: value for name, value in present.items() if not name.startswith("__")})
        vars(module).update({old: present[new] for old, new in CLASSES.items() if new in present})


def install() -> None:
    sys.meta_path.append(_OldModules())
