"""Labels, layouts and units as people write them, and the doubts that they leave."""

import re

import numpy as np
import pytest
from helpers import CASES, changed, read, record_warnings
from support.tables import ROWS, assert_is_field, in_file_order, in_units, names_in, table

import pbovel_nc as pv

BLANKS = "{name} {lon} {lat} {ve} {vn} {se} {sn}"
COMMAS = BLANKS.replace(" ", ",")
GMT = "{lon} {lat} {ve} {vn} {se} {sn} {rho} {name}"
NORTH_FIRST = "{lon} {lat} {vn} {ve} {sn} {se} {rho} {name}"
PLUS_MINUS = "{name} {lon} {lat} {ve} ± {se} {vn} ± {sn}"
LEGEND = ["longitude", "latitude", "north rate", "east rate", "north error", "east error"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Name Lon Lat E N dE dN", BLANKS),
        ("Site Lon Lat East vel North vel East sig North sig", BLANKS),
        ("Site Lon Lat v_lon v_lat s_lon s_lat", BLANKS),
        ("Site Lon Lat Ve_ITRF14 Vn_ITRF14 Se Sn", BLANKS),
        ("Site Lon Lat dE/dt dN/dt SEd SNd", BLANKS),
        ("% 1:site 2:lon 3:lat 4:ve 5:vn 6:se 7:sn", BLANKS),
        ("GPS Lon Lat Ve Vn Se Sn", BLANKS),
        ("Lon Lat Ve Vn Se Sn", BLANKS),
        ("Lon Lat Ve Vn Se Sn", "{lon} {lat} {ve} {vn} {se} {sn} {name}"),
        ("# site, lon, lat, ve, vn, se, sn", BLANKS),
        ("4\nSite Lon Lat Ve Vn Se Sn", BLANKS),
        ("pole 48.7 -78.2 0.75\nSite Lon Lat Ve Vn Se Sn\n--------", BLANKS),
        ("site,lon,lat,obs_ve,obs_vn,obs_ee,obs_en,pred_ve,pred_vn", COMMAS + ",1.5,2.5"),
        ("site,lon,lat,e_rate,n_rate,e_err,n_err,e_adj,longitude_error_m", COMMAS + ",1.5,2.5"),
        (",lon,lat,ve,vn,se,sn", COMMAS),
        ('Site,Lon,Lat,"Ve\n(mm/yr)","Vn\n(mm/yr)","Se\n(mm/yr)","Sn\n(mm/yr)"', COMMAS),
        ("Site,Lon,Lat,Velocity,,Uncertainty,\n,,,East,North,East,North", COMMAS),
        ("Site,Lon,Lat,Ve\u00b9,Vn\u00b9,Se\u00b2,Sn\u00b2", COMMAS),
        ("站名,经度,纬度,东向速度,北向速度,东向误差,北向误差", COMMAS),
        ("# Long. Lat. N & E Rate N & E +- RHO SITE", NORTH_FIRST),
        ("\n".join(f"# {n}. {x}" for n, x in enumerate([*LEGEND, "rho", "site"], 1)), NORTH_FIRST),
        ("Site Lon Lat Ve Se Vn Sn", PLUS_MINUS),
        ("Site Lon Lat Ve ± Se Vn ± Sn", PLUS_MINUS),
        ("Site Lon Lat Ve Vn", PLUS_MINUS),
        ("Site,Lon,Lat,Ve,Vn", "{name},{lon},{lat},{ve}±{se},{vn} +/- {sn}"),
        ("Site Lon Lat Ve +/- Vn +/-", "{name} {lon} {lat} {ve} {se} {vn} {sn}"),
        ("| Site | Lon | Lat | Vu |\n|---|---|---|---|", "| {name} | {lon} | {lat} | {vu} |"),
        ("Site Lon Lat Ve Vn", "{name} {lon}° {lat}°N {ve} {vn} # remark 2"),
        ("Site,Lon,Lat,Ve,Vn,Vu,Su", "{name},{lon},{lat},{ve},{vn},--,None"),
        ("Lon,Lat,U.vel,U.sig", "{lon},{lat},{vu},{su}"),
        ("Site Lon Lat Ve Vn Vz Se Sn Sz", "{name} {lon} {lat} {ve} {vn} {vu} {se} {sn} {su}"),
        ("# lon lat ve vn se sn su", "{lon} {lat} {ve} {vn} {se} {sn} {su}"),
        ("Site Lon Lat Ve Vn Se Sn Cen", BLANKS + " 1.9"),
        ("Site,Lon,Lat,Ve,Vn,Se (1\u03c3),Sn (1-sigma)", COMMAS),
        ("Sito,Lon,Lat,Vitesse Est,Vitesse Nord,Écart-type Est,Écart-type Nord", COMMAS),
        ("Site Lat Lon N E V SN SE SV", "{name} {lat} {lon} {vn} {ve} {vu} {sn} {se} {su}"),
        ("Site,Lon,Lat,lat_min,Ve,Vn", "{name},{lon},{lat},30,{ve},{vn}"),
        (
            "Site,Lon (degrees east),Lat,East-West rate,North-South rate",
            "{name},{lon},{lat},{ve},{vn}",
        ),
        ("Site Lon Lat Est Nord", "{name} {lon} {lat} {ve} {vn}"),
        (
            "Site  Lat, [deg]  Long, [deg]  velE,[mm/yr]  velN,[mm/yr]",
            "{name} {lat} {lon} {ve} {vn}",
        ),
        ("Site Lon Lat Ve Vn years days", "{name} {lon} {lat} {ve} {vn} 3.5 900"),
        ("Site Lon Lat Ve Vn Se Sn first_epoch last_epoch", BLANKS + " 20010101000000" * 2),
    ],
)
def test_layouts(header, row):
    assert_is_field(read(table(header, row, "END\n"), units="mm/yr"), names_in(row))


