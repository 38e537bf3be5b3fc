import os
from pathlib import Path

from raysv.engine.environment import unit_variables

# As in a worker, and before NumPy loads: one thread, and the same vector instructions.
os.environ.update(unit_variables())

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "raysv",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("raysv")

_DATA = os.environ.get("RAYSV_DATA") and Path(os.environ["RAYSV_DATA"]).resolve()


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real market data, which cannot be shipped."""
    if not _DATA:
        pytest.skip("RAYSV_DATA is not set, so there is no market data")
    return _DATA
