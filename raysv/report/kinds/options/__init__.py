"""The digest and the charts of a `options` run."""
