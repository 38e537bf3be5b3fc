"""The report of a `size_power` study."""

from raysv.report.digests.size_power import digest

__all__ = ["digest"]
