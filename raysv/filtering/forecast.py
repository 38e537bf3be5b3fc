"""What every way of forecasting takes and gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from pydantic import Field

from raysv.data.observations import Observations
from raysv.schema import Schema

# What a forecast may hold. A forecaster states those that it gives, and a test or a loss those that it needs.
Output = Literal["pit", "log_score", "variance", "var", "es"]
EVERY_OUTPUT: frozenset[Output] = frozenset(get_args(Output))


class Filter(Schema):
    """How one-step forecasts are computed."""

    method: Literal["exact", "grid", "particle", "auxiliary", "simulated"] | None = None
    """By default the first of these that the model supports."""
    particles: int = Field(2500, ge=2, le=10_000_000)
    """For `particle` and `auxiliary`."""
    fineness: float = Field(1.0, ge=0.5, le=8.0)
    """For `grid`: multiplies the number of nodes."""
    paths: int = Field(500, ge=1, le=1_000_000)
    """For `simulated`: values drawn for each observation."""
    steps: int = Field(3, ge=1, le=10_000)
    """For `simulated` with a diffusion: steps between two observations."""
    scheme: Literal["euler", "milstein"] = "euler"
    """For `simulated` with a diffusion."""


@dataclass(frozen=True)
class Request:
    """What the caller needs, so that a filter can skip the rest."""

    var_levels: tuple[float, ...] = ()
    first: int = 0  # position in `forecast_targets(data)` of the first row wanted
    transform_only: bool = False  # `log_score`, `variance` and `states` will not be read


@dataclass(frozen=True)
class Forecast:
    """One-step forecasts, one entry a day. What a method cannot give is NaN.

    VaR and ES are positive losses: minus the return, or the fall from the last level.
    """

    observed: np.ndarray
    pit: np.ndarray
    upper_tail: np.ndarray  # 1 - pit, computed so that it keeps its precision
    log_score: np.ndarray
    variance: np.ndarray
    var: Mapping[float, np.ndarray] = field(default_factory=dict)
    es: Mapping[float, np.ndarray] = field(default_factory=dict)
    states: Mapping[str, np.ndarray] = field(
        default_factory=dict
    )  # further columns, such as jump_probability
    warnings: tuple[str, ...] = ()
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # of the method, such as loglik_error

    def lacks(self, needs: Iterable[Output]) -> list[Output]:
        """Those of these outputs that no day has."""

        def arrays(output: Output) -> Iterable[np.ndarray]:
            held = getattr(self, output)
            return held.values() if isinstance(held, Mapping) else [held]

        return [
            need
            for need in sorted(needs)
            if len(self.observed) and all(np.isnan(each).all() for each in arrays(need))
        ]

    def columns(self) -> dict[str, np.ndarray]:
        """The numeric columns of the `forecasts` table."""
        return {
            "observed": self.observed,
            "pit": self.pit,
            "log_score": self.log_score,
            "variance": self.variance,
            **{risk_column("var", level): values for level, values in self.var.items()},
            **{risk_column("es", level): values for level, values in self.es.items()},
            "upper_tail": self.upper_tail,
            **self.states,
        }


def no_loss(data: Observations, request: Request) -> np.ndarray | float:
    """The value on each day asked for from which VaR and ES are measured: the last level, or no return."""
    return data.values[request.first : -1] if data.kind == "levels" else 0.0


def risk_column(measure: str, level: float) -> str:
    """0.01 gives var_01, 0.025 gives var_025 and 0.1 gives var_10."""
    digits = f"{level:.10f}".removeprefix("0.").rstrip("0")
    return f"{measure}_{digits:0<2}"
