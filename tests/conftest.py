import gzip
import os
import subprocess

import pytest
from helpers import CASES, CLEAN, SAMPLE, tool
from hypothesis import HealthCheck, settings
from support.releases import NEWER, OLDER

import pbovel_nc as pv

pytest_plugins = ["support.bucket"]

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


@pytest.fixture
def inputs(tmp_path):
    """The paths of three releases, which are not in the order of their dates."""
    (tmp_path / "in").mkdir()
    for name, data in {"a.vel": CLEAN, "b.vel": NEWER, "c.vel": OLDER}.items():
        (tmp_path / "in" / name).write_bytes(data)
    return sorted((tmp_path / "in").iterdir())


@pytest.fixture
def archive(tmp_path):
    """A folder with a plain file, a compressed one, and a dated one in a subfolder."""
    files = {
        "a.vel": CLEAN,
        "b.vel.gz": gzip.compress(SAMPLE.read_bytes()),
        "2019/a.vel.20191214": CLEAN,
    }
    (tmp_path / "in" / "2019").mkdir(parents=True)
    for name, data in files.items():
        (tmp_path / "in" / name).write_bytes(data)
    return tmp_path / "in"


@pytest.fixture
def run(clean, tmp_path):
    """Runs a program in a folder that has clean.vel as gridded.nc and flat.nc."""
    pv.write(clean, tmp_path / "gridded.nc")
    pv.write(clean, tmp_path / "flat.nc", flat=True)
    return lambda name, *words: subprocess.check_output(
        [tool(name), *words], cwd=tmp_path, text=True
    )