@pytest.mark.parametrize(
    "header",
    [
        "# GPS velocities of the western United States",
        "# Table S1 velocities relative to North America plate",
        "lon lat Ve Vn Se Sn Cen Site Ref",
        "# Long Lat Ve Vn Se Sn Site",
        "C lon lat ve vn se sn rho name",
        "# pole 12.3 45.6 0.789 deg/Myr rms 0.4 mm/yr",
        "# Outliers beyond 3 sigma were removed. Errors are 1-sigma.",
        "# lon lat ve vn se sn cov site",
        "# 1 cm/yr scale arrow, heights in m",
    ],
)
def test_headers_that_leave_gmt_as_it_is(header):
    assert_is_field(read(table(header, GMT)))


@pytest.mark.parametrize(
    ("header", "footer", "divisor"),
    [
        ("# units: m/yr", "", 1000),
        ("# Velocities are given in metres per year", "", 1000),
        ("# lon lat ve vn se sn rho name [m/a]", "", 1000),
        ("lon lat ve vn se sn rho name\ndeg deg cm/yr cm/yr cm/yr cm/yr", "", 10),
        ("", "\nVelocities are in cm/yr.\n", 10),
    ],
)
def test_units_that_the_file_states(header, footer, divisor):
    assert_is_field(read(table(header, GMT, footer, in_units(divisor))))


def test_rates_and_sigmas_may_differ_in_units():
    rows = [a | {"se": b["se"], "sn": b["sn"]} for a, b in zip(in_units(1000), ROWS, strict=True)]
    data = table("site,lon,lat,ve (m/yr),vn (m/yr),se (mm/yr),sn (mm/yr)", COMMAS, rows=rows)
    assert_is_field(read(data), names_in(COMMAS))


