import csv
import io
import json
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import (
    CASES,
    CLEAN,
    FINAL_2023,
    SAMPLE,
    SCEC,
    changed,
    cli,
    file_of,
    published,
    quiet,
    rates,
    read,
    read_quietly,
    record_warnings,
    tool,
    written,
    written_text,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from invented import row, station_id
from simple_parser import assert_agrees

import pbovel_nc as pv

HORIZONTAL = [-12.1, 15.4, 0.17, 0.21, 0.12]
QUAKE = {
    "gmt": [-120.44, 35.9, *HORIZONTAL, "QUAK"],
    "globk": [239.56, 35.9, -12.1, 15.4, *HORIZONTAL, 0.3, 0.3, 0.64, "QUAK_GPS"],
    "celeri": [239.56, 35.9, "QUAK", *HORIZONTAL[:4], 1, 0.3, 0.64],
    "blocks": [239.56, 35.9, *HORIZONTAL, 0, 1, "QUAK"],
    "strain2d": [-120.44, 35.9, -12.1, 15.4, 0.3, 0.17, 0.21, 0.64, "QUAK"],
    "neokinema": [-120.44, 35.9, *HORIZONTAL, "NAM14", "QUAK"],
}


def data_lines(ds, format):
    lines = [line.replace(",", " ").split() for line in written_text(ds, format).splitlines()]
    return [words for words in lines if re.fullmatch(r"-?\d+\.\d{5,}", words[0])]


@pytest.mark.parametrize("format", QUAKE)
def test_columns(clean, format):
    lines = data_lines(clean, format)
    assert len(lines) == 4
    assert QUAKE[format] in [
        [float(word) if re.fullmatch(r"[-.\d]+", word) else word for word in line] for line in lines
    ]


def test_what_each_reader_needs(clean):
    assert {line[0] for line in written_text(clean, "globk").splitlines()} == {"*", " "}
    assert all(line[0].isdigit() for line in written_text(clean, "blocks").splitlines())
    table = pd.read_csv(io.StringIO(written_text(clean, "celeri")))
    assert (
        " ".join(table) == "lon lat name east_vel north_vel east_sig north_sig flag up_vel up_sig"
    )
    assert table.name.tolist() == ["0042", "1E10", "QUAK", "SOUT"]
    with pytest.warns(pv.PboVelWarning, match="0042, 1E10 as text"):
        assert ",0042_GPS," in written_text(clean.isel(station=[0, 1]), "celeri")


def test_neokinema_format_line_describes_its_rows():
    _, format, _, *rows = written_text(pv.read(CASES / "fast-site.vel"), "neokinema").splitlines()
    ends = np.cumsum([0, *map(int, re.findall(r"F(\d+)\.", format))])
    assert format.endswith(",1X,A15,1X,A)")
    for line in rows:
        cut = [line[a:b] for a, b in zip(ends, ends[1:], strict=False)]  # noqa: RUF007
        cut += [line[ends[-1] + 1 :][:15], line[ends[-1] + 17 :]]
        assert [cell.strip() for cell in cut] == line.split()
    assert rows[2].split()[2] == "-830250.00"


@pytest.mark.parametrize("format", QUAKE)
def test_no_digit_is_lost(format):
    assert "66.8012" in written_text(read(changed(CLEAN, b"0.06680", b"0.0668012")), format)


@pytest.mark.parametrize("format", [*QUAKE, "sinex"])
def test_a_row_with_a_missing_value_is_reported(format):
    ds = read(changed(CLEAN, b"0.06680", b"    NaN").replace(b"0.06390", b"    NaN"))
    with pytest.warns(pv.PboVelWarning, match="left out 1 row with a missing value .*: SOUT"):
        assert "SOUT" not in written_text(ds, format)


@pytest.mark.parametrize("format", ["celeri", "strain2d"])
def test_a_zero_sigma_is_reported(format):
    with pytest.warns(pv.PboVelWarning, match="zero sigma: 0042"):
        assert len(data_lines(read(changed(CLEAN, b"0.00017", b"0.00000")), format)) == 3


@pytest.mark.parametrize(("format", "most"), [("globk", 4096), ("sinex", 16666)])
@pytest.mark.slow
def test_too_many_sites(format, most):
    line = row()
    ds = read(file_of(*(f" {station_id(n)}{line[5:]}" for n in range(most + 1))))
    with pytest.raises(pv.PboVelError, match=f"at most {most}"):
        written_text(ds, format)
    assert station_id(most - 1) in written_text(ds.isel(station=slice(most)), format)


HOSTILE = ["=1+1", "#abc", "a,b;", 'a "b', "_abc", "@abc", "-1+2"]


@pytest.fixture
def hostile():
    ds = read(file_of(*(row(station_id(n), place=(n, 200, 0)) for n in range(len(HOSTILE)))))
    ds["segment_name"][:, 0] = ["=cmd|'x'!A1", "'=kept", "a,b", "+1", "# no", 'q"q', "a\tb"]
    return ds.assign_coords(station=HOSTILE)


@pytest.mark.parametrize("format", QUAKE)
def test_names_stay_one_plain_word(hostile, format):
    with pytest.warns(pv.PboVelWarning, match="'=1\\+1' as _1_1"):
        lines = data_lines(hostile, format)
    names = {words[2 if format == "celeri" else -1] for words in lines}
    assert {len(words) for words in lines} == {len(QUAKE[format])}
    assert len(names) == len(HOSTILE)
    assert all(re.fullmatch(r"\w+", name) for name in names)


def test_globk_keeps_a_code_apart_from_its_long_name(clean):
    ds = clean.assign_coords(station=["ABCD", "ABCD_GPS", "QUAK", "QUAK_GPS2"])
    with pytest.warns(pv.PboVelWarning, match="'ABCD_GPS' as ABCD_GP1, 'QUAK_GPS2' as QUAK_GP1"):
        sites = [words[-1] for words in data_lines(ds, "globk")]
    assert sites == ["ABCD_GPS", "ABCD_GP1", "QUAK_GPS", "QUAK_GP1"]


def test_globk_keeps_padded_codes_apart(clean):
    ds = clean.assign_coords(station=["AB", "AB_", "AB__", "C"])
    with pytest.warns(pv.PboVelWarning, match="'AB' as AB_1, 'AB_' as AB_2"):
        sites = [words[-1] for words in data_lines(ds, "globk")]
    assert sites == ["AB_1_GPS", "AB_2_GPS", "AB___GPS", "C____GPS"]


def test_celeri_adds_no_suffix_that_gives_another_stations_name(clean):
    ds = clean.assign_coords(station=["NULL", "NULL_GPS", "NA", "QUAK"])
    with record_warnings() as messages:
        names = [words[2] for words in data_lines(ds, "celeri")]
    assert names == ["NULL_GPS1", "NULL_GPS", "NA_GPS", "QUAK"]
    assert "'NULL' as NULL_GPS1" in messages[-1]


def test_vel_does_not_join_ids_that_differ_by_a_blank(clean):
    ds = clean.assign_coords(station=["A", "B ", "A ", "C"])
    with pytest.warns(pv.PboVelWarning, match="has 'A ' as A1.$"):
        assert read(written(ds)).station.values.tolist() == ["A", "A1", "B", "C"]


ENDINGS = ["", "_", "__", "1", "_1", "?", " ", "*", "_GPS", "_GP1", "_" * 11, "_" * 12]


@pytest.mark.parametrize("format", [*QUAKE, "sinex", "vel", "csv", "geojson", "table"])
@settings(max_examples=15, deadline=None)
@given(
    stem=st.sampled_from(["A", "AB", "ABCD", "NULL", "1", "=A"]),
    endings=st.lists(st.sampled_from(ENDINGS), min_size=8, max_size=8, unique=True),
)
def test_different_ids_get_different_names(format, stem, endings):
    rows = (row(station_id(n), place=(n, 200, 0)) for n in range(len(endings)))
    ds = read(file_of(*rows)).assign_coords(station=[stem + ending for ending in endings])
    with quiet():
        back = read(written(ds, format=format), format=format)
    names = back.station if format in ("sinex", "vel", "csv", "geojson") else back.station_name
    assert len(set(names.values)) == len(endings)


def test_csv_holds_no_formula_and_reads_back(hostile):
    data = written(hostile, format="csv")
    cells = list(csv.reader(data.decode().splitlines()))
    assert {len(line) for line in cells} == {31}
    assert not any(cell.startswith(tuple("=+-@")) for line in cells for cell in line[:2])
    back = read(data).sel(station=HOSTILE)
    assert back.segment_name.values.tolist() == hostile.segment_name.values.tolist()


def test_csv_has_the_same_values(clean):
    assert_agrees(read(written(clean, format="csv")), CLEAN, without=["source_line"])
    assert ",2020-01-01T12:00:00," in written_text(clean, "csv")
    computed = clean.pbovel.fix_plate("PCFC").drop_vars("source_line")
    assert read(written(computed, format="csv")).drop_vars("source_line").equals(computed)


def test_a_users_variable_never_replaces_a_csv_column(clean):
    with pytest.warns(pv.PboVelWarning, match="Rxy is written as column_Rxy"):
        back = read(written(clean.assign(Rxy=clean.ref_height), format="csv"))
    assert_agrees(back, CLEAN, without=["source_line"])
    assert back.column_Rxy.variable.equals(clean.ref_height.variable)


def test_geojson():
    ds = read(changed(CLEAN, b"0.06680", b"    NaN"))
    collection = json.loads(written_text(ds, "geojson"), parse_constant=pytest.fail)
    assert collection["type"] == "FeatureCollection"
    _, _, quake, south = collection["features"]
    assert quake["geometry"] == {"type": "Point", "coordinates": [-120.44, 35.9, 601.31]}
    assert (quake["id"], quake["properties"]["velocity_east"]) == ("QUAK", -12.1)
    assert south["properties"]["velocity_east"] is None


def test_a_users_variables_become_properties(clean):
    clean = clean.pbovel.latest().assign_coords(region=("station", ["a", "b", "coast range", ""]))
    clean["misfit"] = clean.velocity_east.copy().assign_attrs(units="m/yr")
    clean["visits"] = ("station", [1, 2, 3, 4])
    clean["depth"] = ("station", [1.5, 2, 3, np.nan], {"units": "km"})
    clean["is_good"] = clean.visits > 1
    clean["built"] = clean.first_epoch
    text = written(clean, format="geojson")
    collection = json.loads(text)
    _, _, quake, south = (feature["properties"] for feature in collection["features"])
    names = ("region", "misfit", "visits", "depth", "is_good")
    assert [quake[name] for name in names] == ["coast range", -12.1, 3, 3, True]
    assert (quake["built"], south["depth"], south["region"]) == (quake["first_epoch"], None, None)
    assert collection["property_units"] == {"misfit": "mm/yr", "depth": "km"}
    assert read(text).misfit.values.ravel().tolist() == clean.misfit.values.tolist()


def test_geojson_names_the_variables_that_do_not_fit(clean):
    clean["units"] = ("station", list("abcd"))
    clean["series"] = (("station", "day"), np.zeros((4, 2)))
    with record_warnings() as messages:
        properties = json.loads(written(clean, format="geojson"))["features"][0]["properties"]
    assert (properties["units"], properties["column_units"]) == ("mm/yr", "a")
    assert "lacks series" in messages[0] and "written as column_units" in messages[1]


@pytest.mark.parametrize(
    "format", ["gmt", "globk", "celeri", "blocks", "neokinema", "strain2d", "sinex", "table"]
)
def test_an_export_in_which_no_row_is_left_is_an_error(format):
    table = {"lon": [10, 11], "lat": [45, 46], "ve": [1, np.nan], "vn": [np.nan, 2], "vu": 1}
    ds = pv.from_dataframe(pd.DataFrame(table | {"se": 1, "sn": 1, "su": 1}), units="mm/yr")
    options = {"columns": "name ve vn"} if format == "table" else {}
    with quiet(), pytest.raises(pv.PboVelError, match=r"no row is left|which the field lacks"):
        written(ds, format=format, **options)


@pytest.mark.parametrize("format", ["vel", "gmt", "geojson", "table", "strain2d"])
def test_an_export_of_unused_rows_alone_is_an_error(clean, format):
    clean["flag"] = ("station", [0.0] * 4, {"flag_meanings": "unused used"})
    with quiet(), pytest.raises(pv.PboVelError, match="no row is left"):
        written(clean, format=format)


@pytest.mark.parametrize("format", ["csv", "vel", "gmt", "table", "geojson", "celeri"])
def test_a_file_has_one_range_of_longitudes(format):
    table = {"name": ["QAAA", "QBBB"], "lon": [-120.44, 239.5], "lat": 35, "height": 0}
    table |= {"ve": 1, "vn": 2, "vu": 3, "se": 1, "sn": 1, "su": 1, "rho": 0}
    with quiet():
        back = read(written(pv.from_dataframe(pd.DataFrame(table), units="mm/yr"), format=format))
    assert back.ref_longitude.values.ravel().tolist() in ([-120.44, -120.5], [239.56, 239.5])


def test_the_command_says_which_segment():
    latest = cli("convert", CASES / "clean.vel", "-", "--to", "gmt")
    early = cli("convert", CASES / "clean.vel", "-", "--to", "gmt", "--at", "2008-01-01")
    assert "latest segment" in latest.stderr and "-12.10" in latest.stdout
    assert "2008-01-01" in early.stderr and "-8.30" in early.stdout


@pytest.mark.parametrize("source", [SAMPLE, CASES / "clean.vel"])
def test_gmt_reads_our_numbers(source, tmp_path):
    latest = pv.read(source).pbovel.latest()
    pv.write(latest, tmp_path / "a.gmt")
    latest = latest.sel(station=list(rates(latest)))

    def gmt(*arguments):
        return subprocess.check_output([tool("gmt"), *arguments], cwd=tmp_path).decode("latin-1")

    echo = np.loadtxt(
        gmt("convert", "a.gmt", "-i0:6", "--FORMAT_FLOAT_OUT=%.15g").splitlines(), usecols=range(7)
    )
    speeds = [
        latest[f"{kind}_{axis}"] * 1000
        for kind in ("velocity", "sigma")
        for axis in ("east", "north")
    ]
    np.testing.assert_allclose(
        echo.T, [latest.longitude, latest.latitude, *speeds, latest.correlation_ne], rtol=1e-12
    )
    drawing = gmt("psvelo", "a.gmt", "-R-130/-100/-30/45", "-JM12c", "-Se0.05/0.95+f8p", "-Gblack")
    assert re.findall(r"\((\w{4})\) m[lr] Z", drawing) == latest.station.values.tolist()


@pytest.mark.parametrize("format", [*QUAKE, "geojson", "table"])
def test_sigmas_derived_without_correlations_get_one_warning(format):
    ds = pv.read(CASES / "open-ends.ssc")
    with pytest.warns(pv.PboVelWarning, match="without their correlations") as caught:
        assert "QUAK" in written_text(ds, format)
    assert len(caught) == 1


def test_a_missing_correlation_is_written_as_zero(clean):
    clean["correlation_ne"].loc["SOUT"] = np.nan
    clean = clean.drop_vars(["covariance_neu", "covariance_xyz"])
    with pytest.warns(pv.PboVelWarning, match="correlation_ne as 0 in 1 row") as caught:
        lines = data_lines(clean, "gmt")
    assert len(caught) == 1
    assert [float(words[6]) for words in lines if words[-1] == "SOUT"] == [0]


def test_scecs_stations_without_a_correlation_are_written():
    ds = read_quietly(published(SCEC))
    latest = ds.pbovel.latest()
    filled = int((latest.velocity_east.notnull() & latest.correlation_ne.isnull()).sum())
    assert filled >= 80
    with record_warnings() as messages:
        assert len(rates(ds)) == latest.velocity_east.count()
    without_rates, without_correlation = messages
    assert "with a missing value (velocity_east" in without_rates
    assert f"correlation_ne as 0 in {filled} rows" in without_correlation


@pytest.mark.parametrize("format", [*QUAKE, "sinex", "vel", "csv", "geojson", "table"])
@pytest.mark.parametrize(("name", "value"), [("sigma_east", -1), ("correlation_ne", 5)])
def test_an_impossible_value_is_an_error(clean, format, name, value):
    clean[name].loc["SOUT", 0] = value
    with pytest.raises(pv.PboVelError, match=f"{name} of SOUT is {value}"):
        written(clean, format=format)


@pytest.mark.slow
@pytest.mark.parametrize("format", ["gmt", "globk", "blocks", "celeri", "sinex", "csv", "geojson"])
def test_a_published_gage_file_is_exported_without_a_warning(format):
    ds = pv.read(published(FINAL_2023))
    with record_warnings() as messages:
        written(ds, format=format)
    assert messages == []


@pytest.mark.parametrize("format", ["vel", "gmt"])
def test_an_impossible_edit_is_still_refused_after_a_selection(clean, format):
    clean["sigma_east"].loc["SOUT", 0] = -1
    with record_warnings():
        latest = clean.pbovel.latest()
    with pytest.raises(pv.PboVelError, match="sigma_east of SOUT"):
        written(latest, format=format)


def test_a_pbo_files_own_fault_comes_back_but_is_not_exported():
    data = changed(CLEAN, b" 0.120", b" 1.120")
    ds = read_quietly(data)
    assert written(ds) == data
    assert b" 1.120" in written(ds.drop_sel(station="SOUT"))
    with pytest.raises(pv.PboVelError, match=r"correlation_ne of \w+ is 1.12"):
        written(ds, format="gmt")


def test_csv_warns_of_an_id_that_cannot_be_read_back(clean):
    long_id = "A" * 17
    ds = clean.isel(station=[0]).assign_coords(station=[long_id])
    with pytest.warns(pv.PboVelWarning, match="cannot read it back"):
        assert f"\n{long_id},".encode() in written(ds, format="csv")
