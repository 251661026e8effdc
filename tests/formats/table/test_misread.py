"""Everything that a table says is used, quoted in a warning, or refused."""

import io
import json
import math
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, changed, cli, read, record_warnings, written
from support.tables import ROWS, assert_is_field, in_file_order, in_units, names_in, table

import pbovel_nc as pv

MISREAD = CASES / "misread"
PLAIN = (MISREAD / "plain.csv").read_bytes()
IDS = ["QAAA", "QBBB", "QCCC", "QDDD"]
GMT = "{lon} {lat} {ve} {vn} {se} {sn} {rho} {name}"
GMT_LABELS = "lon lat ve vn se sn rho name"


def assert_is_plain(ds, east=1, rtol=1e-12):
    """The Dataset is the field of plain.csv, with its longitudes times `east`."""
    expected = read(PLAIN)
    assert ds.station.values.tolist() == IDS
    np.testing.assert_allclose(ds.longitude, east * expected.longitude)
    for name in ("latitude", "velocity_east", "velocity_north", "sigma_east", "sigma_north"):
        np.testing.assert_allclose(ds[name], expected[name], rtol=rtol)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("ditto-marks.csv", {}, {}),
        ("empty-rows-below.csv", {}, {}),
        ("micrometres.csv", {}, {}),
        ("per-month.csv", {}, {"rtol": 2e-4}),
        ("degrees-west.txt", {}, {"east": -1}),
        ("hemisphere-first.csv", {}, {"east": -1}),
        ("records.json", {"units": "mm/yr"}, {}),
        ("feature-list.json", {"units": "mm/yr"}, {}),
    ],
)
def test_the_field(name, options, expected):
    assert_is_plain(pv.read(MISREAD / name, **options), **expected)


def test_a_folder_has_the_tables_of_every_kind(tmp_path):
    for name in ("empty-rows-below.csv", "records.json", "feature-list.json"):
        (tmp_path / "in").mkdir(exist_ok=True)
        (tmp_path / "in" / name).write_bytes((MISREAD / name).read_bytes())
    cli("convert", tmp_path / "in", tmp_path / "out", "--to", "netcdf", "--units", "mm/yr")
    outputs = list((tmp_path / "out").glob("*.nc"))
    assert len(outputs) == 3
    for path in outputs:
        assert_is_plain(pv.read(path))


def with_line(number, line, separator=","):
    lines = PLAIN.decode().replace(" (", "(").replace(",", separator).splitlines()
    lines.insert(number - 1, line)
    return "\n".join([*lines, ""]).encode()


@pytest.mark.parametrize(
    ("data", "line"),
    [
        ((MISREAD / "first-row-without-position.csv").read_bytes(), 2),
        ((MISREAD / "last-row-not-measured.csv").read_bytes(), 6),
        ((MISREAD / "summary-rows.txt").read_bytes(), 6),
        *(
            (with_line(number, line.replace(",", separator), separator), number)
            for number in (2, 4, 6)
            for separator in ", "
            for line in (
                "QEEE",
                "QEEE,10.5",
                "QEEE,not,measured",
                "qeee,TBD,TBD,TBD,TBD,TBD,TBD",
                "QEEE;10.5;45.2;19.8;15.5;0.6;0.5",
                "QEEE|10.5|45.2|19.8|15.5|0.6|0.5",
                "QEEE,X26.4,45.2,19.8,15.5,0.6,0.5",
                "Average,11.7,45.4,21.3,16.0,0.6,0.5",
            )
        ),
        (with_line(6, "\nQEEE,TBD,TBD,TBD,TBD,TBD,TBD"), 7),
        *(
            (with_line(6, f"{word},11.7,45.4,21.3,16.0,0.6,0.5"), 6)
            for word in ("Total", "Min", "max", "Std dev", "Weighted mean", "MEDIAN")
        ),
    ],
)
def test_a_line_with_the_shape_of_a_row_is_refused_or_skipped(data, line):
    with pytest.raises(pv.PboVelError, match=f"line {line}: "):
        read(data)
    with pytest.warns(pv.PboVelWarning, match=f"(?s)skipped .*line {line}: "):
        assert_is_plain(read(data, skip_bad_rows=True))