def test_the_option_wins_over_the_file_with_a_warning():
    data = table("# Velocities in m/yr", GMT)
    with pytest.warns(pv.PboVelWarning, match="states m/yr, but .* mm/yr"):
        assert_is_field(read(data, units="mm/yr"))
    with pytest.warns(pv.PboVelWarning, match="contradicts the labels"):
        data = table("lon lat ve vn se sn rho name", NORTH_FIRST)
        assert_is_field(read(data, columns="lon lat vn ve sn se rho name", units="mm/yr"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table("# a b c d e f g k", GMT), "labels a, b, .* not recognised.* --columns"),
        (table("# x y u v su sv r name", GMT), "not recognised.* --columns"),
        (table("# Format: lon/lat/vn/ve/sn/se/rho/site", GMT), "north rate before the east"),
        (table("# N-S velocity, then E-W velocity", GMT), "north rate before the east"),
        (table("# lat/lon/ve/vn/se/sn/rho/site", GMT), "latitude before the longitude"),
        (table("# velocities in cm", GMT), "mentions cm.* --units"),
        (table("", GMT, rows=in_units(1000)), "less than 0.1 mm/yr.* --units"),
        (table("", GMT.replace("{se}", "9.5")), "sigmas differ greatly.* --columns"),
        (table("", GMT.replace("{rho}", "{se}")), "correlations look like sigmas"),
        (table("", "{lon} {lat} {ve} {vn} {vu} {se} {sn} {su} {rho}"), "names are decimal"),
        (table("Site Lon Lat Ve(mm/a) Vn(mm/a) 2sigE 2sigN", BLANKS), "2sigE, 2sigN became"),
        (table("Site Lon Lat Ve(mm/a) Vn(mm/a) ex ey", BLANKS), "as sn or se, and ex, ey became"),
        (table("Site Lon Lat E_obs N_obs Vu(mm/a)", "{name} {lon} {lat} {ve} {vn} {vu}"), "ve or"),
        (table("# Uncertainties are 2-sigma", GMT), "line 1: .* read unchanged, as one sigma"),
        (table("# 2-sigma uncertainties", GMT), "line 1: .* as one sigma"),
        (table("", GMT, "# errors at the 95% level\n"), "line 5: .* as one sigma"),
        (table("Site Lon Lat Ve(mm/a) Vn(mm/a)", BLANKS), "2 more columns than there are labels"),
        (table("Site Lon Lat Vu(mm/a) first_epoch", "{name} {lon} {lat} {vu} 2001.5"), "no dates"),
    ],
)
def test_doubts(data, message):
    with pytest.warns(pv.PboVelWarning, match=message):
        assert read(data).sizes["station"] == 4


@pytest.mark.parametrize(
    ("header", "message", "columns"),
    [
        ("Site Lon Lat vx vy sx sy", "may be east, .* --columns vx=ve,vy=vn", "vx=ve,vy=vn"),
        ("Site x y ve vn se sn", "recognised as lon, lat", {"x": "lon", "Y": "lat"}),
        ("Site Lon Lat a b se sn", "recognised as ve, vn", "a=velocity_east b=vn"),
        ("", "no labels", ["station", "longitude", "lat", "ve", "vn", "se", "sn"]),
    ],
)
def test_columns_settle_what_the_labels_do_not(header, message, columns):
    data = table(header, BLANKS)
    with pytest.raises(pv.PboVelError, match=f"(?s){message}"):
        read(data, units="mm/yr")
    assert_is_field(read(data, units="mm/yr", columns=columns), names_in(BLANKS))


def test_two_columns_for_one_field():
    data = table("MARK SITE Lon Lat Ve Vn", "{name} X{name} {lon} {lat} {ve} {vn}")
    with pytest.raises(pv.PboVelError, match="'MARK' and 'SITE' could each be"):
        read(data, units="mm/yr")
    ds = read(data, units="mm/yr", columns={"MARK": "name"})
    assert_is_field(ds, ["name", "lon", "lat", "ve", "vn"])
    assert ds.SITE.sel(station="QUAK").item() == "XQUAK"


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("name lon lat ve", "lacks vn"),
        ("name lon lat ve ve vn", "names ve twice"),
        ("name lon lat ve vn se sn rho su", "names 9 columns, but the rows have 7"),
        ("lon lat ve vn", "line 1: .*'QUAK' is not a number. 4 of the 4 rows are bad"),
        ("vx=ve", "no column has that label"),
    ],
)
def test_wrong_columns(columns, message):
    with pytest.raises(pv.PboVelError, match=message) as error:
        read(table("", BLANKS), columns=columns, units="mm/yr")
    assert "skip" not in str(error.value) and "QUAK -120.44" in str(error.value)


