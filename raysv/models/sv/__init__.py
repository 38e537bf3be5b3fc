"""Stochastic volatility, in the logarithm or with a square root."""
