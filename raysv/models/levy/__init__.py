"""Time-changed Poisson and stable jumps (Szerszen 2009)."""