@pytest.mark.parametrize("number", [1, 5])
@pytest.mark.parametrize("line", ["241.75 was not measured", "-120.4", "W26.4 45.2 1.5 2.5"])
def test_a_damaged_row_without_labels(number, line):
    lines = table("", GMT).decode().splitlines(keepends=True)
    lines.insert(number - 1, line + "\n")
    with pytest.raises(pv.PboVelError, match=f"line {number}: "):
        read("".join(lines).encode())


@pytest.mark.parametrize("word", ["RMS", "MAX", "MEAN"])
def test_a_summary_that_may_be_a_station(word):
    row = f"{word},11.7,45.4,21.3,16.0,0.6,0.5"
    with pytest.warns(pv.PboVelWarning, match=rf"line 6 \({word}\): .* summary"):
        assert word in read(with_line(6, row)).station
    assert word in read(with_line(3, row)).station


@pytest.mark.parametrize("number", [2, 6])
@pytest.mark.parametrize("separator", ", ")
@pytest.mark.parametrize(
    "line", ["Campaign sites:", "These are the sites of the network", "Source: Smith 2019"]
)
def test_prose_beside_the_rows_is_passed_over(number, separator, line):
    assert_is_plain(read(with_line(number, line, separator)))


@pytest.mark.parametrize("number", [2, 6])
def test_a_hemisphere_in_one_row(number):
    ds = read(with_line(number, "QEEE,W26.4,S 3.5,19.8,15.5,0.6,0.5")).sel(station="QEEE")
    assert (ds.longitude, ds.latitude) == (-26.4, -3.5)


@pytest.mark.parametrize("cell", ["W-10.5", "N10.5", "W10.5E", "WW10.5"])
def test_a_hemisphere_that_contradicts_its_angle(cell):
    with pytest.raises(pv.PboVelError, match="line 3: field lon"):
        read(changed(PLAIN, b"11.048", cell.encode()))


@pytest.mark.parametrize("marks", [('"', '"'), ('"', '5"'), ('2" pin', '3" pin'), ('"', "x")])
@pytest.mark.parametrize("place", [1, 7])
def test_stray_quotes_join_no_rows(marks, place):
    rows = [line.split(",") for line in PLAIN.decode().splitlines()]
    for row, cell in zip(rows, ["note", "a", *marks, "b"], strict=True):
        row.insert(place, cell)
    ds = read("".join(",".join(row) + "\n" for row in rows).encode())
    assert_is_plain(ds)
    assert ds.note.values.ravel().tolist() == ["a", *marks, "b"]


def test_touching_columns():
    data = (MISREAD / "touching-columns.txt").read_bytes()
    site = read(data).sel(station="QCCC", segment=0)
    assert (site.sigma_east, site.sigma_north, site.velocity_up) == (0.0005, 1.45327451, 0.0011)
    touching = changed(data, b"QAAA   10.512", b"QAAA-0110.512")
    assert read(touching).longitude.sel(station="QAAA") == -110.512
    # A row that has lost a blank is not lined up with the others.
    with pytest.raises(pv.PboVelError, match="line 3"):
        read(changed(data, b"0.70000   0.60000", b"0.700000.60000"))


@pytest.mark.parametrize(
    ("units", "millimetres"),
    [
        ("µm/yr", 0.001),
        ("\u03bcm/a", 0.001),
        ("um yr-1", 0.001),
        ("um_yr", 0.001),
        ("microns per year", 0.001),
        ("m/Myr", 0.001),
        ("km/Ma", 1),
        ("0.1 mm/yr", 0.1),
        ("1e-4 m/yr", 0.1),
        ("mm/day", 365.25),
        ("mm/month", 12),
        ("m/s", 31_557_600_000),
        ("inches/year", 25.4),
    ],
)
@pytest.mark.parametrize("place", ["sentence", "key", "labels", "line"])
def test_units_that_are_understood(units, millimetres, place):
    data = table(header_with_units(units, place), GMT, rows=in_units(millimetres))
    assert_is_field(read(data), rtol=1e-9)


@pytest.mark.parametrize("units", ["in/yr", "mm/decade", "mas/yr", "furlongs/yr"])
@pytest.mark.parametrize("place", ["sentence", "key", "labels", "line"])
def test_units_that_are_refused(units, place):
    with pytest.raises(pv.PboVelError, match=f"'{units}', which cannot be converted.* --units"):
        read(table(header_with_units(units, place), GMT))


