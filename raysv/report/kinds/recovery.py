"""The report of a `recovery` study."""

from raysv.report.charts.recovery import charts
from raysv.report.digests.recovery import digest

__all__ = ["charts", "digest"]
