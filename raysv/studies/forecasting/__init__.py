"""What the kinds that forecast share: testing and ranking forecasts, and their tables."""
