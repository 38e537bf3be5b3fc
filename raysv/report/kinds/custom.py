"""The report of a `custom` study."""

from raysv.report.charts.custom import charts
from raysv.report.digests.custom import digest

__all__ = ["charts", "digest"]
