"""The report of a `rolling` study."""

from raysv.report.charts.fit import charts
from raysv.report.digests.fit import digest

__all__ = ["charts", "digest"]
