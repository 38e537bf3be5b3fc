"""From the score generator to a fit: the chi-square test, the tables, and every reason for doubt."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from raysv.errors import EstimationError, Notice, notices
from raysv.estimation.emm.expansion import expand
from raysv.estimation.emm.generator import ScoredSeries, score_generator
from raysv.estimation.emm.inference import Inference, infer
from raysv.estimation.emm.options import length_of, options_of, parameter_count
from raysv.estimation.emm.reprojection import reproject
from raysv.estimation.emm.rounds import distinct, search
from raysv.estimation.emm.searches import EmmSetting, LocalMinimum, Values
from raysv.estimation.emm.spread import spread_warnings
from raysv.estimation.grid import AT_EDGE, grid_points, grid_status
from raysv.estimation.loglik import LikelihoodValue, loglik_statistics
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.filtering.likelihood import has_likelihood, loglik_terms
from raysv.models.core.batch import SimulatesFactors
from raysv.models.core.capabilities import Describes, Tables
from raysv.work import Batch, Plan, together

_DIAGNOSED_MINIMA = 4
_REASONS = {
    "weak": ("weakly_identified", "Weakly identified, with standard errors that are only a rough guide: {}."),
    "not identified": (
        "not_identified",
        "The scores hardly respond to {}, or only in combination: no standard error. Fix one.",
    ),
    "lower bound": ("on_bound", "On the lower bound, with no standard error: {}."),
    "upper bound": ("on_bound", "On the upper bound, with no standard error: {}."),
    "grid edge": ("grid_edge", AT_EDGE),
}


class _Extras(NamedTuple):
    inference: Inference | None = None
    reprojection: dict[str, Any] | None = None
    spread: Sequence[str] = ()
    likelihood: LikelihoodValue | None = None


def plan(problem: Problem) -> Plan[Fit]:
    tables: Tables = {}
    setting = yield from _setting(problem, tables)
    by_point = yield from search(setting)
    ends = min(filter(None, by_point), key=lambda found: found[0].chi2)
    best = ends[0]
    ends = [best, *(end for end in ends[1:] if end.converged)]  # a search cut short is at no minimum
    model = problem.build(best.values)
    tables["minima"] = _minima(ends, list(model.params))
    warnings = _cautions(setting, by_point, best)
    status = dict.fromkeys(problem.fixed, "fixed")
    if problem.grid:
        tables["profile"] = _profile(problem, by_point)
        status |= grid_status(problem.grid, best.values)

    others = [group[0] for group in distinct(ends)[1:_DIAGNOSED_MINIMA]]
    plans: list[Plan[Any]] = [_extras(setting, best.values, warnings), _other_minima(setting, others)]
    extras, at_others = yield from together(plans)
    columns: dict[str, Any] = {}
    if inference := extras.inference:
        status |= inference.status
        columns["std_error"] = inference.std_error
        tables["scores"] = _scores(setting, [inference])
        diagnosed = {best.chi2: inference, **at_others}
        chi2 = np.repeat(list(diagnosed), len(inference.t_ratio))
        tables["minima_scores"] = {"chi2": chi2, **_scores(setting, list(diagnosed.values()))}
    if isinstance(model, SimulatesFactors) and isinstance(model, Describes):
        tables |= model.describe(problem.data)
    if extras.reprojection:
        tables["reprojection"] = extras.reprojection
    for state, (code, reason) in _REASONS.items():
        if names := [name for name in model.params if status.get(name) == state]:
            warnings.append(Notice(code, reason.format(", ".join(names))))
    warnings += notices("wrong_scale", extras.spread)
    loglik, n, _ = extras.likelihood or LikelihoodValue(math.nan, len(problem.data))
    return Fit(
        model=model,
        method=problem.method,
        n=n,
        estimated=parameter_count(problem),
        loglik=loglik,
        converged=best.converged,
        columns={**columns, "status": status} if status else columns,
        statistics={
            **(loglik_statistics(model, loglik, n) if extras.likelihood else {}),
            **_statistics(setting, best.chi2),
        },
        tables=tables,
        warnings=tuple(warnings),
    )


def _setting(problem: Problem, tables: Tables) -> Plan[EmmSetting]:
    sample, snp = ScoredSeries(problem.data.values, problem.scope), options_of(problem).snp
    if snp == "bic":
        generator, tables["snp_path"] = yield from expand(sample)
    else:
        generator = yield from score_generator(sample, snp.orders)
    orders = generator.density.orders
    if generator.rank < parameter_count(problem):
        raise EstimationError(
            f"the score generator {orders.label} has {generator.rank} usable scores on these data, fewer "
            f"than the {parameter_count(problem)} parameters of {problem.specification.name}. "
            "Give a larger `snp`."
        )
    setting = EmmSetting(problem, generator)
    if orders.kx:
        return replace(setting, homogeneous=(yield from score_generator(sample, orders.homogeneous)))
    return setting


def _statistics(setting: EmmSetting, chi2: float) -> dict[str, Any]:
    """The simulation's own noise multiplies the statistic by 1 + n/N, which the corrected one undoes."""
    generator, length = setting.generator, length_of(setting.problem)
    df, corrected = generator.rank - parameter_count(setting.problem), chi2 / (1 + generator.n / length)
    return {
        "chi2": chi2,
        "df": df,
        "p_value": float(special.chdtrc(df, chi2)) if df else math.nan,
        "chi2_corrected": corrected,
        "p_value_corrected": float(special.chdtrc(df, corrected)) if df else math.nan,
        "length": length,
        "snp": generator.density.orders.label,
        "snp_objective": generator.objective,
        "snp_condition": generator.condition,
    }


