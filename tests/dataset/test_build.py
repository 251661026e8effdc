import datetime

import numpy as np
import pytest
from helpers import CLEAN, file_of, read
from invented import row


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
    seconds = (datetime.date(2200, 1, 1) - datetime.date(1900, 1, 1)).days * 86400
    assert ds.attrs["time_coverage_duration"] == f"PT{seconds}S"


def test_datasets_share_no_state():
    read(CLEAN).neu_i.attrs["long_name"] = read(CLEAN).sigma_up.attrs["units"] = "spoilt"
    assert "spoilt" not in (read(CLEAN).neu_i.long_name, read(CLEAN).sigma_up.units)
