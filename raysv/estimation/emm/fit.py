"""From the score generator to a fit: the chi-square test, the tables, and every reason for doubt."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from raysv.errors import EstimationError, Notice, notices
from raysv.estimation.covariance import NO_COVARIANCE, Covariance
from raysv.estimation.emm.check import Check
from raysv.estimation.emm.expansion import expand
from raysv.estimation.emm.generator import (
    ScoredSeries,
    ScoreGenerator,
    score_generator,
    with_bounded_influence,
)
from raysv.estimation.emm.inference import Inference, infer
from raysv.estimation.emm.intervals import criterion_intervals
from raysv.estimation.emm.options import first_length, options_of, parameter_count
from raysv.estimation.emm.reprojection import reproject
from raysv.estimation.emm.rounds import search
from raysv.estimation.emm.searches import EmmSetting, LocalMinimum, Values
from raysv.estimation.emm.spread import spread_warnings
from raysv.estimation.emm.verification import CandidateMinimum, verified
from raysv.estimation.grid import AT_EDGE, grid_points, grid_status
from raysv.estimation.loglik import LikelihoodValue, loglik_statistics
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.filtering.likelihood import has_likelihood, loglik_terms
from raysv.models.core.batch import SimulatesFactors
from raysv.models.core.capabilities import Describes, Tables
from raysv.work import Batch, Plan, together

_DIAGNOSED_MINIMA = 4
_SAFE_RAW_DEGREE = 4
_RAW_SCORES = (
    "With raw scores the test rejects a true model too often, and the intervals are too narrow. "
    'Leave out scores = "raw", unless the aim is to repeat a paper.'
)
# The bias, in standard errors, goes with the number of scores over the root of the number of days.
_DAYS_A_SQUARED_SCORE = 25
_SHORT_SAMPLE = (
    "With {:,} days for {} scores, the level and persistence of volatility tend to come out low, and their "
    "95% intervals may cover nearer to 90%."
)
_FEW_JUMPS = 200  # expected in the sample. Intervals were measured with 27 and 79: docs/levels.md
_FEW_JUMPS_TEXT = (
    "With only about {:.0f} jumps, their size tends to be low. Its 95% interval may cover nearer to 85%, "
    "and that of the volatility's mean reversion nearer to 90%."
)
_TWO_FACTORS = (
    "With two volatility factors, the 95% intervals of their speeds, loadings and leverage may cover as "
    "little as 70% to 85%, even in a long sample. The slow factor's are the worst."
)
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
    setting, by_point, minima, check = yield from verified(setting, (yield from search(setting)))
    best = min(filter(None, by_point), key=lambda end: end.chi2)
    model = problem.build(best.values)
    tables["minima"] = _minima(minima, list(model.params))
    warnings = [*check.warnings(), *_cautions(setting, by_point, best)]
    status = dict.fromkeys(problem.fixed, "fixed")
    if problem.grid:
        tables["profile"] = _profile(problem, by_point)
        status |= grid_status(problem.grid, best.values)

    others = [each.end for each in minima[:_DIAGNOSED_MINIMA] if each.end is not best]
    plans: list[Plan[Any]] = [_extras(setting, best, check, warnings), _other_minima(setting, others, check)]
    extras, at_others = yield from together(plans)
    columns: dict[str, Any] = {}
    if inference := extras.inference:
        status |= inference.status
        columns["std_error"] = inference.std_error
        tables["scores"] = _scores(setting, [inference])
        diagnosed = {best.chi2: inference, **at_others}
        chi2 = np.repeat(list(diagnosed), len(inference.t_ratio))
        tables["minima_scores"] = {"chi2": chi2, **_scores(setting, list(diagnosed.values()))}
    if options_of(problem).errors == "profile":
        columns |= yield from criterion_intervals(setting, by_point, inference, warnings)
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
        converged=best.converged and check.passed,
        columns={**columns, "status": status} if status else columns,
        statistics={
            **(loglik_statistics(model, loglik, n) if extras.likelihood else {}),
            **_statistics(setting, check),
        },
        tables=tables,
        warnings=tuple(warnings),
        estimate_covariance=Covariance(list(inference.std_error), inference.covariance)
        if inference
        else NO_COVARIANCE,
    )


def _setting(problem: Problem, tables: Tables) -> Plan[EmmSetting]:
    sample, snp = ScoredSeries(problem.data.values, problem.scope), options_of(problem).snp

    def chosen(raw: ScoreGenerator) -> Plan[ScoreGenerator]:
        return (
            raw if options_of(problem).scores == "raw" else (yield from with_bounded_influence(sample, raw))
        )

    if snp == "bic":
        generator, tables["snp_path"] = yield from expand(sample)
    else:
        generator = yield from score_generator(sample, snp.orders)
    generator = yield from chosen(generator)
    orders = generator.density.orders
    if generator.rank < parameter_count(problem):
        raise EstimationError(
            f"the score generator {orders.label} has {generator.rank} usable scores on these data, fewer "
            f"than the {parameter_count(problem)} parameters of {problem.specification.name}. "
            "Give a larger `snp`."
        )
    homogeneous = (
        (yield from chosen((yield from score_generator(sample, orders.homogeneous)))) if orders.kx else None
    )
    return EmmSetting(problem, generator, first_length(problem), homogeneous)


def _statistics(setting: EmmSetting, check: Check) -> dict[str, Any]:
    """The simulation's own noise multiplies the statistic by 1 + n/N, which the corrected one undoes."""
    generator, length, chi2 = setting.generator, setting.length, check.chi2
    df, corrected = generator.rank - parameter_count(setting.problem), chi2 / (1 + generator.n / length)
    return {
        "chi2": chi2,
        "df": df,
        "p_value": float(special.chdtrc(df, chi2)) if df else math.nan,
        "chi2_corrected": corrected,
        "p_value_corrected": float(special.chdtrc(df, corrected)) if df else math.nan,
        "chi2_fresh": check.chi2_fresh,
        "simulation_noise": check.noise,
        "length": length,
        "scores": options_of(setting.problem).scores,
        "snp": generator.density.orders.label,
        "snp_objective": generator.objective,
        "snp_condition": generator.condition,
    }


