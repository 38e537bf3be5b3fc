"""The report of a `rolling` study."""

from raysv.report.digests.fit import digest

__all__ = ["digest"]
