"""A lost or corrupt chunk is an error that names its variable, and never a NaN."""

import functools
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import CLEAN, ROOT, outside_module, written
from support.releases import statuses
from support.server import ForbidsAbsentKeys, serve

import pbovel_nc as pv


def last_chunk(store, name):
    files = [file for file in (store / name).rglob("[0-9]*") if file.is_file()]
    return max(files)


def flip_a_bit(file, place):
    data = bytearray(file.read_bytes())
    data[place] ^= 4
    file.write_bytes(data)


DAMAGES = {
    "lost": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-9]),
    "flipped": lambda file: flip_a_bit(file, -12),
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_bad_chunk_of_a_stack_is_an_error_when_it_is_used(damage, zarr_format, clean, tmp_path):
    pv.write(
        pv.open_releases([clean, clean]), store := tmp_path / "a.zarr", zarr_format=zarr_format
    )
    DAMAGES[damage](last_chunk(store, "velocity_east"))
    with pv.read(store) as stack:
        assert written(stack.isel(release=0)) == CLEAN
        assert stack.velocity_north.count() == 10
        with pytest.raises(pv.PboVelError, match=r"velocity_east of release 1.*damaged"):
            stack.velocity_east[1].load()
        with pytest.raises(pv.PboVelError, match="velocity_east"):
            stack.sel(station="QUAK").pbovel.at(2015)
    assert statuses(store) == ["identical", "damaged"]


def test_a_corrupt_chunk_of_a_netcdf_stack_is_an_error(clean, tmp_path):
    pv.write(pv.open_releases([clean, clean]), path := tmp_path / "a.nc")
    with outside_module("h5py").File(path) as file:
        chunk = file["velocity_east"].id.get_chunk_info_by_coord((1, 0, 0))
    flip_a_bit(path, chunk.byte_offset + chunk.size // 2)
    with pv.read(path) as stack, pytest.raises(pv.PboVelError, match="velocity_east"):
        stack.sel(station="QUAK").pbovel.at(2015)
    assert statuses(path) == ["identical", "damaged"]


@pytest.mark.parametrize("name", ["velocity_east", "sigma_up"])
def test_a_lost_chunk_is_an_error_after_zarr_has_rewritten_the_metadata(name, clean, tmp_path):
    import zarr

    pv.write(pv.open_releases([clean, clean]), store := tmp_path / "a.zarr")
    zarr.open_group(store).attrs["license"] = "CC0-1.0"
    zarr.consolidate_metadata(store)
    last_chunk(store, name).unlink()
    with pv.read(store) as stack, pytest.raises(pv.PboVelError, match=name):
        stack[name].load()


@pytest.mark.parametrize("stacked", [False, True])
def test_xarrays_copy_may_leave_out_empty_chunks_but_lose_none(stacked, clean, tmp_path):
    ds = clean.assign(empty=clean.sigma_up * np.nan)
    pv.write(pv.open_releases([ds]) if stacked else ds, tmp_path / "a.zarr")
    xr.open_zarr(tmp_path / "a.zarr").to_zarr(copy := tmp_path / "b.zarr", zarr_format=2)
    assert not list((copy / "empty").glob("0*"))
    assert pv.read(copy)["empty"].count() == 0
    last_chunk(copy, "sigma_up").unlink()
    with pytest.raises(pv.PboVelError, match="sigma_up"):
        pv.read(copy).sigma_up.load()


@pytest.mark.parametrize("stacked", [False, True])
def test_tensorstore_reads_the_default_zarr_and_sees_corruption(stacked, clean, tmp_path):
    tensorstore = outside_module("tensorstore")
    ds = pv.open_releases([clean, clean]) if stacked else clean
    pv.write(ds, store := tmp_path / "a.zarr")

    def read_array(name):
        spec = {"driver": "zarr", "kvstore": {"driver": "file", "path": str(store / name)}}
        return tensorstore.open(spec).result().read().result()

    numbers = [name for name, variable in ds.variables.items() if variable.dtype.kind == "f"]
    for name in set(numbers) - {"source_line"}:
        np.testing.assert_array_equal(read_array(name), ds[name], name)
    flip_a_bit(last_chunk(store, "velocity_east"), -1)  # this byte is part of the checksum
    with pytest.raises(ValueError, match="checksum"):
        read_array("velocity_east")
    assert statuses(store)[-1] == "damaged"


@pytest.mark.parametrize("key", ["station/zarr.json", "sigma_up/zarr.json", "station/.zarray"])
def test_a_store_that_lacks_an_arrays_metadata_is_damaged(key, clean, tmp_path):
    pv.write(clean, store := tmp_path / "a.zarr", zarr_format=3 if "json" in key else 2)
    (store / key).unlink()
    with pytest.raises(pv.PboVelError, match=f"damaged: {key} is missing"):
        pv.read(store)
    assert statuses(store) == ["damaged"]


def test_metadata_that_disagree_with_their_copy_are_damage(clean, tmp_path):
    pv.write(clean, store := tmp_path / "a.zarr")
    file = store / "velocity_east" / ".zattrs"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"units": "mm year-1"}))
    assert statuses(store) == ["damaged"]


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("is_copy", [False, True])
@pytest.mark.filterwarnings("ignore:.*(Zarr format 3|Zarr V3)")
def test_a_host_that_forbids_absent_keys(zarr_format, is_copy, clean, tmp_path):
    pv.write(
        pv.open_releases([clean, clean]), store := tmp_path / "a.zarr", zarr_format=zarr_format
    )
    if is_copy:
        xr.open_zarr(store).to_zarr(store := tmp_path / "b.zarr", zarr_format=zarr_format)
    with serve(functools.partial(ForbidsAbsentKeys, directory=tmp_path)) as url:
        assert written(pv.read(f"{url}/{store.name}").isel(release=1)) == CLEAN
        last_chunk(store, "velocity_east").unlink()
        with pytest.raises(pv.PboVelError, match="velocity_east"):
            pv.read(f"{url}/{store.name}").velocity_east.load()


