import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox

from raysv.evaluation.inputs import NotComputable
from raysv.evaluation.portmanteau import ljung_box_by_lag
from raysv.evaluation.residuals import ljung_box


@pytest.mark.parametrize("n", [3, 64, 65, 301])
def test_every_lag_agrees_with_statsmodels(n):
    x = np.random.default_rng(n).normal(size=n) ** 2
    found, expected = ljung_box_by_lag(x), acorr_ljungbox(x, n - 1)
    assert list(found.lag) == list(expected.index)
    assert found.statistic == pytest.approx(expected["lb_stat"].to_numpy())
    assert found.p_value == pytest.approx(expected["lb_pvalue"].to_numpy())
    assert found.p_value[n - 3] == pytest.approx(ljung_box(x, n - 2).p_value)


def test_a_constant_has_no_test():
    with pytest.raises(NotComputable, match="constant"):
        ljung_box_by_lag(np.ones(10))
