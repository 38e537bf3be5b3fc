"""What an estimator answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import Notice
from raysv.estimation.covariance import NO_COVARIANCE, Covariance, covariance_of_draws
from raysv.estimation.summary import Summary
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Tables

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. Every `loglik` is for percent log returns, or for levels.

    The `fit` study copies `columns` into its `estimates` table and `statistics` into its `models`
    table, and writes each of `tables` with a column `model` in front.
    """

    model: Model
    method: str
    n: int
    estimated: int  # the number of parameters that AIC and BIC count
    loglik: float  # NaN where the model has no likelihood
    converged: bool
    # By column, then by parameter: std_error, and others such as r_hat, ess, lower and upper (95%).
    columns: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    statistics: Mapping[str, float | str | bool] = field(default_factory=dict)
    tables: Tables = field(default_factory=dict)
    draws: Mapping[str, np.ndarray] = field(default_factory=dict)  # MCMC: (chain, draw) for each parameter
    warnings: tuple[Notice, ...] = ()  # whole sentences, each with a `code`
    estimate_covariance: Covariance = NO_COVARIANCE  # behind `std_error`; MCMC's is that of `draws`
    data: Observations | None = None  # the series, in a fit that `raysv.fit` gave

    @property
    def params(self) -> "pd.Series":
        return self._series(self.model.params, "estimate")

    @property
    def std_errors(self) -> "pd.Series":
        return self._series(self.columns.get("std_error", {}), "std_error")

    @property
    def covariance(self) -> "pd.DataFrame":
        """Of the estimates, by parameter: the squares of `std_errors` are its diagonal."""
        import pandas as pd

        names = list(self.model.params)
        known = covariance_of_draws(self.draws) if self.draws else self.estimate_covariance
        return pd.DataFrame(known.among(names), names, names)

    @property
    def degenerate(self) -> bool:
        """Whether a guard or a degenerate series has made the fit useless. `warnings` says how."""
        return any(warning.code == "degenerate" for warning in self.warnings)

    @property
    def aic(self) -> float:
        return 2 * self.estimated - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.estimated * math.log(self.n) - 2 * self.loglik

    def posterior_models(self, count: int) -> list[Model]:
        """The model at `count` draws at even intervals, or else at the estimate alone."""
        if not self.draws:
            return [self.model]
        values = np.array([draws.ravel() for draws in self.draws.values()]).T
        picks = values[np.linspace(0, len(values) - 1, count).astype(int)]
        return [self.model.replace(**dict(zip(self.draws, pick, strict=True))) for pick in picks.tolist()]

    def rows(self, **labels: Any) -> list[dict[str, Any]]:
        """The rows of the `estimates` table."""
        return [
            {
                **labels,
                "parameter": name,
                "estimate": value,
                "std_error": math.nan,
                **{column: values[name] for column, values in self.columns.items() if name in values},
            }
            for name, value in self.model.params.items()
        ]

    # These three are the work of higher layers, which are imported when they are called.

    def outlook(
        self, horizons: Any = (1, 10), var_levels: Any = (0.01, 0.05), side: str = "long", seed: int = 0
    ) -> "pd.DataFrame":
        """Variance, VaR and ES of the returns summed over each horizon after the fitted data end.

        Args:
            horizons: Numbers of steps. Beyond one, the figures come from 100,000 paths.
            var_levels: Tail probabilities, such as 0.01.
            side: "long" or "short".
            seed: Of the paths.

        Returns:
            A row for each horizon, as in a run's `outlook`. VaR and ES are percent log returns.

        Example:
            >>> raysv.fit("gjr_t", y).outlook(horizons=(1, 10), var_levels=0.025)
        """
        return import_module("raysv.forecasting.from_fit").outlook(self, horizons, var_levels, side, seed)

    def scenarios(self, days: int = 10, paths: int = 1000, seed: int = 0) -> np.ndarray:
        """Simulated percent log returns, or levels, after the fitted data end, with shape (days, paths).

        Example:
            >>> ten_day_returns = raysv.fit("gjr_t", y).scenarios(days=10, paths=1000).sum(axis=0)
        """
        return import_module("raysv.forecasting.from_fit").scenarios(self, days, paths, seed)

    def plot(self, level: float = 0.01) -> "Figure":
        """A matplotlib figure of the series against its VaR at this level, and of its volatility.

        Example:
            >>> raysv.fit("gjr_t", y).plot().savefig("gjr_t.png")
        """
        return import_module("raysv.report.figures").plot_fit(self, level)

    def summary(self) -> Summary:
        """The estimates, their errors, the fit's statistics and any warnings, as text or HTML."""
        facts = {"method": self.method, "n": self.n, "converged": self.converged}
        facts |= {"loglik": self.loglik, "aic": self.aic, "bic": self.bic, **self.statistics}
        return Summary.of(self.model, facts, self.columns, self.warnings)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _series(self, values: Mapping[str, float], name: str) -> "pd.Series":
        import pandas as pd

        names = tuple(self.model.params)
        return pd.Series(
            np.array([values.get(each, np.nan) for each in names], float), _index(names).copy(), name=name
        )


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> "pd.Index":
    """Kept, since pandas takes a tenth of a GARCH fit's time to build one."""
    import pandas as pd

    return pd.Index(names)
