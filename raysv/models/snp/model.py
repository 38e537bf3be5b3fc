"""The score generator of Chernov et al. (2002), equation (27), as a model of percent returns."""

import math

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.core.capabilities import Continues, ExactLaw, Simulates
from raysv.models.core.estimable import GuidesSearch, Scores
from raysv.models.core.parameter import Parameter
from raysv.models.snp.density import MEAN_ABSOLUTE_NORMAL, ROUNDING, Density, squashed
from raysv.models.snp.distribution import Hermite, inverse_cdf, products, squared
from raysv.models.snp.orders import Orders
from raysv.numerics.jit import kernel

ORDERS = Orders(lu=1, lr=1, lg=1, lp=1, kz=8, kx=1)
BURN_IN = 1000
# With an unbounded lag, a large return fattens the next day's tails without limit, and paths explode.
REACH = 2.0  # percent
_START_UP = 75  # days whose spread gives the first scale


def _hermite(name: str) -> Parameter:
    meaning = f"coefficient of H{name[2]}(z)" + (" times the squashed last return" if name[1] == "1" else "")
    return Parameter(name, meaning, start=0.0, default=0.0)


class Snp(Simulates, ExactLaw, Continues, Scores, GuidesSearch):
    name = "snp"
    title = "Seminonparametric density with a GARCH-type scale"
    family = "Seminonparametric"
    source = "Chernov, Gallant, Ghysels and Tauchen (2002)"
    units = "daily percent"
    equations = (
        "y[t] = b0 + b1 y[t-1] + e[t],  e[t] = R[t] z[t]\n"
        "R[t] = t0 + ta1 |e[t-1]| + tg1 R[t-1]\n"
        "z has a density proportional to (P(z)^2 + 0.001) phi(z),  P = sum_j (a0j + a1j x) Hj(z)\n"
        "a00 = 1,  x = y[t-1] / sqrt(1 + (y[t-1] / 2)^2)"
    )
    parameters = (
        Parameter("b0", "constant of the location", "percent a day", start=0.04),
        Parameter("b1", "autoregressive coefficient", lower=-1, upper=1, start=0.0),
        Parameter("t0", "constant of the scale", "percent a day", lower=0, start=0.02),
        Parameter("ta1", "response of the scale to a residual's size", lower=0, closed="lower", start=0.1),
        Parameter("tg1", "persistence of the scale", lower=0, upper=1, closed="lower", start=0.9),
        *map(_hermite, ORDERS.blocks["hermite"]),
    )

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        y = data.training_values
        return super().start_values(data) | {"b0": float(y.mean()), "t0": 0.02 * float(y.std()) + 1e-12}

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        return 7

    @classmethod
    def other_starts(cls, data: Observations) -> list[dict[str, float]]:
        """Fat-tailed shapes: each real root of the polynomial walls off another local maximum."""
        return [
            {"a02": -size, "a04": 0.05 + size / 4, "a06": -size / 5, "a08": 0.01 + size / 6, "a03": skew}
            for size in (0.05, 0.15, 0.25)
            for skew in (0.0, -0.03)
        ]

    def check_stationary(self) -> None:
        """A large scale puts the lag at one of its limits, and must then tend to fall."""
        coefficients = self._density(Observations(np.ones(1))).conditionals(np.array([0, -1e9, 1e9, 0]))[2]
        levels = (np.arange(200) + 0.5) / 200
        z = [inverse_cdf(d, level) for d in squared(coefficients, products(ORDERS.kz)) for level in levels]
        if np.log(self.tg1 + self.ta1 * np.abs(z) + 1e-300).mean() >= 0:
            raise InputError(
                "the scale grows without bound: tg1 + ta1 |z| averages over 1. Lower ta1 or tg1."
            )

    def one_step_law(self, data: Observations) -> Hermite:
        return Hermite(*self._density(data).conditionals(self._with_presample(data)))

    def loglik_terms(self, data: Observations) -> np.ndarray:
        return self._density(data).logpdf(self._with_presample(data))

    def scores(self, data: Observations) -> np.ndarray:
        return np.ascontiguousarray(self._density(data).scores(self._with_presample(data)).T)

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        scale = self.t0 / max(1 - self.tg1 - MEAN_ABSOLUTE_NORMAL * self.ta1, 0.01)
        return Observations(self._paths(0.0, scale, BURN_IN + n, 1, rng)[BURN_IN:, 0].copy())

    def continue_paths(
        self, data: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        scale = self.one_step_law(data.with_next_day()).scale[-1]
        return self._paths(float(data.values[-1]), float(scale), days, paths, rng)

    def _paths(
        self, last: float, scale: float, days: int, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        values = rng.uniform(1e-16, 1, (days, paths))
        _invert_in_turn(self.vector, products(ORDERS.kz), last, scale, values)
        return values

    def _density(self, data: Observations) -> Density:
        return Density(ORDERS, self.vector, float(data.training_values[:_START_UP].std()), reach=REACH)

    @staticmethod
    def _with_presample(data: Observations) -> np.ndarray:
        return np.concatenate([np.zeros(ORDERS.presample), data.values])


@kernel
def _invert_in_turn(
    theta: np.ndarray, table: np.ndarray, last: float, first_scale: float, values: np.ndarray
) -> None:
    """Turn uniforms into returns, each by its day's quantile function."""
    c = np.empty((1, 9))
    for path in range(values.shape[1]):
        y, scale = last, first_scale
        for day in range(len(values)):
            for j in range(9):
                c[0, j] = (theta[4 + j] if j else 1.0) + (
                    theta[13 + j] * squashed(y, REACH) if j < 3 else 0.0
                )
            residual = scale * inverse_cdf(squared(c, table)[0], values[day, path])
            values[day, path] = y = theta[0] + theta[1] * y + residual
            scale = theta[2] + theta[3] * math.sqrt(residual * residual + ROUNDING) + theta[4] * scale
