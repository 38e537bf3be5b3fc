"""The report of a `size_power` study."""

from raysv.report.charts.size_power import charts
from raysv.report.digests.size_power import digest

__all__ = ["charts", "digest"]
