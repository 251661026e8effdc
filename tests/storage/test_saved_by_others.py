"""Ordinary work with xarray or NCO is not damage, and a refusal names its real cause."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import CLEAN, ROOT, cli, quiet, written
from support.releases import statuses

import pbovel_nc as pv
from pbovel_nc.files.source import open_source
from pbovel_nc.storage.load import foreign_parts

pytestmark = pytest.mark.filterwarnings("ignore:(String|Unlimited) dimension")

WORK = {
    "a copy": (lambda ds: ds, "identical"),
    "some stations": (lambda ds: ds.sel(station=["QUAK", "SOUT"]), "mismatch"),
    "one station": (lambda ds: ds.sel(station="QUAK"), "mismatch"),
    "a mask": (lambda ds: ds.where(ds.latitude > 0, drop=True), "mismatch"),
    "a new variable": (lambda ds: ds.assign(weight=ds.height * 2), "unverifiable"),
    "a new name": (
        lambda ds: ds.assign(segment_name=ds.segment_name.str.replace("_", "-")),
        "mismatch",
    ),
}


@pytest.mark.parametrize("work", WORK)
def test_what_xarray_saves_is_not_damaged(work, clean, stored):
    step, status = WORK[work]
    pv.write(clean, stored)
    part, copy = stored.with_stem("part"), stored.with_name("copy.nc")
    with xr.open_dataset(stored) as ds:
        result = step(ds)
        result.to_netcdf(part) if part.suffix == ".nc" else result.to_zarr(part, zarr_format=2)
    assert statuses(part) == [status]
    assert "damaged" not in cli("convert", part, copy).stderr
    np.testing.assert_array_equal(
        pv.read(copy).velocity_east.squeeze(), result.velocity_east.squeeze()
    )


@pytest.mark.parametrize("form", ["field", "stack"])
def test_a_part_of_a_released_file_is_a_mismatch(form, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / "release-0.3.1.zip", tmp_path)
    with xr.open_dataset(tmp_path / f"{form}.nc") as ds:
        ds.sel(station=["QUAK", "SOUT"]).to_netcdf(tmp_path / "part.nc")
    assert set(statuses(tmp_path / "part.nc")) == {"mismatch"}
    assert not cli("convert", tmp_path / "part.nc", tmp_path / "copy.nc").stderr


@pytest.mark.parametrize("with_the_others", [False, True])
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_variable_that_is_added_in_place_is_read(name, with_the_others, clean, tmp_path):
    pv.write(clean.assign(earlier=clean.height + 1), path := tmp_path / name)
    ds = xr.load_dataset(path)
    weight = xr.Variable("station", [1.0, 2, 3, 4])
    more = (
        ds.assign(weight=weight)
        if with_the_others
        else xr.Dataset({"weight": weight}, attrs=ds.attrs)
    )
    if name == "a.nc":
        more.to_netcdf(path, mode="a")
    else:
        more.to_zarr(path, mode="a", consolidated=False)
    assert pv.read(path).weight.values.tolist() == [1, 2, 3, 4]
    assert statuses(path) == ["unverifiable"]
    assert cli("convert", path, "-").stdout_bytes == CLEAN


def test_an_added_variable_does_not_hide_damage(clean, tmp_path):
    pv.write(clean.pbovel.fix_plate("PCFC"), path := tmp_path / "a.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("weight", float, "station")[:] = 1
        file["velocity_up"][0, 0] += 0.001
    assert statuses(path) == ["damaged"]


def test_a_subset_whose_empty_chunks_are_left_out_is_read_with_a_warning(clean, tmp_path):
    field = clean.assign(weight=("station", [np.nan, 1, 2, 3]))
    pv.write(field, tmp_path / "a.zarr")
    part = xr.open_dataset(tmp_path / "a.zarr").isel(station=[0])
    part.to_zarr(tmp_path / "part.zarr", zarr_format=2)
    with pytest.warns(pv.PboVelWarning, match="absent chunks of weight are read as missing"):
        back = pv.read(tmp_path / "part.zarr")
    np.testing.assert_array_equal(back.velocity_east, field.velocity_east[:1])
    with quiet():
        assert statuses(tmp_path / "part.zarr") == ["mismatch"]


def save_without_attributes(ds, path):
    ds.drop_attrs(deep=False).to_netcdf(path)


def save_as_node(ds, path):
    xr.DataTree.from_dict({"gnss": ds}).to_netcdf(path)


def save_with_renamed_station(ds, path):
    ds.rename(station="site").to_netcdf(path)


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (save_without_attributes, "its global attributes were dropped"),
        (save_as_node, "no field at its top, but the groups gnss"),
        (save_with_renamed_station, "no variable named station"),
    ],
)
def test_a_refusal_names_the_real_cause(save, cause, clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    save(xr.load_dataset(tmp_path / "a.nc"), tmp_path / "b.nc")
    for function in (pv.read, pv.verify):
        with pytest.raises(pv.PboVelError, match=cause):
            function(tmp_path / "b.nc")


@pytest.mark.parametrize("renamed", [["-v"], ["-d", "station,site", "-v"]])
def test_ncrename_of_the_stations_is_named(renamed, run, tmp_path):
    run("ncrename", *renamed, "station,site", "gridded.nc")
    for function in (pv.read, pv.verify):
        with pytest.raises(pv.PboVelError, match="no variable named station"):
            function(tmp_path / "gridded.nc")


def test_ncrename_of_the_dimension_alone_loses_nothing(run, tmp_path):
    run("ncrename", "-d", "station,site", "gridded.nc")
    assert written(pv.read(tmp_path / "gridded.nc")) == CLEAN


def test_what_a_rewrite_would_lose_is_named(clean, tmp_path):
    def parts(path):
        return foreign_parts(open_source(path, pv.Limits()))

    file, store = tmp_path / "a.nc", tmp_path / "a.zarr"
    for path in (file, store):
        pv.write(pv.open_releases([clean]), path)
        assert parts(path) == []
    with netCDF4.Dataset(file, "a") as open_file:
        open_file.createGroup("notes")
    (store / "README").write_text("ours")
    (store / "sigma_up" / "notes.txt").write_text("ours")
    zarr.create_group(store / "more", zarr_format=2)
    assert parts(file) == ["notes"]
    assert parts(store) == ["README", "more", "sigma_up/notes.txt"]
    assert statuses(file) == statuses(store) == ["identical"]