def header_with_units(units, place):
    in_brackets = f" ({units})"
    return {
        "sentence": f"# Velocities are in {units}",
        "key": f"# Units: {units}\n{GMT_LABELS}",
        "labels": re.sub(r"\b[vs][en]\b", lambda label: label[0] + in_brackets, GMT_LABELS),
        "line": f"{GMT_LABELS}\n(deg) (deg){in_brackets * 4} - -",
    }[place]


@pytest.mark.parametrize(
    "header",
    [
        "# Velocities in tenths of mm/yr",
        "# Velocities in 10^-4 m/yr",
        "# Velocities in mm/yr x 10",
        "# Velocities in mm/yr (x100)",
        "# Velocities in mm/yr, multiplied by 10",
        "lon lat ve(mm/yr*10) vn(mm/yr*10) se sn rho name",
        "# Velocities in furlongs per fortnight",
        "lon lat ve(in) vn(in) se sn rho name",
        "lon lat ve(pc/Gyr) vn(pc/Gyr) se sn rho name",
        "lon lat ve(cm) vn(cm) se sn rho name",
        "lon lat ve vn se(%) sn(%) rho name",
    ],
)
def test_other_units_are_not_replaced_by_those_of_the_format(header):
    with pytest.raises(pv.PboVelError, match="cannot be converted"):
        read(table(header, GMT))


@pytest.mark.parametrize(
    "header",
    [
        "# Pole in deg/Myr, 1 sample/day, dates as mm/dd/yyyy",
        "# Rotation rates in deg/yr",
        "# Sigmas were raised to 0.1 mm/yr",
        "# Pole: 48.7 °N, 78.2 °W",
        "# East and north are positive, west negative",
        "# Earth-fixed velocities",
        "# Velocities in east/north components",
        "# West longitudes are negative",
        "# Velocities in California",
        "# No plate rotation removed",
        "# Geological unit: granite",
        "# GPS velocities in southern Tibet",
        "# Rates in bold are new, and velocities in red.",
        "lon(E/W) lat(N/S) ve vn se sn rho name",
    ],
)
def test_words_that_say_nothing_of_the_columns(header):
    assert_is_field(read(table(header, GMT), frame="IGS14"))


@pytest.mark.parametrize(("units", "degrees"), [("rad", 180 / math.pi), ("gon", 0.9)])
@pytest.mark.parametrize(
    "header",
    [
        "lon({0}) lat({0}) ve vn se sn rho name",
        GMT_LABELS + "\n{0} {0} mm/yr mm/yr mm/yr mm/yr - -",
        GMT_LABELS + "\n{0} {0} mm/yr mm/yr mm/yr mm/yr",
        "# Coordinates are in {0}",
    ],
)
def test_angles_in_other_units(units, degrees, header):
    rows = [row | {x: repr(float(row[x]) / degrees) for x in ("lon", "lat")} for row in ROWS]
    assert_is_field(read(table(header.format(units), GMT, rows=rows)))


def test_a_label_outranks_the_width():
    ds = pv.read(MISREAD / "durations.txt").sel(station="QAAA", segment=0)
    assert (ds.velocity_east, ds.velocity_up) == (0.0214, 0.0006) and ds.sigma_east.isnull()
    assert (ds.Span_E_yr_, ds.Span_N_yr_, ds.Span_U_yr_) == (7.1, 7.2, 7.3)


@pytest.mark.parametrize(
    ("labels", "row"),
    [
        ("lon lat ve vn se sn years name", GMT.replace("{rho}", "0.5")),
        ("lon lat ve vn se sn rho epochs", GMT.replace("{name}", "12")),
        ("lon lat ve vn se sn rho plate", GMT.replace("{name}", "EURA")),
        ("lon lat ve vn se sn rho epochs visits name", GMT.replace("{name}", "12 1 {name}")),
        (
            "lon lat ve vn first last se sn rho vu years su name",
            "{lon} {lat} {ve} {vn} 1.5 2.5 {se} {sn} {rho} {vu} 3.5 {su} {name}",
        ),
    ],
)
def test_labelled_tables_as_wide_as_a_format(labels, row):
    ds = read(table(labels, row), units="mm/yr")
    assert_is_field(ds, names_in(row))
    assert set(labels.split()) - set(names_in(row)) <= set(ds.data_vars)


def test_a_speed_and_its_azimuth_are_not_read_as_gmt():
    with pytest.raises(pv.PboVelError, match="no label was recognised as ve, vn"):
        read(table("lon lat speed azimuth a b c name", GMT))


