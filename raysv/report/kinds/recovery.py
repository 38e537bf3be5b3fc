"""The report of a `recovery` study."""

from raysv.report.digests.recovery import digest

__all__ = ["digest"]
