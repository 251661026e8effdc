import pytest
import xarray as xr

import pbovel_nc as pv


def test_a_store_that_lost_a_chunk_is_an_error(clean, tmp_path):
    pv.write(clean, tmp_path / "a.zarr")
    (tmp_path / "a.zarr" / "velocity_up" / "0.0").unlink()
    with pytest.raises(pv.PboVelError, match=r"velocity_up.*damaged"):
        pv.read(tmp_path / "a.zarr")


def test_foreign_and_newer_stores(stored, clean):
    save = "to_netcdf" if stored.suffix == ".nc" else "to_zarr"
    options = {"mode": "w"} | ({"zarr_format": 2} if stored.suffix == ".zarr" else {})
    getattr(xr.Dataset({"a": 1}), save)(stored, **options)
    with pytest.raises(pv.PboVelError, match="not written by pbovel_nc"):
        pv.read(stored)
    getattr(clean.assign_attrs(pbovel_schema=3), save)(stored, **options)
    with pytest.raises(pv.PboVelError, match=r"pbovel_schema = 3.*upgrade"):
        pv.read(stored)


@pytest.mark.parametrize("schema", ["2", 0])
def test_an_impossible_schema_is_not_called_a_newer_one(schema, clean, tmp_path):
    clean.assign_attrs(pbovel_schema=schema).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(pv.PboVelError, match="should be a whole number from 1 to 2"):
        pv.read(tmp_path / "a.nc")
