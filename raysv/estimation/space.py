"""The coordinates in which a search moves, and their bounds.

A parameter whose bounds are all open moves in its logarithm or logit, where scale parameters are
near to quadratic. One that can reach a bound, takes part in a constraint or has second derivatives
moves as it is.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from raysv.estimation.optimisers.box import LOWER, UPPER
from raysv.estimation.problem import Problem
from raysv.models.core.estimable import Curvature, Reparameterisation
from raysv.models.core.specification import Specification

_LOG_REACH = 1.5  # the longest step in a logarithm or logit
_INSIDE = 1e-9  # how far within an open bound a start is put


class Space:
    """The parameters that move, with `rows @ x <= limits` for the model's constraints."""

    def __init__(
        self,
        model: Specification,
        held: Mapping[str, float],
        ranges: Mapping[str, tuple[float, float]],
        reparameterisation: Reparameterisation | None = None,
    ) -> None:
        self.held, self.reparameterisation = held, reparameterisation
        self.parameters = [p for p in model.free_parameters() if p.name not in held]
        self.names = [p.name for p in self.parameters]
        self.positions = [i for i, p in enumerate(model.free_parameters()) if p.name not in held]
        self.constraints = [c for c in model.guide.constraints if not c.weights.keys().isdisjoint(self.names)]
        known = {**model.restrictions, **held}
        rows = [[c.weights.get(name, 0.0) for name in self.names] for c in self.constraints]
        self.rows = np.array(rows, dtype=float).reshape(len(rows), len(self.names))
        self.limits = np.array(
            [
                c.limit - sum(w * known.get(name, 0.0) for name, w in c.weights.items())
                for c in self.constraints
            ],
            dtype=float,
        )
        self.box = np.empty((5, len(self.names)))
        self.mapped: list[int] = []
        for i, p in enumerate(self.parameters):
            lower, upper = ranges.get(p.name, (-math.inf, math.inf))
            closed = (
                lower > p.lower or p.closed in ("lower", "both"),
                upper < p.upper or p.closed in ("upper", "both"),
            )
            bounded = math.isfinite(p.lower) or math.isfinite(p.upper)
            if reparameterisation and p.name in reparameterisation.limits:
                self.box[:, i] = *reparameterisation.limits[p.name], True, True, _LOG_REACH
            elif bounded and not (any(closed) or self.rows[:, i].any() or model.has(Curvature)):
                self.mapped.append(i)
                self.box[:, i] = -math.inf, math.inf, False, False, _LOG_REACH
            else:
                self.box[:, i] = max(lower, p.lower), min(upper, p.upper), *closed, math.inf

    def values(self, x: np.ndarray) -> dict[str, float]:
        """The parameters at a point, the held ones included."""
        natural = x.tolist()
        for i in self.mapped:
            natural[i] = self.parameters[i].from_free(natural[i])
        values = dict(zip(self.names, natural, strict=True), **self.held)
        return self.reparameterisation.parameters(values) if self.reparameterisation else values

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        """The point for these values, or one nearby if they break a bound or a constraint."""
        if self.reparameterisation:
            values = {**values, **self.reparameterisation.coordinates({**values, **self.held})}
        natural = [float(values[name]) for name in self.names]
        for i in self.mapped:
            p = self.parameters[i]
            natural[i] = p.to_free(_within(natural[i], p.lower, p.upper, False, False, math.inf))
        box = self.box.T.tolist()
        for _ in range(200):
            x = np.array([_within(value, *bounds) for value, bounds in zip(natural, box, strict=True)])
            excess = (self.rows @ x - self.limits).tolist() if self.constraints else [0.0]
            if max(excess) <= 1e-13:
                break
            row = self.rows[excess.index(max(excess))]
            natural = (x - row * (max(excess) + 1e-4) / (row @ row)).tolist()
        return x

    def contains(self, x: np.ndarray) -> bool:
        inside = (x >= self.box[LOWER]).all() and (x <= self.box[UPPER]).all()
        return bool(inside and (self.rows @ x <= self.limits + 1e-13).all())

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each parameter in its own coordinate."""
        slopes = np.ones(len(x))
        for i in self.mapped:
            slopes[i] = self.parameters[i].slope(self.parameters[i].from_free(x[i]))
        return slopes

    def changes(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The parameters' derivatives along each column of `directions`, a standard error long."""
        if not self.reparameterisation:
            return directions * self.slopes(x)[:, None]
        ends = [[self.values(x + step * each) for each in directions.T] for step in (1e-5, -1e-5)]
        return np.array(
            [[(a[name] - b[name]) / 2e-5 for a, b in zip(*ends, strict=True)] for name in self.names]
        )


def space_of(problem: Problem, held: Mapping[str, float]) -> Space:
    ranges = problem.specification.guide.search_limits(problem.data)
    reparameterisation = problem.specification.guide.reparameterisation(
        problem.data, {**held, **problem.settings}
    )
    return _shared_space(
        problem.specification, tuple(held.items()), tuple(ranges.items()), reparameterisation
    )


@lru_cache(maxsize=64)
def _shared_space(
    model: Specification, held: tuple, ranges: tuple, reparameterisation: Reparameterisation | None
) -> Space:
    return Space(model, dict(held), dict(ranges), reparameterisation)


def _within(
    value: float, lower: float, upper: float, at_lower: float, at_upper: float, reach: float
) -> float:
    if value <= lower:
        return lower if at_lower else lower + _INSIDE * max(abs(lower), 1e-3)
    if value >= upper:
        return upper if at_upper else upper - _INSIDE * max(abs(upper), 1e-3)
    return value
