"""The data model, its storage, its attributes and the xarray engine."""

import re
import warnings

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import CASES, CLEAN, read, written

import pbovel_nc as pv


@pytest.mark.parametrize(
    ("time", "spelled"),
    [
        (pd.Timestamp.min, "1677-09-21T00:12:43"),
        (pd.Timestamp("1677-11-05"), "1677-11-05T00:00:00"),
        (pd.Timestamp("2262-03-01"), "2262-03-01T00:00:00"),
        (pd.Timestamp.max, "2262-04-11T23:47:17"),
    ],
)
def test_a_time_at_the_edge_of_nanoseconds_is_never_another(clean, stored, time, spelled):
    clean.last_epoch.values[0, 0] = time.to_datetime64()
    assert re.sub(r"\D", "", spelled).encode() in written(clean)
    assert spelled.encode() in written(clean, format="csv")
    if time in (pd.Timestamp.min, pd.Timestamp.max):
        with pytest.raises(pv.PboVelError, match="last_epoch holds the very limit"):
            pv.write(clean, stored)
        assert not list(stored.parent.iterdir())
    else:
        pv.write(clean, stored)
        assert pv.read(stored).last_epoch.values[0, 0] == time


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("case", ["clean.vel", "epos-metadata.vel"])
def test_plain_xarray_opens_it_without_a_warning(stored, zarr_format, case):
    ds = pv.read(CASES / case)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pv.write(ds, stored, zarr_format=zarr_format)
        with xr.open_dataset(stored) as plain:
            assert (
                plain.sel(station=ds.station.values[0]).velocity_east[0] == ds.velocity_east[0, 0]
            )
            assert plain.equals(ds)
            assert written(plain) == (CASES / case).read_bytes()
    xr.testing.assert_identical(pv.read(stored), ds)
    assert (stored / "zarr.json").exists() == (stored.suffix == ".zarr" and zarr_format == 3)


def test_cftime_writes_as_well(clean, stored):
    for name in ("ref_epoch", "first_epoch", "last_epoch", "valid_from", "valid_until"):
        moments = clean[name].values.astype("datetime64[s]").astype(object)
        convert = np.vectorize(
            lambda t: t and cftime.DatetimeGregorian(*t.timetuple()[:6]), [object]
        )
        clean[name] = clean[name].copy(data=convert(moments))
    assert written(clean) == CLEAN
    pv.write(clean, stored)
    assert pv.read(stored).equals(read(CLEAN))


def test_unknown_epochs_survive_xarrays_decoding_to_cftime(tmp_path):
    ds = pv.read(CASES / "unknown-last-epoch.vel")
    pv.write(ds, tmp_path / "a.nc")
    decoded = xr.load_dataset(
        tmp_path / "a.nc", decode_times=xr.coders.CFDatetimeCoder(use_cftime=True)
    )
    assert written(decoded) == written(ds)
    pv.write(decoded, tmp_path / "b.nc")
    assert pv.read(tmp_path / "b.nc").equals(ds)


def test_stale_encoding_cuts_nothing(clean, stored, tmp_path):
    pv.write(clean, tmp_path / "first.nc")
    ds = xr.load_dataset(tmp_path / "first.nc")
    ds.last_epoch.encoding.update(units="days since 2000-01-01", dtype="int32")
    ds.segment_name[0, 0] = "A name that is much longer than sixteen"
    ds.last_epoch[0, 0] = np.datetime64("2020-01-04T01:02:03")
    pv.write(ds, stored)
    back, following = pv.read(stored), ["station_name", "position_checksum"]
    assert back.drop_vars(following).equals(ds.drop_vars(following))
    assert back.station_name[0] == ds.segment_name[0, 0]


def test_a_users_variables_are_stored(clean, stored):
    clean["fast"] = clean.velocity_east > 0
    clean["span"] = clean.last_epoch - clean.first_epoch
    clean["count"] = clean.source_line.count("segment")
    pv.write(clean, stored)
    assert pv.read(stored).equals(clean)
    assert pv.verify(stored)[0].message.endswith(clean.attrs["source_sha256"])


def test_a_far_epoch_keeps_its_second(stored):
    ds = read(CLEAN.replace(b"20200104000000", b"21170101000001"))
    pv.write(ds, stored)
    assert pv.read(stored).identical(ds)


def test_a_large_kept_form_is_stored(stored):
    data = CLEAN + b"# a long comment\n" * 10_000
    pv.write(read(data), stored)
    assert written(pv.read(stored)) == data


def test_netcdf_from_a_stream(clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    assert read((tmp_path / "a.nc").read_bytes()).identical(clean)
