"""What the kinds that fit models to simulated data have in common."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from raysv.data.observations import Observations, years
from raysv.errors import EstimationError, InputError, located
from raysv.estimation.methods import estimate
from raysv.estimation.problem import Estimation
from raysv.estimation.result import Fit
from raysv.estimation.user_estimator import UserEstimator
from raysv.numerics.random import child_seed, stream
from raysv.studies.design.cells import Factor
from raysv.studies.design.replication import Replicated
from raysv.studies.design.sweeps import SweepPoint, SweptDgp, check_points, factor_of
from raysv.studies.experiment.entries import Candidate, OneOrMore, Source
from raysv.studies.experiment.sources import Sources
from raysv.studies.user.trial import MAX_CALLS
from raysv.work import run_here

MAX_LENGTH = 1_000_000
_SERIES = {"returns": "returns", "levels": "levels", "returns_and_vix": "returns with VIX"}


class Simulated(Replicated):
    n: Annotated[list[Annotated[int, Field(ge=20, le=MAX_LENGTH)]], *OneOrMore]
    """Lengths of the simulated series."""
    dt: float | str = "1/252"
    """Years between observations, for models of levels: a number or a fraction."""
    dgp: list[SweptDgp] = Field(min_length=1, max_length=1000)
    """The models that data are drawn from."""
    snp: dict[str, Any] | str | None = None
    """EMM's score generator: its orders, or "bic"."""


@dataclass(frozen=True)
class Sampler:
    """One source of data at one length. Its streams depend on its label and swept values, not its place."""

    seed: int
    point: SweepPoint
    n: int
    dt: float

    def __fingerprint__(self) -> object:
        return self.seed, self.source, self.point.key, self.n, self.dt

    @property
    def source(self) -> Source:
        return self.point.source

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return (self.source.label, self.point.key) if self.point.values else (self.source.label,)

    @property
    def name(self) -> str:
        return f"{'/'.join(self._names)}/n={self.n}"

    def key(self, replication: int, *purpose: str | int) -> tuple[str | int, ...]:
        return *self._names, self.n, replication, *purpose

    def stream(self, replication: int, *purpose: str | int) -> np.random.Generator:
        return stream(self.seed, *self.key(replication, *purpose))

    def draw(self, replication: int, extra: int = 0) -> Observations:
        return self.source.model.draw(self.n + extra, self.stream(replication, "data"), self.dt)

    def fit(self, estimation: Estimation, data: Observations, replication: int, *purpose: str | int) -> Fit:
        seed = child_seed(self.seed, *self.key(replication, *purpose, "fit"))
        try:
            estimation.specification.check_data(data)
        except InputError as error:  # the draw is at fault, not the experiment
            raise EstimationError(error.cause.partition(". ")[0]) from None
        problem = estimation.problem(data, seed)
        if isinstance(problem.estimator, UserEstimator):
            return problem.estimator.fit_without_likelihood(problem)
        return run_here(estimate(problem))


@dataclass(frozen=True)
class Simulation:
    """The checked keys of a `Simulated` experiment."""

    seed: int
    points: Sequence[SweepPoint]
    lengths: Sequence[int]
    dt: float

    @classmethod
    def checked(cls, experiment: Simulated, sources: Sources, columns: Collection[str]) -> Self:
        """`columns` are those of the kind's tables, which no swept parameter may be named like."""
        with located(place="dt"):
            dt = years(experiment.dt)
        return cls(
            experiment.seed, check_points(experiment.dgp, sources, {"dgp", "n", *columns}), experiment.n, dt
        )

    def __len__(self) -> int:
        return len(self.points) * len(self.lengths)

    def factors(self) -> list[Factor]:
        return [factor_of(self.points), Factor.of("n", int, self.lengths)]

    def sampler(self, point: SweepPoint, n: int) -> Sampler:
        return Sampler(self.seed, point, n, self.dt)

    def trial_series(self) -> list[Callable[[], Observations]]:
        """Calls that draw a few series from across the design, to try a user's function on."""
        points, lengths = self.points, sorted(self.lengths)
        return [
            partial(self.sampler(points[at * len(points) // MAX_CALLS], lengths[at % len(lengths)]).draw, at)
            for at in range(MAX_CALLS)
        ]

    def check_fits(self, candidate: Candidate) -> None:
        """Refuse a model that cannot be fitted to what some source draws."""
        needs = candidate.specification.observes
        for source in (point.source for point in self.points):
            # A pricing model is fitted to options, but what it draws is returns.
            gives = "returns" if source.model.observes == "options" else source.model.observes
            if needs != gives and (needs, gives) != ("returns", "returns_and_vix"):
                raise InputError(
                    f"{candidate.specification.name} describes {_SERIES[needs]}, but dgp {source.label!r} "
                    f"gives {_SERIES[gives]}. Use a model of {_SERIES[gives]}; `raysv models` lists them.",
                    place=candidate.place,
                )
        for n in {min(self.lengths), max(self.lengths)}:
            candidate.check(_stand_in(needs, n, self.dt))


def _stand_in(observes: str, n: int, dt: float) -> Observations:
    """A series of the right kind and length, for checks that must not wait for a kernel to compile."""
    noise = stream(0, "stand-in").standard_normal(n + 1)
    if observes == "levels":
        return Observations(0.05 * np.exp(0.1 * noise[1:]), kind="levels", dt=dt)
    vix = 20 * np.exp(0.05 * noise)
    return Observations(noise[1:], vix=vix[1:], vix_before=vix[:-1])
