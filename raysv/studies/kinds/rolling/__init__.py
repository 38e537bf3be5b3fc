"""Models fitted again as days pass, with their forecasts tested and ranked."""
