"""Joint models of the index and VIX (Durham, 2012), in which VIX reveals the volatility state."""
