"""Submitting a study, and opening or replaying its run."""
