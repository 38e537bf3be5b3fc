"""Figures and the HTML report, made from a run's tables alone."""