def test_further_columns_become_variables():
    data = table("", BLANKS + " 3.5 7 see the text")
    site = read(data, columns="name lon lat ve vn se sn years", units="mm/yr").sel(station="QUAK")
    assert (site.years, site.column_9, site.remark) == (3.5, 7, "see the text")


def test_only_cartesian_values(clean):
    names = ["ref_x", "ref_y", "ref_z", "velocity_x", "velocity_y", "velocity_z"]
    expected = clean.pbovel.geodetic_neu().pbovel.latest()
    rows = expected.pbovel.to_dataframe()[["station", *names]].to_csv(index=False, header=False)
    ds = read(f"id,X,Y,Z,VX [m/a],VY [m/a],VZ [m/a]\n{rows}".encode()).isel(segment=0)
    np.testing.assert_allclose(ds.latitude, expected.latitude, atol=1e-8)
    np.testing.assert_allclose(ds.velocity_north, expected.velocity_north, atol=2e-5)


def test_rounded_positions_do_not_count_as_a_mismatch(clean):
    rows = clean.pbovel.latest().pbovel.to_dataframe()
    names = {"ref_longitude": 3, "ref_latitude": 3, "ref_height": 1, "ref_x": 2, "ref_y": 2}
    columns = ["station", *names, "ref_z", "velocity_east", "velocity_north"]
    ds = read(rows[columns].round(names).to_csv(index=False).encode(), units="m/yr")
    assert "position-mismatch" not in {finding.code for finding in pv.check(ds)}


def test_a_first_row_without_a_position_is_not_taken_for_prose():
    data = changed(table("name,lon,lat,ve,vn,se,sn", COMMAS), b"-120.44,35.9", b",")
    assert in_file_order(read(data, units="mm/yr")).station.tolist()[0] == "QUAK"


@pytest.mark.parametrize("cut", [7, 12, 22])
def test_a_cut_row_is_not_taken_for_lined_up_columns(cut):
    data = table("lon lat ve vn se sn rho name", GMT, rows=ROWS[:2])
    with pytest.raises(pv.PboVelError, match="line 3"):
        read(data[:-cut], units="mm/yr")


def test_a_first_row_that_is_broken_in_two():
    data = table("lon,lat,ve,vn", "{lon},{lat},{ve},{vn}")
    with pytest.raises(pv.PboVelError, match="line 2"):
        read(changed(data, b"-120.44", b"-12\n0.44"), units="mm/yr")


def test_names_with_blanks_in_lined_up_columns():
    rows = [
        row | {"town": town} for row, town in zip(ROWS, ["A", "Old Mill", "", "B"], strict=True)
    ]
    data = table(
        "Site Town Lon Lat Ve Vn", "{name} {town:9} {lon:>8} {lat:>6} {ve:>6} {vn:>6}", "", rows
    )
    ds = read(data, units="mm/yr")
    assert_is_field(ds, ["name", "lon", "lat", "ve", "vn"])
    assert in_file_order(ds).Town.tolist() == ["A", "Old Mill", "", "B"]


@pytest.mark.parametrize("mark", ["", "# "])
def test_a_second_table_is_refused_even_if_bad_rows_are_skipped(mark):
    data = table("lon lat ve vn se sn rho name", GMT)
    data += table(f"{mark}lon lat vn ve sn se rho name", NORTH_FIRST)
    with pytest.raises(pv.PboVelError, match="line 6: a second table"):
        read(data, skip_bad_rows=True)


@pytest.mark.parametrize("entries", ["-999", ",,,,,-999.0,-999.0,,,"])
def test_geocsv_field_missing(entries):
    data = (CASES / "web-service.geocsv").read_bytes()
    data = changed(data, b"# Ref", f"# field_missing: {entries}\n# Ref".encode())
    with record_warnings() as messages:
        ds = read(changed(data, b"-0.01210", b"-999"))
    assert ds.velocity_east.isnull().values.ravel().tolist() == [False, True] and not messages


