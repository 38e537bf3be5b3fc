"""A user's own Monte Carlo study."""