def _cautions(
    setting: EmmSetting, by_point: Sequence[LocalMinimum | None], best: LocalMinimum
) -> list[Notice]:
    generator, warnings = setting.generator, []
    if not best.converged:
        warnings.append(
            Notice(
                "not_converged",
                "The best search was still descending when it stopped. Raise `max_iterations`.",
            )
        )
    if generator.bound is None and generator.density.orders.kz > _SAFE_RAW_DEGREE:
        warnings.append(Notice("raw_scores", _RAW_SCORES))
    if options_of(setting.problem).errors != "none":
        warnings += _on_coverage(setting, best)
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
    if missing := sum(end is None for end in by_point):
        warnings.append(Notice("missing_result", f"Every search failed at {missing} of the grid's points."))
    return warnings


def _on_coverage(setting: EmmSetting, best: LocalMinimum) -> list[Notice]:
    """The cases in which docs/levels.md finds the intervals too short."""
    generator, warnings = setting.generator, []
    if generator.n < _DAYS_A_SQUARED_SCORE * generator.rank**2:
        warnings.append(Notice("short_sample", _SHORT_SAMPLE.format(generator.n, generator.rank)))
    if (jumps := _expected_jumps(setting, best)) < _FEW_JUMPS:
        warnings.append(Notice("few_jumps", _FEW_JUMPS_TEXT.format(jumps)))
    if "b14" in best.values:
        warnings.append(Notice("two_factors", _TWO_FACTORS))
    return warnings


def _expected_jumps(setting: EmmSetting, best: LocalMinimum) -> float:
    """In the sample. Infinite where the jumps' size is not estimated."""
    problem = setting.problem
    if "jump_sd" not in (each.name for each in problem.estimated):
        return math.inf
    steps = len(problem.data) * (problem.data.dt if problem.specification.has(SimulatesFactors) else 1)
    return best.values.get("jump_rate", math.inf) * steps


def _minima(minima: Sequence[CandidateMinimum], names: Sequence[str]) -> dict[str, Any]:
    return {
        "chi2": np.array([each.end.chi2 for each in minima], float),
        "converged": np.array([each.end.converged for each in minima], bool),
        "searches": np.array([each.searches for each in minima], int),
        **{name: np.array([each.end.values[name] for each in minima], float) for name in names},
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


def _other_minima(
    setting: EmmSetting, others: Sequence[LocalMinimum], check: Check
) -> Plan[dict[float, Inference]]:
    """By chi-square, the inference at each: its t-ratios show which features of the data it gives up."""
    if not others or options_of(setting.problem).errors == "none":
        return {}
    found = yield [
        Batch(
            f"{setting.problem.name}/minimum-{rank}",
            infer,
            (setting, end, check.covariance),
            stage="diagnostics",
        )
        for rank, end in enumerate(others, 2)
    ]
    return {end.chi2: each.value for end, [each] in zip(others, found, strict=True) if each.error is None}


def _profile(problem: Problem, by_point: Sequence[LocalMinimum | None]) -> dict[str, Any]:
    return {
        **{name: [point[name] for point in grid_points(problem.grid)] for name in problem.grid},
        "objective": [end.chi2 if end else math.nan for end in by_point],
        "converged": [bool(end and end.converged) for end in by_point],
    }


def _extras(setting: EmmSetting, best: LocalMinimum, check: Check, warnings: list[Notice]) -> Plan[_Extras]:
    """What is computed once the estimate is known. A failure costs that part alone."""
    problem, options = setting.problem, options_of(setting.problem)
    wanted, has_factors = options.errors != "none", problem.specification.has(SimulatesFactors)
    units: dict[str, tuple[Callable[..., Any], tuple[Any, ...], bool]] = {
        "inference": (infer, (best, check.covariance), wanted),
        "reprojection": (_reprojection, (best.values,), wanted and has_factors and options.reprojection),
        "spread": (spread_warnings, (best.values,), problem.data.kind == "returns"),
        "likelihood": (_likelihood, (best.values,), has_likelihood(problem.specification)),
    }
    batches = {
        name: Batch(f"{problem.name}/{name}", function, (setting, *args), stage="diagnostics")
        for name, (function, args, applies) in units.items()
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
    steps, rng = options_of(problem).steps, problem.stream("reprojection")
    return reproject(model, problem.data.values, steps, rng)


def _likelihood(setting: EmmSetting, values: Values, index: int) -> LikelihoodValue:
    terms = loglik_terms(setting.problem.build(values), setting.problem.data)
    if not np.isfinite(terms).all():
        raise EstimationError("some observation is impossible at the estimate.")
    return LikelihoodValue(float(terms.sum()), len(terms))
