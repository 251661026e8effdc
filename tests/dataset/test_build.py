import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import CASES, CLEAN, cli, file_of, read, written
from invented import row

import pbovel_nc as pv


def test_validity_and_covariances(clean):
    quake = clean.sel(station="QUAK")
    assert quake.valid_until[0] == quake.valid_from[1] == np.datetime64("2010-04-06")
    assert quake.valid_until[1].isnull()
    assert (quake.station_name, quake.height) == ("QUAK_GPS", 601.31)
    cell = quake.isel(segment=0)
    for matrix, first, second, expected in [
        (cell.covariance_neu, "north", "up", 0.00021 * 0.00064 * -0.05),
        (cell.covariance_neu, "east", "east", 0.00017**2),
        (cell.covariance_xyz, "y", "z", 0.00048 * 0.0004 * -0.789),
    ]:
        assert matrix.loc[first, second] == matrix.loc[second, first]
        assert matrix.loc[first, second].item() == pytest.approx(expected, rel=1e-12, abs=0)
    assert clean.covariance_xyz.sel(station="SOUT", segment=1).isnull().all()
    assert clean.velocity_up.attrs["units"] == "m Julian_year-1"
    assert clean.attrs["geospatial_lat_min"] == -27.15


def test_coverage_longer_than_nanoseconds_can_span():
    ds = read(file_of(row(span=("19000101000000", "22000101000000"))))
    assert ds.attrs["time_coverage_duration"] == "P300Y0M0D"


def test_the_duration_is_in_years_months_and_days():
    ds = read(file_of(row(span=("20040115000000", "20231230120000"))))
    assert ds.attrs["time_coverage_duration"] == "P19Y11M15DT12H0M0S"


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("lacking", [None, "first_epoch", "ref_latitude"])
def test_points_need_a_time_and_a_place_each(clean, lacking, flat, tmp_path):
    ds = clean.pbovel.latest().drop_vars(["valid_from", "latitude"])
    if lacking:
        ds[lacking] = ds[lacking].where(ds.station != "QUAK")
    pv.write(ds, tmp_path / "a.nc", flat=flat)
    stored = xr.load_dataset(tmp_path / "a.nc")
    assert stored.attrs.get("featureType") == (None if lacking else "point")


def test_gdal_finds_the_points_of_a_flat_file_without_times(run, tmp_path):
    pv.write(pv.read(CASES / "field.gmt"), tmp_path / "undated.nc", flat=True)
    assert "POINT (-118.25 34.25)" in run("ogrinfo", "-al", "undated.nc")
    assert "ogr_layer_type" not in pv.read(tmp_path / "undated.nc").attrs


def test_units_as_pint_spells_them_are_accepted(clean):
    pytest.importorskip("pint_xarray")
    ours = {"m Julian_year-1": "m/julian_year", "m2 Julian_year-2": "m**2/julian_year**2"}
    plain = clean.drop_vars(["latitude", "longitude"])
    units = {name: ours[v.units] for name, v in plain.items() if v.attrs.get("units") in ours}
    ds = plain.pint.quantify(units).pint.to(velocity_east="mm/year").pint.dequantify()
    assert ds.covariance_neu.units.startswith("meter ** 2 / ")
    assert ds.correlation_ne.units == "dimensionless"
    assert written(ds) == CLEAN


def test_datasets_share_no_state():
    read(CLEAN).neu_i.attrs["long_name"] = read(CLEAN).sigma_up.attrs["units"] = "spoilt"
    assert "spoilt" not in (read(CLEAN).neu_i.long_name, read(CLEAN).sigma_up.units)


def datum(ds):
    wkt = ds.crs.attrs.get("crs_wkt")
    return wkt and pyproj.CRS(wkt).name


def test_the_datum_follows_the_frame(stored):
    itrf = pv.read(CASES / "field.gmt", frame="ITRF2014")
    pv.write(itrf, stored)
    assert datum(itrf) == datum(xr.load_dataset(stored)) == "ITRF2014"
    assert datum(itrf.pbovel.fix_plate("NOAM")) is None
    assert datum(itrf.assign_attrs(reference_frame="ITRF2020").pbovel.latest()) == "ITRF2020"
    assert datum(itrf) == "ITRF2014"

    pv.write(pv.read(CASES / "field.gmt"), stored, overwrite=True)
    assert datum(pv.read(stored)) is None
    assert datum(pv.read(stored, frame="ITRF2014")) == "ITRF2014"


def test_a_stack_has_a_datum_only_if_its_releases_share_it(clean, tmp_path):
    itrf = clean.pbovel.in_frame("ITRF2014")
    pv.write(itrf, tmp_path / "itrf.nc")
    cli("stack", tmp_path / "itrf.nc", tmp_path / "stack.nc")
    assert datum(xr.load_dataset(tmp_path / "stack.nc")) == "ITRF2014"
    cli("stack", CASES / "clean.vel", tmp_path / "stack.nc", "--append")
    with pv.read(tmp_path / "stack.nc") as stack:
        assert datum(stack) is None
        assert datum(stack.isel(release=0).pbovel.latest()) == "ITRF2014"
        assert datum(stack.isel(release=1).pbovel.latest()) is None
