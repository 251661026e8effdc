import datetime
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import CLEAN, changed, quiet, read, record_warnings, written, written_text

import pbovel_nc as pv


@pytest.mark.parametrize(
    ("date", "in_vel", "in_sinex"),
    [
        ("2020-06-01", b"20200601", "20:153:00000"),
        (np.datetime64("2020-06-01"), b"20200601", "20:153:00000"),
        (datetime.datetime(2020, 6, 1, 0, 1, 2), b"20200601000102", "20:153:00062"),
        (xr.DataArray(np.datetime64("2020-06-01", "ns")), b"20200601000000", "20:153:00000"),
        ("2020-06-01T02:01:02+02:00", b"20200601000102", "20:153:00062"),
        ("2020-06-01 00:01:02 UTC", b"20200601000102", "20:153:00062"),
        ("2020/06/01 00:01:02", b"20200601000102", "20:153:00062"),
        ("20200601000102", b"20200601000102", "20:153:00062"),
        (2020, b"20200101000000", "20:001:00000"),
        ("unknown", b"unknown", "00:000:00000"),
        (None, b"unknown", "00:000:00000"),
    ],
)
def test_a_release_date_may_be_given_in_many_ways(clean, date, in_vel, in_sinex):
    ds = clean.assign_attrs(release_date=date)
    assert written(ds) == changed(CLEAN, b"20200115093000", in_vel)
    assert written_text(ds, "sinex").split()[3] == in_sinex
    assert isinstance(json.loads(written(ds, format="geojson"))["release_date"], str)
    assert read(written(ds, format="gmt")).attrs["reference_frame"] == "NAM14"
    assert ds.attrs["release_date"] is date


def test_a_release_date_in_words_is_kept_where_it_can_be(clean, tmp_path):
    ds = clean.assign_attrs(release_date="September 2020")
    with pytest.warns(pv.PboVelWarning, match="'September 2020', which is no date"):
        assert written(ds) == changed(CLEAN, b"20200115093000", b"unknown")
    with pytest.warns(pv.PboVelWarning, match="no date"):
        assert written_text(ds, "sinex").split()[3] == "00:000:00000"
    with pytest.warns(pv.PboVelWarning, match="no date"):
        assert "frame NAM14, release unknown\n" in written_text(ds, "gmt")
    assert json.loads(written(ds, format="geojson"))["release_date"] == "September 2020"
    pv.write(ds, tmp_path / "a.nc")
    assert pv.read(tmp_path / "a.nc").attrs["release_date"] == "September 2020"


def test_sinex_does_not_move_a_release_date_to_another_century(clean):
    with pytest.warns(pv.PboVelWarning, match="outside 1951 to 2050"):
        text = written_text(clean.assign_attrs(release_date="2051-01-01"), "sinex")
    assert text.split()[3] == "00:000:00000"


def test_an_unknown_convention_counts_as_geocentric(clean):
    with pytest.warns(pv.PboVelWarning, match="'Geodetic', which is taken as 'geocentric'"):
        data = written(clean.assign_attrs(neu_convention="Geodetic"), format="sinex")
    assert data == written(clean, format="sinex")


def test_attributes_become_text(clean):
    ds = clean.assign_attrs(source_file=Path("a.vel"), history=["one", "two"])
    combined = pv.combine([ds])
    assert combined.sources.values[0] == "a.vel"
    assert combined.attrs["history"].startswith("one\ntwo\npbovel_nc")
    stack = pv.open_releases([clean.assign_attrs(analysis_center=["CWU", "NMT"])])
    assert stack.analysis_center.item() == "CWU\nNMT"


@pytest.mark.parametrize("value", [2020, np.array([1.5, 2])])
@pytest.mark.parametrize(
    "name", ["release_date", "reference_frame", "history", "source_layout", "source_header"]
)
def test_an_attribute_that_is_not_text_stops_no_output(clean, tmp_path, name, value):
    ds = clean.assign_attrs({name: value})
    with quiet():
        pv.write(ds, tmp_path / "a.nc")
        assert pv.read(tmp_path / "a.nc").sizes == clean.sizes
        for format in ("csv", "gmt", "sinex", "geojson"):
            assert read(written(ds, format=format)).sizes["station"] == 4
    assert pv.check(ds) == []


@pytest.mark.parametrize(
    ("value", "kept"),
    [
        (datetime.date(2020, 6, 1), "2020-06-01"),
        (np.datetime64("2020-06-01", "ns"), "2020-06-01T00:00:00.000000000"),
        (np.array(["2020-06-01"], "datetime64[D]"), ["2020-06-01"]),
        ("é".encode(), "é"),
        (Path("notes"), "notes"),
    ],
)
def test_a_users_attribute_is_kept_as_text_in_a_table_and_a_stack(clean, value, kept):
    ds = clean.assign_attrs(surveyed=value)
    with pytest.warns(pv.PboVelWarning, match="can only be kept as text"):
        table = ds.pbovel.to_dataframe()
    assert pv.from_dataframe(table).attrs["surveyed"] == kept
    with pytest.warns(pv.PboVelWarning, match="can only be kept as text"):
        stack = pv.open_releases([ds])
    assert stack.isel(release=0).pbovel.latest().attrs["surveyed"] == kept


def test_a_release_date_that_is_no_date_counts_as_unknown_in_a_stack(clean):
    undated = clean.assign_attrs(release_date="June 2020")
    with record_warnings() as caught:
        stack = pv.open_releases([undated, clean])
    assert np.isnat(stack.release_date.values).tolist() == [False, True]
    assert any("release_date is 'June 2020'" in warning for warning in caught)


@pytest.mark.parametrize("text", ["none", "[1]", '[["x", "cause", "row"]]'])
def test_a_damaged_list_of_skipped_rows(clean, text):
    with pytest.raises(pv.PboVelError, match="source_skipped_rows is damaged"):
        pv.check(clean.assign_attrs(source_skipped_rows=text))
