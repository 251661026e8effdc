"""The small tables in `cases/`, and the errors that say how to read them."""

import json
import re
import shlex

import pytest
import xarray as xr
from helpers import CASES, CLEAN, changed, cli, read, record_warnings, written
from support.formats import SAMPLES
from support.tables import ROWS, assert_is_field, in_file_order, table

import pbovel_nc as pv


@pytest.mark.parametrize(
    ("name", "options", "format"),
    [
        ("field.gmt", {}, "gmt"),
        ("table-north-first.txt", {"units": "mm/yr"}, "table"),
        ("table-metres.gmt", {}, "gmt"),
        ("table-quoted-by-r.txt", {}, "gmt"),
        ("table-long-labels.csv", {}, "table"),
        ("table-prose-header.txt", {}, "table"),
        ("table-decimal-comma.csv", {}, "gmt"),
    ],
)
def test_the_same_field(name, options, format):
    ds = pv.read(CASES / name, **options)
    assert_is_field(ds)
    assert ds.attrs["source_format"] == format
    assert ds.attrs.get("reference_frame") == ("ITRF2014" if "prose" in name else None)


def test_units_are_asked_for():
    path = CASES / "table-no-units.csv"
    speeds = r"17.23 mm/yr if they are in mm/yr, 172.3 mm/yr if in cm/yr, and 17227.9 mm/yr"
    with pytest.raises(pv.PboVelError, match=f"--units .* {speeds}") as error:
        pv.read(path)
    assert "QUAK,-120.44,35.9" in str(error.value) and "ee = se, ne = sn" in str(error.value)
    assert_is_field(pv.read(path, units="mm/yr"), ["name", "lon", "lat", "ve", "vn", "se", "sn"])
    with pytest.raises(pv.PboVelError, match="--units"):
        pv.read(CASES / "table-north-first.txt")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("table-no-labels.txt", "no labels.* --columns"),
        ("table-rate-then-sigma.gmt", "line 3: .* negative sigma suggests .* order.* --columns"),
    ],
)
def test_the_option_in_an_error_can_be_filled_in(name, message, tmp_path):
    with pytest.raises(pv.PboVelError, match=message) as error:
        pv.read(CASES / name)
    assert "skip" not in str(error.value)
    hint = re.search("Check and use: (.*)", str(error.value))[1]
    assert "lon,lat,?,?,?,?,?" in hint and "--units '?'" in hint
    options = shlex.split(hint.replace("?,?,?,?,?", "ve,se,vn,sn,rho").replace("?", "mm/yr"))
    cli("convert", CASES / name, tmp_path / "a.nc", *options)
    assert_is_field(pv.read(tmp_path / "a.nc"))


def test_a_spreadsheets_error_value_is_a_bad_row():
    path = CASES / "table-spreadsheet-error.gmt"
    with pytest.raises(pv.PboVelError, match=r"line 3: .*#N/A.* --skip-bad-rows"):
        pv.read(path)
    with pytest.warns(pv.PboVelWarning, match="skipped 1 bad row"):
        assert_is_field(pv.read(path, skip_bad_rows=True), rows=[*ROWS[:2], ROWS[3]])


@pytest.mark.parametrize("value", ["#N/A", "#DIV/0!", "#VALUE!", "********"])
@pytest.mark.parametrize("row", [0, 1, -1])
@pytest.mark.parametrize("format", sorted(set(SAMPLES) - {"geojson", "sinex", "ssc"}))
def test_a_lost_first_cell_is_a_bad_row_in_every_format(format, row, value):
    lines = SAMPLES[format].decode().splitlines(keepends=True)
    number = int(in_file_order(read(SAMPLES[format])).source_line.iloc[row])
    lines[number - 1] = re.sub(r"^\s*[^\s,]+", value, lines[number - 1])
    with pytest.raises(pv.PboVelError, match=f"line {number}: "):
        read("".join(lines).encode())


