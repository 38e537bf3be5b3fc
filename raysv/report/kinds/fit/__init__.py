"""The digest and the charts of a `fit` or `rolling` run."""
