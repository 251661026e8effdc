import os
import shutil

import invented
import pytest
import xarray as xr
from helpers import (
    CASES,
    CLEAN,
    EXAMPLE_2005,
    FINAL_2023,
    RELEASES,
    SAMPLE,
    changed,
    cli,
    published,
    quiet,
    read,
    read_quietly,
    written,
)

import pbovel_nc as pv


def edited(ds):
    ds.velocity_east[0, 0] = 0.1
    return ds.assign(fast=ds.velocity_east.max("segment") > 0)


@pytest.mark.parametrize(
    "step",
    [
        lambda ds: ds,
        lambda ds: ds.sel(station=["SOUT", "0042"]),
        lambda ds: ds.sel(station="QUAK"),
        lambda ds: ds.sel(station="QUAK", segment=1),
        lambda ds: ds.pbovel.position_at(2008),
        lambda ds: ds.pbovel.within(0, 1, 0, 1),
        lambda ds: pv.read(CASES / "open-ends.ssc"),
        lambda ds: pv.compare(ds, ds),
        edited,
    ],
)
def test_either_form_gives_the_same_dataset_and_verdict(clean, step, stored):
    ds, gridded = step(clean), stored.with_name("gridded.nc")
    with quiet():
        pv.write(ds, gridded)
        pv.write(ds, stored, flat=True)
    xr.testing.assert_identical(pv.read(stored), pv.read(gridded))
    assert pv.verify(stored) == pv.verify(gridded)


def test_the_flat_form_is_a_table_of_one_release(clean, tmp_path):
    cli("convert", CASES / "clean.vel", tmp_path / "a.nc", "--flat")
    plain = xr.load_dataset(tmp_path / "a.nc")
    assert plain.velocity_east.sizes == {"row": 5} and plain.attrs["featureType"] == "point"
    assert not set(plain.dims) & set(plain.variables)
    assert written(plain) == CLEAN
    with pytest.raises(pv.PboVelError, match="one segment number"):
        written(plain.isel(row=[0, 0]))
    with pytest.raises(pv.PboVelError, match="a stack stays gridded"):
        pv.write(pv.open_releases([clean, clean]), tmp_path / "b.nc", flat=True)


def test_the_feature_type_is_true(clean, tmp_path):
    for ds, expected in [
        (clean, "timeSeries"),
        (clean.pbovel.latest(), "point"),
        (clean.isel(segment=[1, 0]), None),
        (read(changed(CLEAN, b"20100406000000", b"20040115000000")), None),
        (read(changed(CLEAN, b"20100406000000", b"18581117000000")), None),
        (pv.read(CASES / "globk-summary.vel"), None),
        (pv.open_releases([clean]), None),
    ]:
        pv.write(ds, tmp_path / "a.nc", overwrite=True)
        plain = xr.load_dataset(tmp_path / "a.nc")
        assert plain.attrs.get("featureType") == expected
        assert ("cf_role" in plain.station.attrs) == (expected == "timeSeries")


@pytest.mark.parametrize("name", [*RELEASES, EXAMPLE_2005])
@pytest.mark.slow
def test_published_bytes_come_back_from_the_flat_form(name, tmp_path):
    pv.write(read_quietly(published(name)), tmp_path / "a.nc", flat=True)
    assert written(pv.read(tmp_path / "a.nc")) == published(name).read_bytes()
    if name == FINAL_2023:
        assert (tmp_path / "a.nc").stat().st_size <= 0.46 * published(name).stat().st_size


@pytest.mark.parametrize("inside", [".", "a.zarr"])
@pytest.mark.slow
def test_a_zipped_store(clean, inside, tmp_path):
    pv.write(clean if inside == "." else pv.open_releases([clean]), tmp_path / "a.zarr")
    archive = shutil.make_archive(
        tmp_path / "a.zarr", "zip", tmp_path / "a.zarr" if inside == "." else tmp_path, inside
    )
    assert written(pv.read(archive)) == CLEAN and pv.verify(archive)[0].status == "identical"
    with pytest.raises(pv.PboVelError, match="max_bytes"):
        pv.read(archive, limits=pv.Limits(max_bytes=os.path.getsize(archive) // 2))


@pytest.mark.slow
def test_a_store_of_several_chunks(sample, tmp_path, monkeypatch):
    monkeypatch.setattr("pbovel_nc.storage.save._CELLS_IN_CHUNK_OF_ONE_RELEASE", 700)
    for zarr_format in (2, 3):
        pv.write(sample, tmp_path / "a.zarr", zarr_format=zarr_format, overwrite=True)
        assert written(pv.read(tmp_path / "a.zarr")) == SAMPLE.read_bytes()


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_storing_clears_the_padding_and_leaves_the_dataset_alone(suffix, tmp_path):
    clean = read(invented.field(200))
    ds = clean.assign(sigma_up=clean.sigma_up.fillna(0.5))
    before = ds.copy(deep=True)
    pv.write(ds, path := tmp_path / f"field{suffix}")
    xr.testing.assert_identical(ds, before)
    xr.testing.assert_equal(xr.load_dataset(path).sigma_up, clean.sigma_up)