@pytest.mark.parametrize(
    ("longitude", "latitude"),
    [
        ("120°26'24\"W", "35°54'N"),
        ("-120° 26\u2032 24.0\u2033", "35° 54\u2032 00\u2033"),
        ("120°26.4'W", "35°53'59.99999999''"),
    ],
)
def test_degrees_minutes_and_seconds(longitude, latitude):
    data = f"site;lon;lat;ve;vn\nQUAK;{longitude};{latitude};-12.1;15.4\n".encode()
    ds = read(data, units="mm/yr")
    np.testing.assert_allclose([ds.longitude.item(), ds.latitude.item()], [-120.44, 35.9])


@pytest.mark.parametrize("longitude", ["120°61'24\"W", "120°26'24\"N", "120°26.5'24\"W"])
def test_impossible_degrees_minutes_and_seconds(longitude):
    data = changed(table("site,lon,lat,ve,vn,se,sn", COMMAS), b"-118.25", longitude.encode())
    with pytest.raises(pv.PboVelError, match="line 3: field lon"):
        read(data, units="mm/yr")


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec", "-0,30,36,-120,26,24", None),
        ("Lat,min,sec,N/S,Lon,min,sec,E/W", "0,30,36,S,120,26,24,W", None),
        ("lat,ns,lon,ew", "0.51,S,120.44,W", None),
        ("lat,lon,N/S,E/W", "0.51,120.44,S,W", None),
        ("lon,lat,lon_hem,lat_hem", "120.44,0.51,W,S", None),
        ("lat_deg,lon_deg,lat_min,lon_min", "-0,-120,30.6,26.4", None),
        ("lon,lat,lon_min,lat_min,lon_sec,lat_sec", "-120,-0,26,30,24,36", None),
        ("a,b,c,d", "-0,30.6,-120,26.4", "name lat lat_min lon lon_min ve vn"),
    ],
)
def test_an_angle_in_several_columns(header, cells, columns):
    data = f"site,{header},ve,vn\nQUAK,{cells},-12.1,15.4\n".encode()
    ds = read(data, units="mm/yr", columns=columns)
    np.testing.assert_allclose([ds.longitude.item(), ds.latitude.item()], [-120.44, -0.51])


MINUTES = b"""site,lat,lat_min,lon,lon_min,ve,vn
AAAA,46,30,10,15,1.5,2.5
BBBB,45,30,11,15,1.5,2.5
CCCC,44,30,12,15,1.5,2.5
"""


def test_one_row_with_decimal_degrees_among_minutes_gives_a_warning():
    with pytest.warns(pv.PboVelWarning, match="line 4: the lat has decimals, so lat_min is not"):
        ds = read(changed(MINUTES, b"44,30", b"44.5,0"), units="mm/yr")
    assert ds.latitude.values.tolist() == [46, 45, 44.5]
    assert ds.longitude.values.tolist() == [10.25, 11.25, 12.25]


def test_missing_minutes_give_a_warning():
    with pytest.warns(pv.PboVelWarning, match="line 3 .* lat_min is missing, so the lat is too"):
        ds = read(changed(MINUTES, b"45,30", b"45,"), units="mm/yr")
    np.testing.assert_array_equal(ds.latitude, [46.5, np.nan, 44.5])


def test_a_minimum_beside_a_maximum_is_not_taken_for_minutes():
    ds = read(b"site,lon,lat,ve,vn,lat_min,lat_max\nAAAA,10,46,1.5,2.5,45,47\n", units="mm/yr")
    assert (ds.latitude.item(), ds.lat_min.item()) == (46, 45)


HEMISPHERES = b"""site,lat,ns,lon,ew,ve,vn
AAAA,32.5,S,70.5,W,1.5,2.5
BBBB,33.5,S,71.5,W,1.5,2.5
CCCC,34.5,N,72.5,E,1.5,2.5
DDDD,35.5,S,73.5,W,1.5,2.5
"""


def test_hemispheres_below_an_empty_first_cell():
    ds = read(changed(HEMISPHERES, b"32.5,S", b"0.0,"), units="mm/yr")
    assert ds.latitude.values.tolist() == [0, -33.5, 34.5, -35.5]


