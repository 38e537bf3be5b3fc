"""A `fit` study in which each model is estimated again as the out-of-sample days go by."""

import math

from raysv.data.load import Loaded
from raysv.errors import InputError
from raysv.forecasting.refits import Schedule
from raysv.studies.forecasting.schema import RollingEntry, RollingExperiment
from raysv.studies.forecasting.study import ForecastingStudy

_BLOCK_DAYS = 500
_LONGEST_BLOCK = 100


class RollingStudy(ForecastingStudy[RollingExperiment]):
    schema = RollingExperiment

    def schedule(self, entry: RollingEntry, loaded: Loaded) -> Schedule:
        experiment = self.experiment
        if loaded.split is None:
            cause = "a rolling study needs the first day to forecast. Add one, such as split = 2010-01-01."
            raise InputError(cause, place="data.split")
        window = None if experiment.window == "expanding" else experiment.window
        if window and window > loaded.split:
            cause = f"{window:,} days do not fit before the split, where the data have {loaded.split:,}."
            raise InputError(f"{cause} Shorten it, or move data.split later.", place="window")
        every = entry.refit_every or experiment.refit_every
        days = len(loaded.observations) if every == "never" else every
        return Schedule(window, days, experiment.block or min(_LONGEST_BLOCK, math.ceil(_BLOCK_DAYS / days)))


STUDY = RollingStudy