def test_a_downward_rate_is_quoted():
    with pytest.warns(pv.PboVelWarning, match="line 1: .*'Vertical rates are positive down"):
        pv.read(MISREAD / "positive-down.csv")


@pytest.mark.parametrize(
    "sentence",
    [
        "longitudes are positive west",
        "Positive values indicate subsidence",
        "subsidence is positive",
        "West longitudes",
        "Negative values mean uplift",
        "Latitudes in degrees south",
        "Latitudes are south",
        "Vu > 0 means sinking",
    ],
)
def test_a_sentence_about_signs_is_quoted(sentence):
    data = table("name lon lat vu(mm/yr)", "{name} {lon} {lat} {vu}", f"# {sentence}\n")
    with pytest.warns(pv.PboVelWarning, match=f"line 6: the text says '{sentence}'"):
        read(data)


@pytest.mark.parametrize(
    "sentence",
    ["positive up, negative down", "up positive down negative", "negative values are subsidence"],
)
def test_the_usual_signs_give_no_warning(sentence):
    read(table(f"# {sentence}\nname lon lat vu(mm/yr)", "{name} {lon} {lat} {vu}"))


@pytest.mark.parametrize(
    "label", ["subsidence", "vertical subsidence rate", "Vu (positive down)", "Vu (down positive)"]
)
def test_a_downward_label_is_not_the_upward_rate(label):
    data = table(f"name,lon,lat,{label}", "{name},{lon},{lat},{vu}")
    with pytest.raises(pv.PboVelError, match="--columns"):
        read(data, units="mm/yr")
    with record_warnings() as messages:
        read(data, units="mm/yr", columns={label: "vu"})
    assert len(messages) == 1 and label in messages[0]


@pytest.mark.parametrize("label", ["subsidence", "vertical rate (positive down)"])
def test_a_downward_label_beside_horizontal_rates_is_quoted(label):
    row = "{name},{lon},{lat},{ve},{vn},1.5"
    with record_warnings() as messages:
        ds = read(table(f"Site,Lon,Lat,Ve,Vn,{label}", row), units="mm/yr")
    assert ds.velocity_up.isnull().all() and ds.velocity_east.notnull().all()
    assert len(messages) == 1 and f"{label!r} counts downward" in messages[0]


@pytest.mark.parametrize("label", ["Vn (positive south)", "Vn southward"])
def test_a_southward_label_is_not_the_north_rate(label):
    with pytest.raises(pv.PboVelError, match="no label was recognised as vn"):
        read(changed(PLAIN, b"vn (mm/yr)", label.encode()))


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ("lon (°W)", "lat (°S)"),
        ("lon (positive west)", "lat_s"),
        ("Lon (deg W WGS84)", "Lat °S"),
        ("wlon", "latsouth"),
        ("lonw", "LatS"),
    ],
)
def test_degrees_west_and_south(lon, lat):
    site = read(changed(PLAIN, b"lon,lat", f"{lon},{lat}".encode())).sel(station="QAAA")
    assert (site.longitude, site.latitude) == (-10.512, -45.231)


def test_degrees_west_in_geocsv():
    units = "# field_unit: unitless,degrees_west,degrees_north" + ",mm/yr" * 4
    data = f"# dataset: GeoCSV 2.0\n{units}\n".encode() + PLAIN.replace(b" (mm/yr)", b"")
    assert_is_plain(read(data), east=-1)


@pytest.mark.parametrize(
    ("line", "frame"),
    [
        ("Reference frame: ITRF2014 Eurasia-fixed", "ITRF2014_Eurasia-fixed"),
        ("Reference frame: IGS14, relative to stable Nubia", "IGS14_relative_to_stable_Nubia"),
        ("Frame: ITRF 2014 w.r.t. P067", "ITRF2014_w.r.t._P067"),
        ("Reference frame: ITRF2014 residuals,,,", "ITRF2014_residuals"),
        ("Reference frame: ITRF2014 (Adria)", "ITRF2014_(Adria)"),
        ("Reference frame: ITRF2014    Tibet", "ITRF2014_Tibet"),
        ("Reference frame: ITRF2014    South China block", "ITRF2014_South_China_block"),
        ("Reference frame: ITRF2014  Fixed:  P067  Version: 1.0", "ITRF2014_Fixed:_P067"),
        ("Reference frame: ITRF2014 Eurasia-fixed   Version: 1.0", "ITRF2014_Eurasia-fixed"),
    ],
)
def test_a_frame_with_further_words_is_not_that_frame(line, frame):
    ds = read(f"# {line}\n".encode() + PLAIN)
    assert ds.attrs["reference_frame"] == frame
    with pytest.raises(pv.PboVelError, match=re.escape(frame)):
        ds.pbovel.fix_plate("EURA")


