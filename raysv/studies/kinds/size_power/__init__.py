"""The size and power of tests."""
