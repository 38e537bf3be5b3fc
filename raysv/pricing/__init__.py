"""Option prices and implied volatility."""
