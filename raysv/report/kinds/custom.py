"""The report of a `custom` study."""

from raysv.report.digests.custom import digest

__all__ = ["digest"]
