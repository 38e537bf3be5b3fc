"""Users' tests and estimators, from the names that an experiment gives them to their trial calls."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from raysv.data.load import Loaded
from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.estimation.problem import Estimation
from raysv.estimation.user_estimator import UserEstimator
from raysv.evaluation.battery import TESTS
from raysv.evaluation.user_test import Origin, SampleWithOrigin, UserTest
from raysv.filtering.forecast import Filter, Request
from raysv.filtering.methods import run_filter
from raysv.numerics.random import stream
from raysv.studies.experiment.entries import Candidate
from raysv.studies.experiment.sources import Sources
from raysv.studies.user.trial import MAX_CALLS, check_by_trial

TRIAL_DAYS = 5000  # of a longer series, a test's trial sees only the first

# A model and a series that a test is tried on. The series is drawn only if it is needed.
Case = tuple[Estimation, Filter, Callable[[], Observations]]


def user_tests(references: Sequence[str], sources: Sources) -> tuple[UserTest, ...]:
    tests: list[UserTest] = []
    for reference in references:
        if reference in TESTS:
            raise InputError(f"{reference} is built in, and always runs. List only tests of your own.")
        function = sources.function(reference)
        if function.name in (*TESTS, "Q", "W", *(test.name for test in tests)):
            raise InputError(f"another test is already called {function.name!r}. Rename the function.")
        function.check_signature("sample", 1)
        tests.append(UserTest(function))
    return tuple(tests)


def try_on_series(
    tests: Sequence[UserTest],
    candidates: Sequence[Candidate],
    loaded: Sequence[Loaded],
    var_levels: Sequence[float],
    sources: Sources,
    timeout: float | None,
) -> None:
    """The trial calls of a study of real data, on the days before any split."""
    series = [
        partial(each.observations.window, 0, each.split or len(each.observations))
        for each in loaded[:MAX_CALLS]
    ]
    for candidate in candidates:
        try_estimator(candidate.estimation, series, sources, timeout)
    cases = [(each.estimation, each.filter, draw) for draw in series for each in candidates]
    try_tests(tests, cases, var_levels, sources, timeout)


def try_tests(
    tests: Iterable[UserTest],
    cases: Sequence[Case],
    var_levels: Sequence[float],
    sources: Sources,
    timeout: float | None,
) -> None:
    """On forecasts from each model's start values, since a fit may take long."""

    def calls(test: UserTest) -> Iterator[Callable[[], object]]:
        for number, (estimation, settings, draw) in enumerate(cases):
            try:
                data = draw().window(0, TRIAL_DAYS)
                problem = estimation.problem(data, seed=0)
                model = problem.build({**estimation.specification.start_values(data), **estimation.start})
                forecast = run_filter(model, data, settings, Request(tuple(var_levels)), stream(0, "trial"))
            except Exception:  # no fault of the test's
                continue
            dates = None if data.dates is None else data.dates[len(data) - len(forecast.pit) :]
            yield partial(test.run, SampleWithOrigin(forecast, Origin(model, 0, (number,), dates)), 0.0)

    for test in () if sources.is_of_saved_run else tests:
        check_by_trial(test.function, calls(test), timeout)


def try_estimator(
    estimation: Estimation,
    series: Iterable[Callable[[], Observations]],
    sources: Sources,
    timeout: float | None,
) -> None:
    """Nothing for a built-in one."""
    if isinstance(estimator := estimation.estimator, UserEstimator) and not sources.is_of_saved_run:
        problems = (estimation.problem(draw(), seed) for seed, draw in enumerate(series))
        calls = (partial(estimator.estimates, problem) for problem in problems)
        check_by_trial(estimator.function, calls, timeout)
