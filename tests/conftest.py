import os

import pytest
from helpers import CASES, SAMPLE
from hypothesis import HealthCheck, settings

import pbovel_nc as pv

os.environ["MPLBACKEND"] = "agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def clean():
    return pv.read(CASES / "clean.vel")


@pytest.fixture
def sample():
    return pv.read(SAMPLE)


@pytest.fixture(params=["field.nc", "field.zarr"])
def stored(request, tmp_path):
    """A path in each of the stored formats."""
    return tmp_path / request.param
