"""Estimators, written against the capabilities of models and never their names."""
