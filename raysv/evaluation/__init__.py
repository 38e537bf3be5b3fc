"""Tests and scores of forecasts: arrays in, results out."""
