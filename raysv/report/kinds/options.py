"""The report of an `options` study."""

from raysv.report.charts.options import charts
from raysv.report.digests.options import digest

__all__ = ["charts", "digest"]
