"""Models whose variance is a known function of past returns."""
