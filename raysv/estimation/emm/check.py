"""An estimate on random numbers that no search has seen, and the noise of its simulation.

The paths are independent, so their residuals give the covariance S that the simulation adds to r. It adds
tr S to the chi-square on average, which is (n/N) tr(I_data^-1 I_model), and moves a minimum's chi-square
from seed to seed with a standard deviation of about 2 sqrt(r'S r).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from raysv.errors import Notice
from raysv.estimation.emm.objective import PENALTY, InUnits
from raysv.estimation.emm.searches import EmmSetting, LocalMinimum
from raysv.work import Plan

_POINTS, _SHARE = 4.0, 0.15  # two chi-squares agree within this many points, or this share
_SMALL = 4.0  # the noise and the standard deviation are small at one part in this many of that
_SURPRISE = 3.5  # standard deviations
_UNLIKE, _EXCESS = 2.0, 3.0  # times as much as the data's that a model's scores vary: to warn, and to fail


@dataclass(frozen=True, eq=False)
class Check:
    residuals: np.ndarray  # of the estimate, on its own random numbers
    chi2_fresh: float
    covariance: np.ndarray  # S
    length: int
    share: float  # n/N: the diagonal of S, were the model's scores to vary as the data's do

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def noise(self) -> float:
        return float(self.covariance.trace())

    @property
    def deviation(self) -> float:
        """Of the chi-square, from seed to seed."""
        return 2 * math.sqrt(self.residuals @ self.covariance @ self.residuals)

    @property
    def agreement(self) -> float:
        return max(_POINTS, _SHARE * self.chi2)

    @property
    def shortfall(self) -> float:
        """How many times as long a simulation would have to be for its noise to be small."""
        small = self.agreement / _SMALL
        needed = max(self.noise / small, (self.deviation / small) ** 2)
        return max(needed, 2.0) if abs(self.chi2_fresh - self.chi2) > self.agreement else needed

    @property
    def passed(self) -> bool:
        """Whether the new random numbers agree, as nearly as a well-behaved simulation of this length can."""
        usual = self.share * len(self.residuals)
        gap = 2 * usual + _SURPRISE * math.sqrt(self.share * (8 * self.chi2 + 4 * usual))
        agrees = abs(self.chi2_fresh - self.chi2) <= max(self.agreement, gap)
        return agrees and self.noise <= max(self.agreement, _EXCESS * usual)

    def warnings(self) -> list[Notice]:
        found, ratio = self._noise_warnings(), self.noise / (self.share * len(self.residuals))
        if ratio > _UNLIKE and self.passed:
            text = (
                f"The fitted model's scores vary {ratio:.1f} times as much as the weights allow for, as "
                "with a slow drift factor or rare large moves. If it is the true model, the test rejects too "
                "often and the intervals are too narrow. `bootstrap = 199` corrects the p-value."
            )
            found.append(Notice("variable_scores", text))
        return found

    def _noise_warnings(self) -> list[Notice]:
        longer = f"`length` of {float(f'{self.length * max(self.shortfall, 2):.1g}'):,.0f}"
        if self.chi2_fresh >= PENALTY:
            return [Notice("failed_check", "The fitted model explodes on new random numbers. Do not use it.")]
        if not self.passed:
            text = (
                f"The estimate owes its fit to the random numbers: its chi-square is {self.chi2:.1f}, and "
                f"{self.chi2_fresh:.1f} on new ones, with {self.noise:.1f} points of simulation noise. "
                f"It would need a {longer}."
            )
            return [Notice("failed_check", text)]
        if max(self.noise, self.deviation) > 2 * self.agreement / _SMALL:
            text = (
                f"The simulation adds up to {self.noise:.1f} points to the chi-square, which varies by "
                f"{self.deviation:.1f} from seed to seed. A {longer} would make that small."
            )
            return [Notice("noisy_simulation", text)]
        return []


def checked(setting: EmmSetting, end: LocalMinimum) -> Plan[Check]:
    name = f"fresh-{setting.length}"
    objective = replace(setting, noise=name).objective(end.values)
    paths = yield from InUnits(objective, name).by_path(objective.space.point(end.values))
    share = setting.generator.n / setting.length
    if not (np.abs(paths) < PENALTY).all():
        return Check(end.residuals, math.inf, share * np.eye(paths.shape[1]), setting.length, share)
    fresh, covariance = paths.mean(0), np.atleast_2d(np.cov(paths.T)) / len(paths)
    return Check(end.residuals, float(fresh @ fresh), covariance, setting.length, share)