def test_a_lost_id_is_a_bad_row_in_any_column():
    for name, old in (("field.gmt", b"TOWN"), ("empty-first-cell.csv", b"SOUT")):
        with pytest.raises(pv.PboVelError, match="'#N/A' stands for"):
            read(changed((CASES / name).read_bytes(), old, b"#N/A"))


def test_a_negative_vertical_sigma_means_no_vertical():
    with pytest.warns(pv.PboVelWarning, match="line 2 .* vertical") as caught:
        ds = pv.read(CASES / "negative-vertical-sigma.vel").isel(segment=0)
    town, quake = ds.sel(station="TOWN_GPS"), ds.sel(station="QUAK_GPS")
    assert len(caught) == 1 and town.velocity_up.isnull() and town.sigma_up.isnull()
    assert (town.velocity_east, quake.velocity_up, quake.sigma_up) == (-0.0064, 0.0003, 0.00064)


def test_one_id_at_two_sites():
    with pytest.warns(pv.PboVelWarning, match="2 km apart.* TWIN as TWIN_2") as caught:
        ds = pv.read(CASES / "one-id-two-sites.csv")
    assert len(caught) == 1 and ds.station.values.tolist() == ["TWIN", "TWIN_2"]
    assert ds.latitude.values.tolist() == [33.4, 38.1] and ds.sizes["segment"] == 1
    assert written(ds, format="gmt").count(b"TWIN") == 2

    as_text = changed(written(ds, format="vel"), b"TWIN_2", b"TWIN")
    with pytest.warns(pv.PboVelWarning, match="TWIN"):
        assert read(as_text).station.values.tolist() == ["TWIN"]


def test_dated_rows_of_one_site_are_its_segments():
    data = b"""site,lon,lat,ve,vn,first_epoch
TWIN,10.0,50.0,1.5,2.5,2001-01-01
TWIN,10.001,50.0,3.5,2.5,2005-01-01
TWIN,11.0,50.0,5.5,2.5,2009-01-01
"""
    with pytest.warns(pv.PboVelWarning, match="TWIN as TWIN_2"):
        ds = read(data, units="mm/yr")
    assert ds.velocity_east.count("segment").values.tolist() == [2, 1]


def test_invented_ids_play_no_part_in_pairing():
    rows = ["10.0 50.0 1.5 2.5", "10.004 50.0 7.5 2.5"]
    first, second = (
        read("\n".join(["lon lat ve vn", *lines, ""]).encode(), units="mm/yr", frame="IGS14")
        for lines in (rows, rows[::-1])
    )
    assert first.station.values.tolist() == ["S_1", "S_2"]
    assert (pv.compare(first, second).velocity_east == 0).all()


def test_info_shows_what_each_column_was_taken_for():
    path = CASES / "table-long-labels.csv"
    facts = json.loads(cli("info", path, "--json").stdout)
    assert facts["columns"]["North Velocity (mm/yr)"] == "velocity_north"
    assert facts["units"] == "mm/yr" and "Latitude = ref_latitude" in cli("info", path).stdout


def test_the_engine_takes_columns_and_units():
    options = {"columns": "name,lon,lat,ve,se,vn,sn,rho", "units": "mm/yr"}
    assert_is_field(xr.open_dataset(CASES / "table-no-labels.txt", engine="pbovel", **options))


def test_columns_and_units_are_not_dropped_in_silence(clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    for source in (CASES / "clean.vel", tmp_path / "a.nc"):
        with pytest.warns(pv.PboVelWarning, match="not used"):
            assert pv.read(source, units="mm/yr").velocity_east.equals(clean.velocity_east)
    with record_warnings(), pytest.raises(pv.PboVelError, match="is not a number"):
        read(CLEAN, columns="name lon lat ve vn", units="mm/yr")


def test_warnings_are_short_and_not_repeated():
    long_label = "sigma_" + "x" * 3000
    rows = ROWS * 200
    data = table(f"name,lon,lat,ve,vn,{long_label}", "{name},{lon},{lat},{ve},****,1", rows=rows)
    with record_warnings() as messages:
        read(data, units="mm/yr")
    assert len(set(messages)) == len(messages) == 4 and max(map(len, messages)) < 500
