"""A stored stack is read when it is used, with Dask and without."""

import os
from pathlib import Path

import invented
import numpy as np
import pytest
import xarray as xr
from helpers import cli, read
from support.releases import statuses

import pbovel_nc as pv

SELECTIONS = [
    {},
    {"release": 1},
    {"release": -1, "station": 3, "segment": 0},
    {"station": slice(None, None, -3)},
    {"station": slice(5, 5)},
    {"station": [7, 2, 7]},
    {"release": 0, "segment": [1, 0]},
    {"release": [1, 0], "station": [4, 1], "segment": [0, 1]},
]
POINTS = {"release": xr.Variable("point", [1, 0]), "station": xr.Variable("point", [4, 1])}


@pytest.fixture(params=["with Dask", "without Dask"], autouse=True)
def dask_or_not(request, monkeypatch):
    if request.param == "without Dask":
        monkeypatch.setattr("pbovel_nc.storage.reader._has_dask", lambda: False)


@pytest.fixture(params=["a.nc", "a.zarr"])
def path(request, tmp_path):
    return tmp_path / request.param


def test_every_kind_of_selection_gives_the_stored_values(path):
    fields = [read(invented.field(12, seed=n, release=f"202{n}0101000000")) for n in (1, 2)]
    stack = pv.open_releases(fields)
    pv.write(stack, path)
    names = ["velocity_east", "covariance_neu", "segment_name", "last_epoch", "source_line"]
    with pv.read(path) as lazy:
        xr.testing.assert_identical(lazy.compute(), stack)
        for selection in SELECTIONS:
            xr.testing.assert_identical(lazy[names].isel(selection), stack[names].isel(selection))
        xr.testing.assert_identical(lazy.last_epoch.isel(POINTS), stack.last_epoch.isel(POINTS))


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b"rotten")])
def test_a_bad_chunk_is_an_error_of_its_own_release(damage, inputs, tmp_path):
    cli("stack", *inputs[:2], store := tmp_path / "a.zarr")
    damage(store / "velocity_east" / "1.0.0")
    assert statuses(store) == ["identical", "damaged"]
    assert "damaged" in cli("convert", store, tmp_path / "b.nc", code=1).stderr
    assert "release 1 is damaged" in cli("stack", inputs[2], store, "--append", code=1).stderr
    with pv.read(store) as stack, pytest.raises(pv.PboVelError, match="damaged"):
        stack.pbovel.latest()


@pytest.mark.parametrize(("name", "chunk"), [("sigma_up", "1.0.0"), ("latitude", "0")])
def test_a_chunk_that_is_lost_from_xarrays_copy_is_never_nan(name, chunk, clean, tmp_path):
    pv.write(pv.open_releases([clean, clean]), tmp_path / "a.zarr")
    xr.open_dataset(tmp_path / "a.zarr").to_zarr(copy := tmp_path / "b.zarr", zarr_format=2)
    (copy / name / chunk).unlink()
    with pytest.raises(pv.PboVelError, match=f"a chunk of {name} is missing"):
        pv.read(copy)[name].load()


def test_a_replaced_store_is_not_read(clean, tmp_path):
    pv.write(pv.open_releases([clean]), store := tmp_path / "a.zarr")
    with pv.read(store) as stack:
        pv.write(pv.open_releases([clean.pbovel.fix_plate("PCFC")]), store, overwrite=True)
        with pytest.raises(pv.PboVelError, match="has been replaced"):
            stack.velocity_east.load()


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="it lists the open files")
@pytest.mark.parametrize("stacked", [False, True])
def test_closing_the_dataset_closes_the_file(stacked, clean, tmp_path):
    def is_open():
        return any(link.resolve() == path for link in Path("/proc/self/fd").iterdir())

    pv.write(pv.open_releases([clean]) if stacked else clean, path := tmp_path / "a.nc")
    for open_file in (pv.read, lambda path: xr.open_dataset(path, engine="pbovel")):
        with open_file(path) as ds:
            assert np.isfinite(ds.velocity_east.max())
            assert is_open() == stacked
        assert not is_open()
    pv.verify(path)
    assert not is_open()
