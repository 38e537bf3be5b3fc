"""Criterion-difference intervals: the values of a parameter at which

    min over the other parameters of chi2  <=  the least chi2 + 3.84 (1 + n/N).

They follow the objective where it is not quadratic, and so need not be symmetric. Each end is a unit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysv.errors import EstimationError, Notice
from raysv.estimation.emm.descent import descend, here
from raysv.estimation.emm.inference import Inference
from raysv.estimation.emm.options import first_length
from raysv.estimation.emm.searches import EmmSetting, LocalMinimum
from raysv.models.core.parameter import Parameter
from raysv.work import Batch, Plan, cause_of, run_here

_ROOT = 1.959964  # of the chi-square's 95% point
_NEAR = 0.1  # in that root; the rest of the way is interpolated
_TRIALS, _ITERATIONS, _TOLERANCE, _RADIUS = 10, 12, 0.1, 0.3
_LOWER = 2.0  # points of chi-square below the estimate's, which show that it is not the least
_FURTHEST = 8.0  # in a logarithm or logit. An interval that is still open there ends at the bound


class _Trial(NamedTuple):
    distance: float
    root: float  # of the rise in chi-square, which is nearly linear in the distance
    x: np.ndarray  # the other parameters


def criterion_intervals(
    setting: EmmSetting,
    by_point: Sequence[LocalMinimum | None],
    inference: Inference | None,
    warnings: list[Notice],
) -> Plan[dict[str, dict[str, float]]]:
    """The columns `lower` and `upper`."""
    problem, ends = setting.problem, [end for end in by_point if end]
    best = min(ends, key=lambda end: end.chi2)
    batches = [
        Batch(
            f"{problem.name}/interval-{p.name}",
            _end,
            (setting, best, inference, p.name),
            range(2),
            "intervals",
        )
        for p in problem.estimated
    ]
    intervals = {
        p.name: _on_grid(setting, ends, best, p)
        for p in problem.specification.free_parameters()
        if p.name in problem.grid
    }
    for p, outcomes in zip(problem.estimated, (yield batches) if batches else [], strict=True):
        if error := next((each.error for each in outcomes if each.error is not None), None):
            warnings.append(
                Notice("missing_result", f"The interval of {p.name} could not be computed: {cause_of(error)}")
            )
        else:
            intervals[p.name] = [each.value for each in outcomes]
    return {
        column: {name: pair[side] for name, pair in intervals.items()}
        for side, column in enumerate(("lower", "upper"))
    }


def _root(setting: EmmSetting, rise: float) -> float:
    return math.sqrt(max(rise, 0.0) / (1 + setting.generator.n / setting.length))


def _on_grid(
    setting: EmmSetting, ends: Sequence[LocalMinimum], best: LocalMinimum, p: Parameter
) -> list[float]:
    """Interpolated between the grid's points. Where the grid does not close it, it ends at the bound."""
    levels = sorted({end.values[p.name] for end in ends})
    roots = [_root(setting, min(e.chi2 for e in ends if e.values[p.name] == at) - best.chi2) for at in levels]
    within = [i for i, root in enumerate(roots) if root < _ROOT]
    return [
        float(np.interp(_ROOT, [roots[last], roots[beyond]], [levels[last], levels[beyond]]))
        if 0 <= beyond < len(levels)
        else bound
        for last, beyond, bound in (
            (within[0], within[0] - 1, p.lower),
            (within[-1], within[-1] + 1, p.upper),
        )
    ]


def _end(
    setting: EmmSetting, best: LocalMinimum, inference: Inference | None, name: str, index: int
) -> float:
    """The unit: the lower end, or with index 1 the upper."""
    full, side = setting.objective(best.values), 2 * index - 1
    at = full.space.names.index(name)
    p, estimate, logarithmic = full.space.parameters[at], best.values[name], at in full.space.mapped
    bound, scale = p.upper if index else p.lower, full.scales(full.space.point(best.values))[at]
    furthest = (
        _FURTHEST if logarithmic else min(abs(bound - estimate) * (1 - 1e-9), math.exp(_FURTHEST) * scale)
    )

    def value(distance: float) -> float:
        return (
            p.from_free(p.to_free(estimate) + side * distance) if logarithmic else estimate + side * distance
        )

    def trial(distance: float, starts: Sequence[np.ndarray]) -> _Trial:
        objective = replace(full, held={**full.held, name: value(distance)})
        short = replace(objective, length=first_length(setting.problem))
        points = [objective.space.point(objective.space.values(x)) for x in starts]
        x = points[int((short.residuals(points) ** 2).sum(1).argmin())]
        cheaper = here(short) if short.length < objective.length else None
        x, r, _ = run_here(descend(objective, here(objective), x, _ITERATIONS, _TOLERANCE, _RADIUS, cheaper))
        if r @ r < best.chi2 - _LOWER:
            raise EstimationError(
                f"the chi-square falls to {r @ r:.1f} at {value(distance):.4g}. Raise `starts`."
            )
        return _Trial(distance, _root(setting, r @ r - best.chi2), x)

    others = replace(full, held={**full.held, name: estimate}).space
    inner, outer = _Trial(0.0, 0.0, others.point(best.values)), None
    distance, drift = 0.3 * scale, np.zeros(len(inner.x))  # the other parameters' change for each unit of it
    if inference and name in inference.std_error:
        slope = p.slope(estimate) if logarithmic else 1.0
        row = dict(
            zip(inference.std_error, inference.covariance[list(inference.std_error).index(name)], strict=True)
        )
        distance = min(_ROOT * inference.std_error[name] / abs(slope), 2 * scale)
        drift = (
            side
            * slope
            * np.array([row.get(each, 0.0) for each in others.names])
            / row[name]
            / others.slopes(inner.x)
        )
    for _ in range(_TRIALS):
        if inner.distance >= furthest:
            return bound
        distance = min(distance, furthest)
        found = trial(distance, [inner.x, inner.x + drift * (distance - inner.distance)])
        if abs(found.root - _ROOT) < _NEAR:
            return value(min(distance * _ROOT / found.root, furthest))
        drift = (found.x - inner.x) / (distance - inner.distance)
        inner, outer = (found, outer) if found.root < _ROOT else (inner, found)
        if outer is None:
            distance *= min(1.05 * _ROOT / max(inner.root, 1e-9), 3.0)
        else:
            share = (_ROOT - inner.root) / (outer.root - inner.root)
            distance = inner.distance + min(max(share, 0.15), 0.85) * (outer.distance - inner.distance)
    return bound if outer is None else value(distance)
