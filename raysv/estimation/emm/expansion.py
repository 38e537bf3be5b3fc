"""The choice of the score generator by BIC, along the path of Chernov et al. (2002), section 3.1."""

from collections.abc import Iterable
from typing import Any

from raysv.errors import EstimationError
from raysv.estimation.emm.generator import ScoredSeries, ScoreGenerator, score_generator
from raysv.models.snp.orders import Orders
from raysv.work import Plan, together

_MOST_MEAN_LAGS = 5
_MOST_ARCH_LAGS = 20
_DEGREES = (4, 6, 8, 10)
_STATES = ((1, 1), (2, 1), (1, 2))  # lp and kx
LARGEST = Orders(_MOST_MEAN_LAGS, _MOST_ARCH_LAGS, 0, 2, _DEGREES[-1], 1)


def expand(sample: ScoredSeries) -> Plan[tuple[ScoreGenerator, dict[str, Any]]]:
    """The generator with the least BIC, and the table of all that were tried."""
    path: dict[Orders, tuple[str, ScoreGenerator]] = {}

    def stage(name: str, candidates: Iterable[Orders]) -> Plan[list[ScoreGenerator]]:
        fitted = [each for each in (yield from together(_attempt(sample, o) for o in candidates)) if each]
        for generator in fitted:
            path.setdefault(generator.density.orders, (name, generator))
        return fitted

    def best(garch: bool | None = None) -> ScoreGenerator:
        tried = (each for orders, (_, each) in path.items() if garch in (None, orders.lg > 0))
        return min(tried, key=lambda each: each.bic)

    mean = _upturn(
        (yield from stage("mean", (Orders(lu, 0, 0, 0, 0, 0) for lu in range(_MOST_MEAN_LAGS + 1))))
    )
    arch = _upturn((yield from stage("arch", (mean._replace(lr=lr) for lr in range(_MOST_ARCH_LAGS + 1)))))
    garch = mean._replace(lr=1, lg=1)
    yield from stage("garch", [garch])
    halfway = arch._replace(lr=arch.lr // 2)
    yield from stage("hermite", (o._replace(kz=kz) for o in (arch, halfway, garch) for kz in _DEGREES))
    leaders = [orders for kind in (False, True) if (orders := best(kind).density.orders).kz]
    yield from stage("state", (o._replace(lp=lp, kx=kx) for o in leaders for lp, kx in _STATES))
    yield from stage("second lags", [best(garch=True).density.orders._replace(lr=2, lg=2)])

    chosen = best()
    stages, generators = zip(*path.values(), strict=True)
    table = {
        "stage": list(stages),
        **{name: [getattr(orders, name) for orders in path] for name in Orders._fields},
        "parameters": [len(orders.names) for orders in path],
        "objective": [each.objective for each in generators],
        "bic": [each.bic for each in generators],
        "chosen": [each is chosen for each in generators],
    }
    return chosen, table


def _attempt(sample: ScoredSeries, orders: Orders) -> Plan[ScoreGenerator | None]:
    """A candidate without a fit leaves the path; the simplest of each kind must have one."""
    try:
        return (yield from score_generator(sample, orders))
    except EstimationError:
        if orders.kz:
            return None
        raise


def _upturn(fitted: list[ScoreGenerator]) -> Orders:
    """The last candidate before BIC first rises."""
    rises = (i for i in range(len(fitted) - 1) if fitted[i + 1].bic >= fitted[i].bic)
    return fitted[next(rises, -1)].density.orders
