"""Estimate models on a series, test their one-step forecasts in and out of sample, and rank them."""

from raysv.studies.forecasting.schema import FitExperiment
from raysv.studies.forecasting.study import ForecastingStudy


class FitStudy(ForecastingStudy[FitExperiment]):
    schema = FitExperiment


STUDY = FitStudy
