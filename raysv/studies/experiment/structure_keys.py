"""The keys that choose a model's structure, which `[[model]]`, `[[dgp]]` and `null` share."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from raysv.errors import InputError
from raysv.models.core.specification import LONGEST_LAG, Specification
from raysv.schema import Schema

_Names = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]


class StructureKeys(Schema):
    """For garch, gjr, egarch, tarch, aparch and figarch, and the last for the models of VIX."""

    dist: Literal["normal", "t", "skewt", "ged"] | None = None
    """A GARCH model's shocks: normal, Student's t, Hansen's skewed t, or generalised error."""
    mean: Literal["constant", "zero"] | None = None
    """Whether a GARCH model's mean has a constant."""
    ar: int | None = Field(None, ge=0, le=LONGEST_LAG)
    """The number of past returns in a GARCH model's mean."""
    p: int | None = Field(None, ge=0, le=LONGEST_LAG)
    """A GARCH model's lags of a shock's size. By default 1."""
    o: int | None = Field(None, ge=0, le=LONGEST_LAG)
    """Its lags of a shock's sign. By default 1, and 0 for garch and figarch."""
    q: int | None = Field(None, ge=0, le=LONGEST_LAG)
    """Its lags of the variance. By default 1."""
    mean_regressors: _Names | None = None
    """Names from `regressors` in [data], whose values of the day before enter a GARCH model's mean."""
    variance_regressors: _Names | None = None
    """Likewise for its variance."""
    regressor_lags: int | None = Field(None, ge=1, le=LONGEST_LAG)
    """How many past days of each regressor enter. By default 1."""
    free_premia: _Names | None = None
    """Which of eta0, eta1 and eta2 a model of the index and VIX has. The others are zero."""

    def structure_keys(self) -> dict[str, Any]:
        """Those that were given."""
        return {key: value for key in StructureKeys.model_fields if (value := getattr(self, key)) is not None}

    def structured(self, preset: Specification) -> Specification:
        return preset.with_structure(**self.structure_keys())

    def simulated(self, preset: Specification) -> Specification:
        """The same for a model that has to draw its own data."""
        for key in ("mean_regressors", "variance_regressors"):
            if key in preset.structure and getattr(self, key):
                raise InputError(
                    "a model does not say how its regressors move, so it cannot draw a series with them. "
                    "Remove this key, or call model.simulate(n, regressors=...) in a `custom` study.",
                    place=key,
                )
        return self.structured(preset)
