"""Models fitted once to a series, with their forecasts tested and ranked."""
