"""A plain verdict on backtests: which of a few tests reject, said as what is wrong with the forecasts."""

import math
from collections.abc import Iterable, Mapping

SIGNIFICANCE = 0.05
# Of the tests of ES, the first that has a p-value counts.
SHORTFALL_TESTS = ("expected_shortfall", "acerbi_szekely_z2")
RULE = (
    "A test at 5% fails a forecaster for too many or too few violations (Kupiec), for their timing, which "
    "should not be predictable (DQ), or for its ES. Each also fails about one right forecaster in twenty."
)


def deciding_p_values(tests: Iterable[tuple[str, float]]) -> dict[str, float]:
    """By "kupiec", "dq" and "es", from each test's name and its best p-value at one level."""
    by_test = {name: p for name, p in tests if not math.isnan(p)}
    found = {name: by_test[name] for name in ("kupiec", "dq") if name in by_test}
    of_shortfall = [by_test[name] for name in SHORTFALL_TESTS if name in by_test]
    return found | ({"es": of_shortfall[0]} if of_shortfall else {})


def verdict(p_values: Mapping[str, float], too_many: bool) -> str:
    """`too_many` says whether VaR was violated more often than its level."""
    if not p_values:
        return "not tested"
    faults = {
        "kupiec": f"too {'many' if too_many else 'few'}",
        "dq": "timing",
        "es": "ES",
    }
    failed = [faults[name] for name, p in p_values.items() if p < SIGNIFICANCE]
    return f"fails: {', '.join(failed)}" if failed else "passes"
