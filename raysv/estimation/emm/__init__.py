"""The efficient method of moments, for any model that simulates one series with finite variance."""

from raysv.estimation.emm.fit import plan
from raysv.estimation.emm.options import check, refusal

__all__ = ["check", "plan", "refusal"]
