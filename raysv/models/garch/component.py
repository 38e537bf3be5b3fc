"""The component GARCH models of Christoffersen, Jacobs and Wang (2005), equations (7) and (9):

    h' = q' + beta (h - q) + alpha v_1,    q' = omega + rho q + phi v_2

with v_i = z^2 - 1 - 2 gamma_i sqrt(h) z. `beta` is the paper's beta with a tilde. Nothing in the
equations keeps h positive, so it is held above a small share of the typical variance.
"""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.core.base import Model
from raysv.models.core.estimable import Constraint, Reparameterisation
from raysv.models.core.option_capabilities import Components
from raysv.models.core.parameter import Parameter
from raysv.models.garch.affine import PREMIUM, AffineRecursion, HestonNandi, VarianceComponent
from raysv.models.garch.base import HORIZON, Filtered, reverting, running_mean
from raysv.models.garch.priced import excess_moments
from raysv.models.garch.recursions import COMPONENT, Coefficients
from raysv.models.garch.reparameterisation import leverage_chart

# Below this share of the typical variance, h is bent so that it stays above half of it. The first is usual.
_FLOORS = {"1%": 0.01, "10%": 0.1, "20%": 0.2}
_EQUATIONS = """y = r - dividend + premium h + sqrt(h) z
h' = q' + beta (h - q) + alpha (z^2 - 1 - 2 gamma1 sqrt(h) z)
q' = omega + {}q + phi (z^2 - 1 - 2 gamma2 sqrt(h) z)"""


class Garch22(NamedTuple):
    """h' = w + b1 h + b2 h_ + a1 (z - c1 sqrt(h))^2 + a2 (z_ - c2 sqrt(h_))^2, where _ is a day earlier."""

    w: float
    b1: float
    b2: float
    a1: float
    a2: float
    c1: float
    c2: float


