"""The mean, the variance and the innovations of a GARCH model, which combine freely."""
