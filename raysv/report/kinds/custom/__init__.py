"""The digest and the charts of a `custom` run."""