class Component(AffineRecursion):
    family = "Component GARCH"
    recursion = COMPONENT
    state_names = ("variance", "long_run")
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **AffineRecursion.choices,
        "variance_floor": tuple(_FLOORS),
    }
    parameters = (
        PREMIUM,
        Parameter(
            "omega", "intercept of the long-run component", "decimal squared", 0, closed="lower", start=8e-7
        ),
        Parameter("rho", "persistence of the long-run component", "", 0, 1, "both", start=0.99),
        Parameter("phi", "its response to a shock", "decimal squared", 0, closed="lower", start=2e-6),
        Parameter("gamma2", "its leverage", "per decimal", start=60.0),
        Parameter(
            "alpha", "response of the short-run component", "decimal squared", 0, closed="lower", start=2e-6
        ),
        Parameter("beta", "its persistence", "", 0, 1, "lower", start=0.7),
        Parameter("gamma1", "its leverage", "per decimal", start=300.0),
    )
    # Where searches start, for a series of unit variance: rho, phi, gamma2, alpha, beta, gamma1.
    shapes = (
        (0.99, 0.02, 0.5, 0.02, 0.75, 2.0),
        (0.995, 0.008, 0.2, 0.03, 0.9, 1.0),
        (0.98, 0.015, 0.3, 0.05, 0.5, 0.3),
        (0.99, 0.005, 1.0, 0.01, 0.8, 5.0),
    )
    # Tried after a search that ends on a bound: currencies and oil can have leverage of either sign.
    rarer_shapes = (
        (0.99, 0.06, -0.5, 0.15, 0.4, -0.2),
        (0.97, 0.07, 0.7, 0.01, 0.65, 8.0),
        (0.96, 0.05, 1.0, 0.03, 0.9, -3.0),
        (0.995, 0.002, -1.0, 0.1, 0.9, 0.4),
        (0.995, 0.002, 10.0, 0.1, 0.92, -0.5),
    )

    def coefficients(self) -> Coefficients:
        return self.premium, self.omega, self.alpha, self.gamma1, self.beta, self.rho, self.phi, self.gamma2

    def components(self) -> Components:
        return Components(*self.vector.tolist())

    def violation(self) -> str | None:
        return None  # the floor keeps the variance positive

    def parts(self) -> tuple[VarianceComponent, VarianceComponent]:
        return VarianceComponent(self.beta, self.alpha, self.gamma1), VarianceComponent(
            self.rho, self.phi, self.gamma2
        )

    @property
    def persistence(self) -> float:
        """The sum of the two lags' coefficients in the GARCH(2,2) form: the paper's total persistence."""
        return float(self.rho + self.beta * (1 - self.rho))

    @property
    def unconditional_variance(self) -> float:
        return self.omega / (1 - self.rho) if self.rho < 1 - 1e-9 else math.inf

    def _guard(self, typical: float) -> tuple[float, float]:
        return self._floor * typical, math.inf

    @property
    def _floor(self) -> float:
        return _FLOORS[self.settings["variance_floor"]]

    def _burn_in(self) -> int:
        return (
            super()._burn_in() if self.rho < 1 - 1e-9 else 0
        )  # a random walk has no stationary distribution

    def filtered(self, data: Observations) -> Filtered:
        return Filtered(*self._states(data))

    def cautions(self, data: Observations) -> tuple[str, ...]:
        days = np.flatnonzero(self.filtered(data).variance <= self._data_guard(data)[0])
        if not len(days):
            return ()
        later = f" and on {len(days) - 1} more" if len(days) > 1 else ""
        return (
            f"The variance would have gone negative or near zero on {data.day_name(days[0])}{later}. "
            f"It was held between {self._floor / 2:.1%} and {self._floor:.0%} of the sample variance.",
        )

    def expected_variance(self, days: int, variance: float, long_run: float | None = None) -> np.ndarray:
        """Without `long_run`, the short-run component is zero."""
        long_run = variance if long_run is None else long_run
        return reverting(long_run, self.omega, self.rho, days) + reverting(
            variance - long_run, 0, self.beta, days
        )

    def impulse_response(self, days: int, shock: float, variance: float) -> np.ndarray:
        short_run, long_run = self.component_responses(days, shock, variance)
        return short_run + long_run

    def component_responses(self, days: int, shock: float, variance: float) -> list[np.ndarray]:
        """The short-run and the long-run share of `impulse_response`."""
        return [
            running_mean(reverting(p.news_slope(shock, variance), 0, p.decay, days)) for p in self.parts()
        ]

    def _long_run_structure(self, long_run: float | None) -> np.ndarray | None:
        return None if long_run is None else self.term_structure(HORIZON, long_run)

    def _long_run_response(self, shock: float, variance: float) -> np.ndarray:
        return self.component_responses(HORIZON, shock, variance)[1]

    def _properties(self) -> dict[str, float]:
        properties = super()._properties()
        if properties.pop("half_life", None) and self.rho:
            properties["half_life"] = math.log(0.5) / math.log(self.rho)
        return properties | {f"garch22_{name}": value for name, value in self.to_garch22()._asdict().items()}

    def to_garch22(self) -> Garch22:
        """The same model as a GARCH(2,2), by equation (14). A leverage whose term is absent is 0."""
        _, omega, alpha, gamma1, beta, rho, phi, gamma2 = self.coefficients()
        a1, a2 = alpha + phi, -(rho * alpha + beta * phi)
        c1 = (alpha * gamma1 + phi * gamma2) / a1 if a1 else 0.0
        c2 = -(rho * alpha * gamma1 + beta * phi * gamma2) / a2 if a2 else 0.0
        w = (omega - phi) * (1 - beta) - alpha * (1 - rho)
        return Garch22(w, rho + beta - a1 * c1**2, -rho * beta - a2 * c2**2, a1, a2, c1, c2)

    @classmethod
    def from_garch22(cls, form: Sequence[float], premium: float = 0.0) -> Self:
        """The inverse of `to_garch22`. The roots of the variance's lag polynomial are rho and beta."""
        w, b1, b2, a1, a2, c1, c2 = form
        roots_sum, roots_product = b1 + a1 * c1**2, -b2 - a2 * c2**2
        if roots_sum**2 <= 4 * roots_product:
            raise InputError("this GARCH(2,2) has no two distinct real roots, and so no component form.")
        gap = math.sqrt(roots_sum**2 - 4 * roots_product)
        rho, beta = 0.5 * (roots_sum + gap), 0.5 * (roots_sum - gap)
        rho = 1.0 if abs(rho - 1) < 1e-9 else rho
        if rho != cls.restrictions.get("rho", rho):
            raise InputError(f"the larger root of this GARCH(2,2) is {rho:.6g}, not 1. Use component_garch.")
        alpha, alpha_gamma1 = -(a2 + beta * a1) / gap, -(a2 * c2 + beta * a1 * c1) / gap
        phi, phi_gamma2 = a1 - alpha, a1 * c1 - alpha_gamma1
        values = {
            "premium": premium,
            "omega": (w + alpha * (1 - rho)) / (1 - beta) + phi,
            "rho": rho,
            "phi": phi,
            "gamma2": phi_gamma2 / phi if phi else 0.0,
            "alpha": alpha,
            "beta": beta,
            "gamma1": alpha_gamma1 / alpha if alpha else 0.0,
        }
        return cls(**{name: value for name, value in values.items() if name not in cls.restrictions})

    @classmethod
    def _start_at(cls, data: Observations, shape: Sequence[float]) -> dict[str, float]:
        mean, variance = excess_moments(data)
        rho, phi, gamma2, alpha, beta, gamma1 = shape
        start = {
            "premium": mean / variance,
            "omega": variance * (0.1 * phi if cls.restrictions else 1 - rho),
            "phi": variance * phi,
            "gamma2": gamma2 / math.sqrt(variance),
            "alpha": variance * alpha,
            "beta": beta,
            "gamma1": gamma1 / math.sqrt(variance),
        }
        return start if cls.restrictions else {**start, "rho": rho}

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return cls._start_at(data, cls.shapes[0])

    @classmethod
    def other_starts(cls, data: Observations) -> Sequence[Mapping[str, float]]:
        return [cls._start_at(data, shape) for shape in (*cls.shapes[1:], *cls.rarer_shapes)]

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        """As beta nears 1 the two components become one, and their leverages grow and cancel without end."""
        return {"beta": (0.0, 0.999)}

    @classmethod
    def reparameterisation(cls, data: Observations, held: Mapping[str, float]) -> Reparameterisation | None:
        return leverage_chart({"alpha": "gamma1", "phi": "gamma2"}, held, 1.0, excess_moments(data)[1])

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        return len(cls.shapes) + bool(cls.nests)


class ComponentGarch(Component):
    name = "component_garch"
    title = "GARCH with a long-run and a short-run component"
    equations = _EQUATIONS.format("rho ")
    nests = ("heston_nandi", "persistent_garch")
    constraints = (Constraint({"beta": 1, "rho": -1}, 0, "beta = rho"),)  # or the two could swap names

    @classmethod
    def embed(cls, nested: Model) -> dict[str, float]:
        if not isinstance(nested, HestonNandi):
            return super().embed(nested)
        [(rho, phi, gamma2)] = nested.parts()
        long_run = {"omega": nested.omega + phi, "rho": min(rho, 1.0), "phi": phi, "gamma2": gamma2}
        return {"premium": nested.premium, **long_run, "alpha": 0.0, "beta": 0.7 * long_run["rho"]}


class PersistentGarch(Component):
    name = "persistent_garch"
    title = "Component GARCH whose long-run component is a random walk"
    equations = _EQUATIONS.format("")
    restrictions = {"rho": 1.0}
    choices = {**Component.choices, "variance_start": ("sample", "backcast")}
