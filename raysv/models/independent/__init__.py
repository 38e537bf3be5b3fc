"""Independent returns, with or without jumps."""