def _cautions(
    setting: EmmSetting, by_point: Sequence[Sequence[LocalMinimum]], best: LocalMinimum
) -> list[Notice]:
    generator, warnings = setting.generator, []
    if not best.converged:
        warnings.append(
            Notice(
                "not_converged",
                "The best search was still descending when it stopped. Raise `max_iterations`.",
            )
        )
    if dropped := len(generator.density.theta) - generator.rank:
        warnings.append(
            Notice(
                "collinear_scores",
                f"The scores are nearly collinear on these data, so {dropped} of their combinations "
                "and as many degrees of freedom were dropped. A smaller `snp` would do.",
            )
        )
    if generator.rank == parameter_count(setting.problem):
        warnings.append(
            Notice(
                "no_test",
                "There are as many parameters as scores, so nothing is left to test the model with.",
            )
        )
    if missing := sum(not found for found in by_point):
        warnings.append(Notice("missing_result", f"Every search failed at {missing} of the grid's points."))
    return warnings


def _minima(ends: Sequence[LocalMinimum], names: Sequence[str]) -> dict[str, Any]:
    groups = distinct(ends)
    return {
        "chi2": [group[0].chi2 for group in groups],
        "converged": [group[0].converged for group in groups],
        "searches": [len(group) for group in groups],
        **{name: [group[0].values[name] for group in groups] for name in names},
    }


def _scores(setting: EmmSetting, inferences: Sequence[Inference]) -> dict[str, Any]:
    blocks = setting.generator.density.orders.blocks
    return {
        "score": [name for names in blocks.values() for name in names] * len(inferences),
        "block": [block for block, names in blocks.items() for _ in names] * len(inferences),
        **{
            name: np.concatenate([getattr(each, name) for each in inferences])
            for name in ("t_ratio", "quasi_t_ratio")
        },
    }


def _other_minima(setting: EmmSetting, others: Sequence[LocalMinimum]) -> Plan[dict[float, Inference]]:
    """By chi-square, the inference at each: its t-ratios show which features of the data it gives up."""
    if not others or options_of(setting.problem).errors == "none":
        return {}
    found = yield [
        Batch(f"{setting.problem.name}/minimum-{rank}", infer, (setting, end.values), stage="diagnostics")
        for rank, end in enumerate(others, 2)
    ]
    return {end.chi2: each.value for end, [each] in zip(others, found, strict=True) if each.error is None}


def _profile(problem: Problem, by_point: Sequence[Sequence[LocalMinimum]]) -> dict[str, Any]:
    return {
        **{name: [point[name] for point in grid_points(problem.grid)] for name in problem.grid},
        "objective": [found[0].chi2 if found else math.nan for found in by_point],
        "converged": [bool(found and found[0].converged) for found in by_point],
    }


def _extras(setting: EmmSetting, values: Values, warnings: list[Notice]) -> Plan[_Extras]:
    """What is computed once the estimate is known. A failure costs that part alone."""
    problem = setting.problem
    wanted = options_of(problem).errors != "none"
    units = {
        "inference": (infer, wanted),
        "reprojection": (_reprojection, wanted and problem.specification.has(SimulatesFactors)),
        "spread": (spread_warnings, problem.data.kind == "returns"),
        "likelihood": (_likelihood, has_likelihood(problem.specification)),
    }
    batches = {
        name: Batch(f"{problem.name}/{name}", function, (setting, values), stage="diagnostics")
        for name, (function, applies) in units.items()
        if applies
    }
    extras = {}
    for name, [outcome] in zip(batches, (yield list(batches.values())) if batches else [], strict=True):
        if outcome.error is None:
            extras[name] = outcome.value
        else:
            warnings.append(Notice("missing_result", f"The {name} could not be computed: {outcome.error}"))
    return _Extras(**extras)


def _reprojection(setting: EmmSetting, values: Values, index: int) -> dict[str, Any]:
    problem = setting.problem
    model = problem.build(values)
    assert isinstance(model, SimulatesFactors)
    return reproject(model, problem.data.values, options_of(problem).steps, problem.stream("reprojection"))


def _likelihood(setting: EmmSetting, values: Values, index: int) -> LikelihoodValue:
    terms = loglik_terms(setting.problem.build(values), setting.problem.data)
    if not np.isfinite(terms).all():
        raise EstimationError("some observation is impossible at the estimate.")
    return LikelihoodValue(float(terms.sum()), len(terms))