@pytest.mark.parametrize("name", ["latitude", "valid_from", "covariance_neu"])
def test_the_text_is_rescued_from_a_store_that_lost_a_derived_variable(name, clean, tmp_path):
    pv.write(clean, store := tmp_path / "a.zarr")
    last_chunk(store, name).unlink()
    assert written(xr.open_dataset(store, drop_variables=name)) == CLEAN


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("other", ["velocity_north", "segment_name", "source_line"])
def test_swapped_chunks_are_damage(other, zarr_format, clean, tmp_path):
    pv.write(clean, store := tmp_path / "a.zarr", zarr_format=zarr_format)
    first, second = last_chunk(store, "velocity_east"), last_chunk(store, other)
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert statuses(store) == ["damaged"]


def test_numbers_in_a_chunk_of_text_are_not_taken_for_a_count(clean, tmp_path):
    pv.write(clean, store := tmp_path / "a.zarr", zarr_format=3)
    last_chunk(store, "segment_name").write_bytes(last_chunk(store, "ref_x").read_bytes())
    with pytest.raises(pv.PboVelError, match=r"segment_name.*damaged.*not one of this array"):
        pv.read(store)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_lost_array_is_damage(zarr_format, clean, tmp_path):
    pv.write(pv.open_releases([clean]), store := tmp_path / "a.zarr", zarr_format=zarr_format)
    shutil.rmtree(store / "sigma_up")
    with pytest.raises(pv.PboVelError, match=r"damaged: sigma_up/.* is missing"):
        pv.read(store)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_even_a_chunk_without_values_may_not_be_lost(zarr_format, clean, tmp_path):
    ds = clean.assign(empty=clean.sigma_up * np.nan)
    pv.write(ds, store := tmp_path / "a.zarr", zarr_format=zarr_format)
    last_chunk(store, "empty").unlink()
    assert statuses(store) == ["damaged"]


def test_a_lost_chunk_is_an_error_on_zarrs_synchronous_path(clean, tmp_path):
    import zarr.core.codec_pipeline

    if not hasattr(zarr.core.codec_pipeline, "FusedCodecPipeline"):
        pytest.skip("this version of zarr has no synchronous path")
    pv.write(pv.open_releases([clean, clean]), store := tmp_path / "a.zarr")
    last_chunk(store, "velocity_east").unlink()
    with zarr.config.set({"codec_pipeline.path": "zarr.core.codec_pipeline.FusedCodecPipeline"}):
        assert statuses(store) == ["identical", "damaged"]
        with pytest.raises(pv.PboVelError, match=r"velocity_east.* is missing"):
            pv.read(store).velocity_east.load()


@pytest.mark.parametrize("lost", ["sigma_up/0.0", "sigma_up/.zarray"])
def test_a_store_in_a_bucket_shows_its_losses(lost, clean, bucket):
    pv.write(clean, url := f"{bucket}/a.zarr")
    assert statuses(url) == ["identical"]
    outside_module("fsspec").filesystem("s3").rm(f"{url}/{lost}")
    with pytest.raises(pv.PboVelError, match=f"{lost} is missing"):
        pv.read(url)


@pytest.mark.parametrize("name", ["field-v2.zarr", "field-v3.zarr"])
def test_a_released_store_may_not_lose_a_chunk_either(name, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / "release-0.3.1.zip", tmp_path)
    chunk = next(file for file in (tmp_path / name / "crs").iterdir() if file.name in ("0", "c"))
    chunk.unlink()
    assert statuses(tmp_path / name) == ["damaged"]
