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


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the long sweeps")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("slow") and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip(reason="a long sweep; pass --slow"))


@pytest.fixture
def clean():
    return pv.read(CASES / "clean.vel")


@pytest.fixture
def sample():
    return pv.read(SAMPLE)


@pytest.fixture(params=["field.nc", pytest.param("field.zarr", marks=pytest.mark.slow)])
def stored(request, tmp_path):
    """A path in each of the stored formats. Opening a Zarr store takes three times as long."""
    return tmp_path / request.param
