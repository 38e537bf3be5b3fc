"""Experiment files and the kinds of study: their schemas, their units and their tables."""
