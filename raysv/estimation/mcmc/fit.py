"""The plan of a posterior: modes, one warm-up, the chains, and their summary."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from raysv.errors import EstimationError, InputError, Notice, notices
from raysv.estimation.loglik import likelihood_at, loglik_statistics
from raysv.estimation.mcmc import diagnostics
from raysv.estimation.mcmc.chain import ChainStretch, run_chain
from raysv.estimation.mcmc.flow import Flow
from raysv.estimation.mcmc.mode import find_mode
from raysv.estimation.mcmc.options import MAX_DRAWS, McmcOptions, options_of
from raysv.estimation.mcmc.posterior import Posterior
from raysv.estimation.mcmc.prior_effect import likelihood_maximum, prior_warnings
from raysv.estimation.mcmc.proposal import Proposal
from raysv.estimation.mcmc.warmup import Round, flows_at, warm_up
from raysv.estimation.optimisers.multistart import multistart
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.models.core.base import Model
from raysv.work import Batch, Outcome, Plan, T, cause_of

_STRETCHES = (500, 500, 1000, 2000)  # of each chain, for as long as the diagnostics are poor
_LONGEST_STRETCH = 2000  # so that an interrupted run loses little
_POOR_SHARE = 0.15  # effective draws for each draw
_ATTEMPTS = 3
_MOST_POINTS = 4200  # of a discarded stretch, that join the warm-up
_R_HAT = 1.01

Columns = dict[str, dict[str, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorFit(Fit):
    """Keeps the fitted proposal, from which the next window of a rolling study starts."""

    flows: Sequence[Flow] = ()


class _Likelihoods(NamedTuple):
    loglik: float  # at the posterior mean
    n: int
    warnings: Sequence[str] = ()
    maximum: Mapping[str, float] | None = None  # where it is highest


def _likelihoods(problem: Problem, mean: Model, best: Mapping[str, float] | None, index: int) -> _Likelihoods:
    return _Likelihoods(*likelihood_at(mean, problem.data, index), best and likelihood_maximum(problem, best))


def plan(problem: Problem) -> Plan[Fit]:
    options, names = options_of(problem), [parameter.name for parameter in problem.estimated]
    proposal, evaluations, stretches = yield from _sample(problem, options, names)
    values, lp, logliks = (_joined(stretches, key) for key in ("values", "lp", "loglik"))
    draws = {name: np.ascontiguousarray(values[:, :, at]) for at, name in enumerate(names)}
    try:
        model = problem.build({name: float(each.mean()) for name, each in draws.items()})
    except InputError as error:
        raise EstimationError(
            f"the posterior mean of {problem.specification.name} is no model: {error}"
        ) from None
    # A first fit speaks for its refits.
    best = (
        None
        if problem.previous
        else {name: float(each.flat[logliks.argmax()]) for name, each in draws.items()}
    )
    [outcomes] = yield [
        Batch(f"{problem.name}/at_mean", _likelihoods, (problem, model, best), stage="likelihoods")
    ]
    [(loglik, n, doubts, maximum)] = _values(problem, outcomes)
    columns = _summary(names, values)
    poor = _poor(columns, options)
    on_priors = _on_priors(problem, draws) + (prior_warnings(draws, maximum) if maximum else [])
    if problem.fixed:
        columns["status"] = dict.fromkeys(problem.fixed, "fixed")
    chain, draw = np.indices(lp.shape).reshape(2, -1)
    table = {name: each.ravel() for name, each in {**draws, "lp": lp, "loglik": logliks}.items()}
    return PosteriorFit(
        model=model,
        method=problem.method,
        n=n,
        estimated=len(names),
        loglik=loglik,
        converged=not poor,
        columns=columns,
        statistics={
            **loglik_statistics(model, loglik, n),
            "dic": 2 * loglik - 4 * float(logliks.mean()),
            "acceptance": sum(chain.accepted for stretch in stretches for chain in stretch) / lp.size,
            "draws": lp.size,
            "warmup": evaluations,
        },
        tables={"draws": {"chain": chain, "draw": draw, **table}},
        draws=draws,
        warnings=(*poor, *on_priors, *notices("model_caution", doubts)),
        flows=proposal.flows,
    )


def _sample(
    problem: Problem, options: McmcOptions, names: Sequence[str]
) -> Plan[tuple[Proposal, int, list[list[ChainStretch]]]]:
    """The proposal, the likelihoods spent on it, and each stretch of each chain.

    A first stretch that mixes badly becomes part of the warm-up, and the chains start afresh.
    """
    flows = problem.previous.flows if isinstance(problem.previous, PosteriorFit) else ()
    least_rounds = 1 if flows else 2
    flows = flows or (yield from _modes(problem))
    (first, *later), rounds = _lengths(options), list[Round]()
    for attempt in range(_ATTEMPTS):
        args = (problem, flows, tuple(rounds), least_rounds)
        [outcomes] = yield [Batch(f"{problem.name}/warm_up_{attempt}", warm_up, args, stage="warm-up")]
        [fitted] = _values(problem, outcomes)
        proposal = fitted.proposal
        rounds += fitted.rounds
        stretches = [(yield from _stretch(problem, options, proposal, f"{attempt}_0", first, []))]
        ess = min(_summary(names, _joined(stretches, "values"))["ess"].values())
        if (
            ess > _POOR_SHARE * options.chains * first
            or first < 100
            or options.warmup == 0
            or attempt == _ATTEMPTS - 1
        ):
            break
        tried = (
            np.concatenate([getattr(chain, key) for chain in stretches[0]])[:_MOST_POINTS]
            for key in ("x", "log_posteriors")
        )
        flows, rounds = proposal.flows, [*rounds, Round(proposal, *tried)]
    for number, length in enumerate(later, 1):
        if options.draws is None and not _poor(_summary(names, _joined(stretches, "values")), options):
            break
        ends = [chain.end for chain in stretches[-1]]
        stretches.append(
            (yield from _stretch(problem, options, proposal, f"{attempt}_{number}", length, ends))
        )
    return proposal, sum(len(each.x) for each in rounds), stretches


def _modes(problem: Problem) -> Plan[list[Flow]]:
    starts = problem.starts or max(problem.specification.guide.default_starts(problem.data), 2)
    modes = yield from multistart(
        Batch(f"{problem.name}/mode", find_mode, (problem,), range(starts), "modes")
    )
    modes.required(f"{problem.specification.name} has no posterior")
    return flows_at(modes.found)


def _stretch(
    problem: Problem,
    options: McmcOptions,
    proposal: Proposal,
    name: str,
    length: int,
    ends: Sequence[np.ndarray],
) -> Plan[list[ChainStretch]]:
    args, chains = (problem, proposal, name, length, ends), range(options.chains)
    [outcomes] = yield [Batch(f"{problem.name}/chain_{name}", run_chain, args, chains, stage="chains")]
    return _values(problem, outcomes)


def _lengths(options: McmcOptions) -> list[int]:
    if options.draws is None:
        totals = options.chains * np.cumsum(_STRETCHES)
        return [length for length, total in zip(_STRETCHES, totals, strict=True) if total <= MAX_DRAWS]
    rest = range(_STRETCHES[0], options.draws, _LONGEST_STRETCH)
    return [
        min(_STRETCHES[0], options.draws),
        *(min(_LONGEST_STRETCH, options.draws - done) for done in rest),
    ]


def _values(problem: Problem, outcomes: Iterable[Outcome[T]]) -> list[T]:
    values = []
    for outcome in outcomes:
        if outcome.error is not None:
            cause = cause_of(outcome.error)
            raise EstimationError(f"{problem.specification.name} has no posterior: {cause}")
        values.append(outcome.value)
    return values


def _joined(stretches: Sequence[Sequence[ChainStretch]], key: str) -> np.ndarray:
    return np.concatenate([[getattr(chain, key) for chain in stretch] for stretch in stretches], axis=1)


def _summary(names: Sequence[str], values: np.ndarray) -> Columns:
    measures = {
        "std_error": lambda draws: draws.std(ddof=1),
        "lower": lambda draws: np.quantile(draws, 0.025),
        "upper": lambda draws: np.quantile(draws, 0.975),
        "r_hat": diagnostics.r_hat,
        "ess": diagnostics.bulk_ess,
        "ess_tail": diagnostics.tail_ess,
        "mc_se": diagnostics.mean_error,
    }
    return {
        column: {name: float(measure(values[:, :, at])) for at, name in enumerate(names)}
        for column, measure in measures.items()
    }


def _poor(columns: Columns, options: McmcOptions) -> list[Notice]:
    warnings = []
    if unmixed := [f"{name} {value:.3f}" for name, value in columns["r_hat"].items() if not value <= _R_HAT]:
        warnings.append(
            Notice(
                "not_converged",
                f"The chains disagree: R-hat is above {_R_HAT} ({', '.join(unmixed)}). Ask for more `draws`, "
                "`warmup` or `starts`.",
            )
        )
    if few := [f"{name} {value:.0f}" for name, value in columns["ess"].items() if value < options.ess]:
        warnings.append(
            Notice(
                "few_draws",
                f"The effective sample size is below {options.ess} ({', '.join(few)}). Ask for more `draws`.",
            )
        )
    return warnings


def _on_priors(problem: Problem, draws: dict[str, np.ndarray]) -> list[Notice]:
    if not (names := Posterior(problem).unlearned(draws)):
        return []
    return [
        Notice(
            "not_identified",
            f"The data say almost nothing about {', '.join(names)}: the posterior is the prior, and "
            "forecasts rest on it. Check that the prior suits this series, or use a longer series or a "
            "simpler model.",
        )
    ]
