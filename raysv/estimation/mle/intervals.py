"""Profile-likelihood intervals: the values of a parameter that a likelihood-ratio test does not reject.

With the other parameters at their best for each value v, an end of the 95% interval is where the root

    r(v) = sqrt(2 (loglik at the estimate - loglik at v))

reaches 1.96. Each end is a unit. It walks outward from the estimate, or from another peak that the test
does not reject, and then closes in by secants, since r is nearly straight.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raysv.errors import InputError, Notice
from raysv.estimation.covariance import Covariance
from raysv.estimation.mle.likelihoods import log_likelihood
from raysv.estimation.mle.options import options_of
from raysv.estimation.mle.wald import on_few_jumps
from raysv.estimation.optimisers.newton import maximise
from raysv.estimation.problem import Problem
from raysv.estimation.space import space_of
from raysv.evaluation.monte_carlo import NORMAL_975
from raysv.models.core.parameter import Parameter
from raysv.work import Batch, Plan, cause_of, compute

Values = Mapping[str, float]

_CLOSE = 0.08  # of the root to its target, from where a secant's error is of second order
_GAIN = 1e-3  # of the log-likelihood, that a search at one value may leave
_OUTWARD, _INWARD = 9, 10  # steps
_GROWTH = 3.0  # of the distance from the estimate, in one step
_REACH = 1.5  # of a step of another parameter, in its logarithm or logit
_HIGHER = 0.05  # of a log-likelihood above the estimate's


class Peak(NamedTuple):
    values: Values
    loglik: float


class End(NamedTuple):
    value: float
    is_reached: bool  # False: the test rejects nothing up to the end of the parameter's range
    highest: float  # of the log-likelihoods on the way


class Intervals(NamedTuple):
    lower: dict[str, float]
    upper: dict[str, float]
    warnings: list[Notice]


def plausible(peaks: Sequence[Peak]) -> list[Peak]:
    """The first of these, which is the estimate, and the others that the test does not reject."""
    return [peak for peak in peaks if 2 * (peaks[0].loglik - peak.loglik) < NORMAL_975**2]


def plan_intervals(
    problem: Problem, held: Values, peaks: Sequence[Peak], covariance: Covariance
) -> Plan[Intervals]:
    """For every parameter that is not `held`. The first of `peaks` is the estimate."""
    moving = [p for p in problem.specification.free_parameters() if p.name not in held]
    args, units = (problem, held, plausible(peaks), covariance), range(2 * len(moving))
    ends = list(
        (yield from compute(Batch(f"{problem.name}/interval", interval_end, args, units, "intervals")))
    )
    found, unbounded = Intervals({}, {}, []), []
    for number, end, error in ends:
        name, side = moving[number // 2].name, ("lower", "upper")[number % 2]
        getattr(found, side)[name] = math.nan if error else end.value
        if error:
            text = f"The {side} end of the interval of {name} could not be computed: {cause_of(error)}"
            found.warnings.append(Notice("missing_result", text))
        elif math.isinf(end.value):
            unbounded.append(name)
    if unbounded:
        text = f"The likelihood does not bound {', '.join(dict.fromkeys(unbounded))}: see the intervals."
        found.warnings.append(Notice("weakly_identified", text))
    found.warnings.extend(on_few_jumps(problem, peaks[0].values, found.lower))
    gain = max((end.highest for _, end, error in ends if not error), default=-math.inf) - peaks[0].loglik
    if gain > _HIGHER and not problem.grid:
        text = f"A profile found a log-likelihood {gain:.2g} above the estimate's. Try more `starts`."
        found.warnings.append(Notice("several_optima", text))
    return found


def interval_end(
    problem: Problem, held: Values, peaks: Sequence[Peak], covariance: Covariance, index: int
) -> End:
    """The lower end, or for an odd index the upper one, of moving parameter `index // 2`."""
    parameter = [p for p in problem.specification.free_parameters() if p.name not in held][index // 2]
    name, sign = parameter.name, 2 * (index % 2) - 1
    if problem.grid:  # the estimate is only the best point of the grid
        peaks = [highest_at(problem, held, peaks[0].values)]
    origin = max(peaks, key=lambda peak: sign * peak.values[name])
    guard = problem.specification.guide.search_limits(problem.data).get(name, (-math.inf, math.inf))
    limit = min(parameter.upper, guard[1]) if sign > 0 else max(parameter.lower, guard[0])
    if sign * (limit - origin.values[name]) <= 0:
        return End(limit, False, origin.loglik)
    slopes = dict(zip(covariance.names, covariance.among([*covariance.names, name])[-1], strict=False))
    error = math.sqrt(slopes[name]) if slopes.get(name, 0.0) > 0 else math.nan
    usual = abs(problem.specification.start_values(problem.data)[name]) or 1.0
    axis = _Axis.at(parameter, origin.values[name], error, sign, limit)
    path = _Path(problem, held, axis, peaks[0].loglik, origin)
    first = axis.distance_of(error if error > 0 else 0.1 * usual) * (NORMAL_975 - path.points[0].root)
    if error > 0 and origin is peaks[0]:
        path.lean({key: slope / slopes[name] for key, slope in slopes.items()}, 1e-3 * first)
    return path.end(min(first, _REACH) if axis.is_mapped else first)


@dataclass(frozen=True)
class _Axis:
    """Distances from the origin toward one limit: in the logarithm or logit, unless it is beside a bound."""

    parameter: Parameter
    origin: float
    sign: int
    limit: float
    is_mapped: bool

    @staticmethod
    def at(parameter: Parameter, origin: float, error: float, sign: int, limit: float) -> "_Axis":
        room = min(origin - parameter.lower, parameter.upper - origin)
        return _Axis(parameter, origin, sign, limit, math.isfinite(room) and room > 0.3 * error)

    def distance_of(self, step: float) -> float:
        return step / self.parameter.slope(self.origin) if self.is_mapped else step

    def value(self, distance: float) -> float:
        """No further than the limit, or than just inside one that is not in the range."""
        p, step = self.parameter, self.sign * distance
        value = p.from_free(p.to_free(self.origin) + step) if self.is_mapped else self.origin + step
        if math.isfinite(self.limit) and (self.limit - value) / (self.limit - self.origin) < 1e-3:
            return self.last
        return value

    @property
    def last(self) -> float:
        inside = self.parameter.contains(self.limit) or math.isinf(self.limit)
        return self.limit if inside else self.limit + 1e-3 * (self.origin - self.limit)

    def distance_to(self, value: float, otherwise: float) -> float:
        p = self.parameter
        if not self.is_mapped:
            return abs(value - self.origin)
        return abs(p.to_free(value) - p.to_free(self.origin)) if p.lower < value < p.upper else otherwise


class _Point(NamedTuple):
    distance: float
    root: float  # infinite where the model does not exist
    values: Values


class _Path:
    """The points of one profile, on one side of its origin."""

    def __init__(self, problem: Problem, held: Values, axis: _Axis, top: float, origin: Peak) -> None:
        self.problem, self.held, self.axis, self.top, self.highest = problem, held, axis, top, top
        self.points = [_Point(0.0, self._root(origin.loglik), origin.values)]
        self._guides = list(self.points)  # from which the other parameters' starts are drawn

    def _root(self, loglik: float) -> float:
        return math.sqrt(2 * max(self.top - loglik, 0.0))

    def lean(self, slopes: Values, distance: float) -> None:
        """Let the first start follow the other parameters' regression on this one."""
        origin, step = self.points[0].values, self.axis.value(distance) - self.axis.origin
        moved = {name: value + step * slopes.get(name, 0.0) for name, value in origin.items()}
        self._guides.append(_Point(distance, 0.0, moved))

    def end(self, distance: float) -> End:
        within = self.points[0]
        for _ in range(_OUTWARD):
            point = self._visit(distance)
            if point.root > NORMAL_975 - _CLOSE:
                return self._crossing(within, point)
            if point.values[self.axis.parameter.name] == self.axis.last:
                break
            aimed = _secant(within, point) if point.root > within.root else math.inf
            within, distance = point, min(aimed, _GROWTH * point.distance)
        return End(self.axis.limit, False, self.highest)

    def _crossing(self, within: _Point, latest: _Point) -> End:
        beyond = latest
        for step in range(_INWARD):
            if abs(latest.root - NORMAL_975) < _CLOSE:
                break
            width = beyond.distance - within.distance
            share = (_secant(within, beyond) - within.distance) / width if beyond.root < math.inf else 0.5
            # Every third step halves, since a profile can drop at once where its peak vanishes.
            share = 0.5 if step % 3 == 2 else min(max(share, 0.1), 0.9)
            latest = self._visit(within.distance + width * share)
            within, beyond = (latest, beyond) if latest.root < NORMAL_975 else (within, latest)
        else:
            return End(self.axis.value(within.distance), True, self.highest)
        others = [point for point in self.points if point is not latest and point.root < math.inf]
        nearest = min(others, key=lambda point: abs(point.distance - latest.distance))
        aimed = _secant(nearest, latest) if nearest.root != latest.root else latest.distance
        distance = min(max(aimed, 0.9 * latest.distance), 1.1 * latest.distance)
        return End(self.axis.value(distance), True, self.highest)

    def _visit(self, distance: float) -> _Point:
        value = self.axis.value(distance)
        distance = self.axis.distance_to(value, distance)
        nearest = sorted(self._guides, key=lambda point: abs(point.distance - distance))[:2]
        held = {**self.held, self.axis.parameter.name: value}
        peak = highest_at(self.problem, held, self._along(nearest, distance), nearest[0].values)
        self.highest = max(self.highest, peak.loglik)
        self.points.append(point := _Point(distance, self._root(peak.loglik), peak.values))
        self._guides += [point] * math.isfinite(point.root)
        return point

    def _along(self, nearest: Sequence[_Point], distance: float) -> Values:
        """The other parameters on the line through two points, in their logarithms or logits."""
        a, b = nearest[0], nearest[-1]
        share = (distance - a.distance) / (b.distance - a.distance) if b.distance != a.distance else 0.0
        values = dict(a.values)
        for p in self.problem.specification.free_parameters():
            if p.lower < a.values[p.name] < p.upper and p.lower < b.values[p.name] < p.upper:
                start = p.to_free(a.values[p.name])
                step = share * (p.to_free(b.values[p.name]) - start)
                reach = _REACH if math.isfinite(p.lower) or math.isfinite(p.upper) else math.inf
                values[p.name] = p.from_free(start + min(max(step, -reach), reach))
        return values


def _secant(a: _Point, b: _Point) -> float:
    return a.distance + (NORMAL_975 - a.root) * (b.distance - a.distance) / (b.root - a.root)


def highest_at(problem: Problem, held: Values, *starts: Values) -> Peak:
    """One search from the best of these starts. Its log-likelihood is minus infinity if none has one."""
    space, tried = space_of(problem, held), []
    for start in starts:
        try:
            objective = log_likelihood(problem, space, x := space.point(start))
        except InputError:
            continue
        if math.isfinite(loglik := objective.value(x)) and space.contains(x):
            tried.append((loglik, x, objective))
    if not tried:
        return Peak({**starts[0], **held}, -math.inf)
    loglik, x, objective = max(tried, key=lambda each: each[0])
    if space.names:
        objective.tolerance = objective.tolerance if objective.exact else _GAIN
        with np.errstate(all="ignore"):
            x, loglik, *_ = maximise(objective, space, x, loglik, options_of(problem).max_iterations)
    return Peak(space.values(x), loglik)
