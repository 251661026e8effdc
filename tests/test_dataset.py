"""The data model, its storage, its attributes and the xarray engine."""

import datetime
import re
import subprocess
import sys
import warnings

import cftime
import netCDF4
import numpy as np
import pandas as pd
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
    seconds = (datetime.date(2200, 1, 1) - datetime.date(1900, 1, 1)).days * 86400
    assert ds.attrs["time_coverage_duration"] == f"PT{seconds}S"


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


def test_datasets_share_no_state():
    read(CLEAN).neu_i.attrs["long_name"] = read(CLEAN).sigma_up.attrs["units"] = "spoilt"
    assert "spoilt" not in (read(CLEAN).neu_i.long_name, read(CLEAN).sigma_up.units)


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


def test_template(stored, tmp_path):
    (tmp_path / "own.toml").write_text(
        'license = "CC0-1.0"\n[global]\ntitle = "Ours {1}"\ndate_issued = 2024-01-02\n'
        '[variables.velocity_up]\ncomment = "No loading model."\n'
    )
    cli("convert", CASES / "clean.vel", stored, "--template", tmp_path / "own.toml")
    ds = pv.read(stored)
    assert (ds.license, ds.title, ds.date_issued) == ("CC0-1.0", "Ours {1}", "2024-01-02")
    assert ds.velocity_up.attrs["comment"] == "No loading model."
    assert ds.identical(pv.read(CASES / "clean.vel", template=tmp_path / "own.toml"))
    assert pv.verify(stored)[0].status == "identical"


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ({"source_sha256": "0"}, "source_sha256 follows from the data"),
        ({"variables": {"velocity_up": {"units": "mm"}}}, "units follows from the data"),
        ({"variables": {"speed": {"comment": ""}}}, "speed, which is no variable"),
        ({"globals": {"title": ""}}, "cannot be an attribute"),
        ({"open": True}, "cannot be an attribute"),
        (CASES / "clean.vel", "TOML"),
    ],
)
def test_bad_templates(clean, template, message, tmp_path):
    with pytest.raises(pv.PboVelError, match=message):
        pv.write(clean, tmp_path / "a.nc", template=template)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "code",
    [
        "import xarray as xr; ds = xr.open_dataset(PATH)",
        "import pbovel_nc, xarray as xr; xr.Dataset().pbovel; ds = xr.open_dataset(PATH)",
        "import xarray as xr, pbovel_nc; xr.Dataset().pbovel; ds = pbovel_nc.read(PATH)",
    ],
)
@pytest.mark.slow
def test_engine_and_accessor_are_found(code):
    script = (
        f"PATH = {str(CASES / 'clean.vel')!r}; {code}; print(ds.pbovel.latest().sizes['station'])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "4\n"


def test_engine_options(clean):
    path = CASES / "clean.vel"
    assert xr.open_dataset(path).identical(clean)
    assert "sigma_x" not in xr.open_dataset(path, engine="pbovel", drop_variables="sigma_x")
    assert xr.open_dataset(path, vertical="down").velocity_up[0, 0] == 0.0009
    assert written(xr.open_dataset(path, chunks={})) == CLEAN
    with open(path, "rb") as file:
        assert xr.open_dataset(file).equals(clean)


def alter(path, name):
    if path.suffix == ".nc":
        with netCDF4.Dataset(path, "a") as file:
            file[name][0] = file[name][0] * 2
    else:
        import zarr

        array = zarr.open_array(path / name)
        array[0] = array[0] * 2


@pytest.mark.parametrize("name", ["velocity_east", "covariance_neu"])
@pytest.mark.parametrize(
    ("step", "status"),
    [
        (lambda ds: ds, "identical"),
        (lambda ds: ds.pbovel.fix_plate("PCFC"), "changed"),
        (lambda ds: ds.isel(station=[0]), "mismatch"),
        (lambda ds: pv.read(CASES / "spreadsheet-semicolons.csv"), "unverifiable"),
    ],
)
def test_verify_tells_changed_from_damaged(clean, stored, step, status, name):
    pv.write(step(clean), stored)
    assert [verdict.status for verdict in pv.verify(stored)] == [status]
    cli("verify", stored, code=int(status != "identical"))
    alter(stored, name)
    assert "DAMAGED" in cli("verify", stored, code=1).stdout


def test_verify_finds_rotten_bytes(sample, stored):
    pv.write(sample, stored)
    file = stored if stored.is_file() else stored / "ref_x" / "0.0"
    data = bytearray(file.read_bytes())
    data[-2000:-1900] = bytes(100)
    file.write_bytes(data)
    assert "damaged" in cli("verify", stored, code=1).output.lower()
