"""The recovery of known parameters by estimators."""
