"""The digest and the charts of a `recovery` run."""
