"""Least-squares calibration to option quotes."""
