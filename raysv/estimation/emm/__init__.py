"""The efficient method of moments, for any model that simulates one series with finite variance."""

from raysv.estimation.emm.bootstrap import with_bootstrap
from raysv.estimation.emm.fit import plan
from raysv.estimation.emm.options import check, refusal
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.models.core.specification import Specification
from raysv.work import Plan

RESULTS_VERSION = 2


class Emm:
    name = "emm"

    def refusal(self, specification: Specification) -> str | None:
        return refusal(specification)

    def check(self, problem: Problem) -> None:
        check(problem)

    def plan(self, problem: Problem) -> Plan[Fit]:
        return (yield from with_bootstrap(problem, (yield from plan(problem))))


ESTIMATOR = Emm()
