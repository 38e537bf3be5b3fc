"""The digest and the charts of a `size_power` run."""
