"""The report of a `fit` study."""

from raysv.report.digests.fit import digest

__all__ = ["digest"]