def test_the_plate_is_not_subtracted_twice(tmp_path):
    path = MISREAD / "frame-eurasia-fixed.csv"
    result = cli("convert", path, tmp_path / "a.nc", "--plate", "EURA", code=1)
    assert "ITRF2014_Eurasia-fixed" in result.stderr and not (tmp_path / "a.nc").exists()
    for format in ("gmt", "table", "geojson"):
        with record_warnings():
            back = read(written(pv.read(path), format=format))
        assert back.attrs["reference_frame"] == "ITRF2014_Eurasia-fixed"


@pytest.mark.parametrize(
    "line",
    [
        "Reference frame: ITRF 2014",
        "frame ITRF2014",
        "GPS velocities in mm/yr, frame ITRF2014",
        "reference frame: ITRF2014        Version: 1.0",
        "Reference frame: ITRF2014 Software: GLOBK",
        "Reference frame: ITRF2014, made by: the survey",
        "Reference frame: ITRF2014     Number of stations :   4",
        "Reference frame: ITRF2014\tpreliminary weekly solution",
        "Reference frame: ITRF2014 (Altamimi et al., 2016)",
        "Reference frame: ITRF2014, epoch 2015.0, units: mm/yr",
        "Velocities are given in the ITRF2014 frame.",
    ],
)
def test_a_frame_alone(line):
    assert read(f"# {line}\n".encode() + PLAIN).attrs["reference_frame"] == "ITRF2014"


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("# Reference frame: ITRF2014\n# Velocities are relative to Eurasia", {}),
        ("# Eurasia-fixed velocities", {"frame": "ITRF2014"}),
        ("# Velocities in ITRF2014 minus Eurasia", {}),
    ],
)
def test_a_frame_in_another_sentence_is_quoted(header, options):
    with pytest.warns(pv.PboVelWarning, match="the text says '.*Eurasia"):
        read(f"{header}\n".encode() + PLAIN, **options)


def test_a_record_that_is_no_object():
    records = [*json.loads((MISREAD / "records.json").read_text()), 5]
    with pytest.raises(pv.PboVelError, match="record 5: this is no JSON object"):
        read(json.dumps(records).encode(), units="mm/yr")


@pytest.mark.parametrize("place", [3, 5])
def test_one_long_remark_does_not_widen_every_row(place):
    lines = []
    for row, remark in enumerate(["note", "x" * 5000, *["N"] * 5000]):
        cells = (
            [f"S{row}", "10.5", "45.5", "1.5", "2.5"] if row else ["id", "lon", "lat", "ve", "vn"]
        )
        cells.insert(place, remark)
        lines.append(",".join(cells) + "\n")
    read(PLAIN)  # The first call loads what all calls share.
    tracemalloc.start()
    try:
        ds = read("".join(lines).encode(), units="mm/yr")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20e6 and len(in_file_order(ds).note.iloc[0]) == 5000


@pytest.mark.parametrize(
    "sentence", ["Velocities in knots", "Rates are given in mils, heights in m", "Units: knots"]
)
def test_an_unknown_word_for_the_units_is_quoted(sentence):
    data = table(f"# {sentence}", GMT)
    with pytest.warns(pv.PboVelWarning, match=f"line 1: the text says '{sentence}'"):
        read(data)
    assert_is_field(read(data, units="mm/yr"))


@pytest.mark.parametrize("number", [2, 4, 6])
@pytest.mark.parametrize("separator", ", ")
@pytest.mark.parametrize("name", ["**QEEE**", "*QEEE", "!QEEE"])
def test_a_name_with_a_comment_mark_does_not_vanish(number, separator, name):
    row = f"{name},10.5,45.2,19.8,15.5,0.6,0.5".replace(",", separator)
    with pytest.warns(pv.PboVelWarning, match=f"line {number} .*QEEE.* looks like a row"):
        assert_is_plain(read(with_line(number, row, separator)))


