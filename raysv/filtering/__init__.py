"""One-step forecasts and likelihoods of a model with known parameters."""
