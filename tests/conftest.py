import os
from pathlib import Path

# Test processes run side by side, one to a core.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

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
