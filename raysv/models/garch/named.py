"""The named GARCH models with a mean of their own, and the member that any change of their keys gives.

The six of order (1,1) with a constant mean and normal or t shocks run on fused kernels, which are the
fastest. Every other structure is put together from parts.
"""

from collections.abc import Hashable, Mapping

from raysv.models.core.specification import Composed
from raysv.models.garch import exponential, threshold
from raysv.models.garch.composed import WithoutRegressors, WithRegressors
from raysv.models.garch.constant_mean import DEGREES, StudentShocks
from raysv.models.garch.exponential import Exponential
from raysv.models.garch.structure import Structure, checked_structure
from raysv.models.garch.threshold import Threshold

_STUDENT = "\nz ~ t(nu), scaled to unit variance"


class _Member(Composed):
    structure = Structure()._asdict()

    @classmethod
    def member(cls, keys: Mapping[str, Hashable]) -> tuple[type[Composed], Mapping[str, Hashable]]:
        chosen = checked_structure(keys)
        structure = chosen._asdict()
        named = (preset for preset in _PRESETS if preset.structure == structure)
        return next(named, AnyWithRegressors if chosen.regressors else AnyGarch), structure


class AnyGarch(WithoutRegressors, _Member):
    """Any structure without a name or regressors."""


class AnyWithRegressors(WithRegressors, _Member):
    """Any structure with regressors."""


class Garch11(Threshold, _Member):
    name = "garch"
    title = "GARCH(1,1)"
    equations = threshold.SYMMETRIC
    restrictions = {"gamma": 0.0}
    constraints = Threshold.constraints[:1]


class Garch11T(StudentShocks, Garch11):
    name = "garch_t"
    title = "GARCH(1,1) with Student t shocks"
    structure = Structure(dist="t")._asdict()
    equations = threshold.SYMMETRIC + _STUDENT
    parameters = (*threshold.PARAMETERS, DEGREES)
    nests = ("garch",)


class Gjr(Threshold, _Member):
    name = "gjr"
    title = "Threshold GARCH"
    structure = Structure(o=1)._asdict()
    equations = threshold.ASYMMETRIC
    nests = ("garch",)


class GjrT(StudentShocks, Threshold, _Member):
    name = "gjr_t"
    title = "Threshold GARCH with Student t shocks"
    structure = Structure(o=1, dist="t")._asdict()
    equations = threshold.ASYMMETRIC + _STUDENT
    parameters = (*threshold.PARAMETERS, DEGREES)
    nests = ("garch_t", "gjr")


class Egarch(Exponential, _Member):
    name = "egarch"
    title = "Exponential GARCH"
    structure = Structure("egarch", o=1)._asdict()
    equations = exponential.EQUATIONS


class EgarchT(StudentShocks, Exponential, _Member):
    name = "egarch_t"
    title = "Exponential GARCH with Student t shocks"
    structure = Structure("egarch", o=1, dist="t")._asdict()
    equations = exponential.EQUATIONS + _STUDENT
    parameters = (*exponential.PARAMETERS, DEGREES)
    nests = ("egarch",)

    @property
    def tail_index(self) -> float:
        """Under Student's t, exp(c |z|) has no mean: if a shock can raise the variance, no moment exists."""
        return 0.0 if self.alpha + abs(self.gamma) > 0 else float(self.nu)


class Tarch(AnyGarch):
    name = "tarch"
    structure = Structure("tarch", o=1)._asdict()


class Aparch(AnyGarch):
    name = "aparch"
    structure = Structure("aparch", o=1)._asdict()


class Figarch(AnyGarch):
    name = "figarch"
    structure = Structure("figarch")._asdict()


_PRESETS = (Garch11, Garch11T, Gjr, GjrT, Egarch, EgarchT, Tarch, Aparch, Figarch)
