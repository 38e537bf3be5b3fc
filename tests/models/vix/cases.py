"""The fourteen models at the estimates of Durham (2012), Tables 2 and 3."""

import raysv
from raysv.numerics.random import stream
from reproduce.durham_tables import ESTIMATES

NAMES = list(ESTIMATES)


def printed(name, **changes):
    return raysv.model(name, **{**ESTIMATES[name], **changes})


def simulated(model, n, seed=1):
    return model.draw(n, stream(seed, model.name), 1 / 252)
