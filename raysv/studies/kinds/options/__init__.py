"""Calibration to option quotes, with pricing errors and density forecasts."""