def test_rows_that_are_switched_off_in_the_usual_way():
    assert_is_plain(read(with_line(3, "#QEEE,10.5,45.2,19.8,15.5,0.6,0.5")))
    assert_is_plain(read(b"% A title\n" + with_line(3, "%QEEE,10.5,45.2,19.8,15.5,0.6,0.5")))
    assert_is_field(read(table("", GMT, "* 10.5 45.2 19.8 15.5 0.6 0.5 0.01 QEEE\n")))


def test_a_huge_sigma_is_read_as_it_stands():
    data = b"name,lon,lat,ve,vn,vu,se,sn,su\nQAAA,10.5,45.2,1.5,2.5,0.5,999.99,0.5,999.99\n"
    frame = pd.read_csv(io.BytesIO(data))
    for ds in (read(data, units="mm/yr"), pv.from_dataframe(frame, units="mm/yr")):
        assert (ds.sigma_east, ds.sigma_up) == (0.99999, 0.99999)
        assert (ds.velocity_east, ds.velocity_up) == (0.0015, 0.0005)


@pytest.mark.parametrize(
    "line",
    [
        "Fixed plate: Eurasia",
        "Reference station: QAAA",
        "Eurasia rotation removed",
        "Euler pole removed: 55.1 -99.1 0.261",
        "Eurasia plate motion has been subtracted",
        "Velocities in the Eurasian frame",
        "wrt stable North America",
        "Residual velocities",
        "QAAA held fixed",
    ],
)
def test_a_remark_on_a_plate_or_a_station_beside_a_global_frame(line):
    with pytest.warns(pv.PboVelWarning, match=f"line 2: the text says '{line}'.* ITRF2014 itself"):
        read(f"# Reference frame: ITRF2014\n# {line}\n".encode() + PLAIN)


@pytest.mark.parametrize("suffix", ["Eurasia", "EU", "rel", "ITRF2008"])
def test_a_label_that_names_another_frame(suffix):
    data = changed(changed(PLAIN, b"ve ", b"Ve_X "), b"vn ", b"Vn_X ")
    with pytest.warns(pv.PboVelWarning, match=f"the text says .*Ve_{suffix}"):
        assert_is_plain(read(data.replace(b"X", suffix.encode()), frame="ITRF2014"))
    assert_is_plain(read(data.replace(b"X", b"ITRF2014"), frame="ITRF2014"))


@pytest.mark.parametrize("header", ["# unit: cm", "# Velocities in mm/yr, uncertainties in cm"])
def test_a_length_alone_is_quoted(header):
    with pytest.warns(pv.PboVelWarning, match="mentions cm"):
        read(table(header, GMT))


def test_a_label_for_minutes_and_seconds_above_decimal_numbers():
    with pytest.warns(pv.PboVelWarning, match=r"lat \(DMS\) is read as decimal degrees"):
        read(changed(PLAIN, b"lat", b"lat (DMS)"))
    with pytest.raises(pv.PboVelError, match=r"'ddmm\.mm', which cannot be converted"):
        read(changed(PLAIN, b"lat", b"lat (ddmm.mm)"))


@pytest.mark.parametrize("name", ["Mean value", "Mean (n=4)", "Average velocity"])
def test_a_last_name_that_starts_like_a_summary(name):
    row = f"{name},11.7,45.4,21.3,16.0,0.6,0.5"
    with pytest.warns(pv.PboVelWarning, match="line 6 .* summary"):
        read(with_line(6, row))


def test_a_blank_cell_in_lined_up_columns_moves_no_value():
    rows = [ROWS[0] | {"ve": ""}, *ROWS[1:]]
    row_format = "{name} {lon:>8} {lat:>7} {ve:>6} {vn:>6} {se:>5} {sn:>5}"
    data = table("site lon lat ve vn se sn", row_format, rows=rows)
    with pytest.raises(pv.PboVelError, match="line 2: a cell within the row is blank"):
        read(data, units="mm/yr")


def test_json_lines():
    records = json.loads((MISREAD / "records.json").read_text())
    data = "".join(json.dumps(record) + "\n" for record in records).encode()
    assert_is_plain(read(data, units="mm/yr"))


def test_a_reference_station_beside_a_plate_fixed_frame():
    with pytest.warns(pv.PboVelWarning, match="station QAAA', but .* NAM14 itself"):
        read(b"# Velocities are relative to station QAAA\n" + PLAIN, frame="NAM14")
    read(b"# Velocities are relative to North America\n" + PLAIN, frame="NAM14")