def test_a_missing_hemisphere_gives_a_warning():
    with pytest.warns(pv.PboVelWarning, match="line 2 .* hemisphere is missing.* stays positive"):
        ds = read(changed(HEMISPHERES, b"32.5,S", b"32.5,"), units="mm/yr")
    assert ds.latitude.values.tolist() == [32.5, -33.5, 34.5, -35.5]


def with_marks(label, marks):
    rows = [f"ST0{row},70.5,3{row}.5,{mark},1.5,2.5\n" for row, mark in enumerate(marks)]
    return "".join([f"site,lon,lat,{label},ve,vn\n", *rows]).encode()


@pytest.mark.parametrize("marks", [["S", "-"], ["S", "-", "-", "-"], ["S.", "N.", "S."]])
def test_other_marks_among_hemispheres_give_a_warning(marks):
    with pytest.warns(pv.PboVelWarning, match="neither N nor S"):
        assert (read(with_marks("kind", marks), units="mm/yr").latitude > 0).all()


def test_a_few_s_among_empty_cells_count_only_under_a_label_for_the_hemisphere():
    with pytest.warns(pv.PboVelWarning, match="line 3 .* mostly empty"):
        ds = read(with_marks("kind", ["", "S", ""]), units="mm/yr")
    assert ds.latitude.values.tolist() == [30.5, 31.5, 32.5]
    with pytest.warns(pv.PboVelWarning, match="line 2 .* line 4 .* hemisphere is missing"):
        ds = read(with_marks("hemisphere", ["", "S", ""]), units="mm/yr")
    assert ds.latitude.values.tolist() == [30.5, -31.5, 32.5]


def test_names_after_the_latitude_are_no_hemispheres():
    ds = read(with_marks("place", ["Salta", "S", "Nazca"]), units="mm/yr")
    assert ds.latitude.values.tolist() == [30.5, 31.5, 32.5]


def test_hemispheres_in_words_give_a_warning_unless_the_signs_agree():
    in_words = HEMISPHERES.replace(b",S,", b",South,").replace(b",N,", b",North,")
    with pytest.warns(pv.PboVelWarning, match="line 2 .*South.* neither N nor S"):
        assert read(in_words, units="mm/yr").latitude.values.tolist() == [32.5, 33.5, 34.5, 35.5]
    signed = re.sub(rb"([0-9.]+,South)", rb"-\1", in_words)
    assert read(signed, units="mm/yr").latitude.values.tolist() == [-32.5, -33.5, 34.5, -35.5]


def test_hemispheres_beside_a_skipped_row():
    data = changed(HEMISPHERES, b"33.5,S,", b"33.5,")
    with pytest.warns(pv.PboVelWarning, match="skipped 1 bad row"):
        ds = read(data, units="mm/yr", skip_bad_rows=True)
    assert ds.latitude.values.tolist() == [-32.5, 34.5, -35.5]
    assert ds.longitude.values.tolist() == [-70.5, 72.5, -73.5]


@pytest.mark.parametrize("cell", ["s", "South", "?"])
def test_an_odd_cell_among_hemispheres_gives_a_warning(cell):
    data = changed(HEMISPHERES, b"33.5,S", f"33.5,{cell}".encode())
    with pytest.warns(pv.PboVelWarning, match="line 3 .* neither N nor S.* no lat is made neg"):
        ds = read(data, units="mm/yr")
    assert ds.latitude.values.tolist() == [32.5, 33.5, 34.5, 35.5]


@pytest.mark.parametrize("label", ["station", "segment_name", "use_flag"])
def test_a_further_column_of_gmt_with_the_name_of_a_variable(label):
    ds = read(table(f"# lon lat ve vn se sn rho site {label}", GMT + " word"))
    assert_is_field(ds)
    assert any((variable == "word").all() for variable in ds.values() if variable.dtype == object)


@pytest.mark.parametrize("units", ["mm", "1e999 m/yr", "(1e200 m/yr)2"])
def test_units_that_are_no_speed(units):
    with pytest.raises(pv.PboVelError, match="must be a length per time, such as 'mm/yr'"):
        read(table("", GMT), units=units)
