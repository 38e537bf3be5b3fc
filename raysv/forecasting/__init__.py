"""Forecasters, which give forecasts of a series for chosen origins and horizons."""
