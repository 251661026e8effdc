"""The option that an error suggests has only what the file shows, and a ? for the rest."""

import re
import shlex

import pytest
from helpers import CASES, read, record_warnings
from support.tables import ROWS, assert_is_field, in_units, names_in, table

import pbovel_nc as pv


def suggested_options(data, **options):
    with pytest.raises(pv.PboVelError) as error:
        read(data, **options)
    words = shlex.split(re.search("Check and use: (.*)", str(error.value))[1])
    return {flag.lstrip("-"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


def row_format(columns):
    """Put braces around each name, so that "name 2001.5" gives "{name} 2001.5"."""
    return re.sub("[a-z]+", r"{\g<0>}", columns)


@pytest.mark.parametrize(
    ("header", "columns", "shown"),
    [
        ("", "name lon lat ve vn vu se sn su", "name lon lat ? ? ? ? ? ?"),
        ("", "name lon lat ve se vn sn vu su", "name lon lat ? ? ? ? ? ?"),
        ("", "lon lat ve vn se sn rho vu su name", "lon lat ? ? ? ? ? ? ? name"),
        ("", "name lat lon ve vn se sn rho 12.5", "name lat lon ? ? ? ? ? ?"),
        ("", "name lon lat 601.3 ve vn se sn", "name lon lat ? ? ? ? ?"),
        ("", "count name lon lat ve vn se sn", "? name ? ? ? ? ? ?"),
        ("", "name lon lat ve vn se sn -119.5 35.5", "name ? ? ? ? ? ? ? ?"),
        ("", "lon lat vu su name", "lon lat ? ? name"),
        ("Site Lon Lat u v su sv", "name lon lat ve vn se sn", "station lon lat ? ? ? ?"),
        ("Lon Lat u(mm/yr) v(mm/yr)", "lon lat ve vn", "lon lat ? ?"),
        ("Lon Lat vel_u vel_v", "lon lat ve vn", "lon lat ? ?"),
        ("Site Lon Lat n_mean e_mean", "name lon lat vn ve", "station lon lat ? ?"),
        ("Site Lon Lat Vn_res Ve_res", "name lon lat vn ve", "station lon lat ? ?"),
        ("Site  Lat (°N)  Lon (°E)  a  b", "name lat lon ve vn", "station lat lon ? ?"),
        ("Site Lon Lat Ve Vn Vu Vu", "name lon lat ve vn vu 0.5", "station lon lat ve vn ? ?"),
    ],
)
def test_the_suggested_columns(header, columns, shown):
    rows = [row | {"count": count} for count, row in enumerate(ROWS)]
    data = table(header, row_format(columns), rows=rows)
    suggested = suggested_options(data, units="mm/yr")["columns"]
    assert suggested.split(",") == shown.split()
    with pytest.raises(pv.PboVelError, match=r"still has a \?"):
        read(data, units="mm/yr", columns=suggested)

    pairs = zip(shown.split(), columns.split(), strict=True)
    filled_in = [true if name == "?" else name for name, true in pairs]
    with record_warnings():
        assert_is_field(read(data, units="mm/yr", columns=filled_in), names_in(row_format(columns)))


def test_a_position_that_fits_either_way_round():
    with pytest.raises(pv.PboVelError, match=r"may be lon, lat, .* mm/yr, cm/yr or m/yr"):
        pv.read(CASES / "misread" / "latitude-first.txt")
    options = suggested_options((CASES / "misread" / "latitude-first.txt").read_bytes())
    assert options == {"columns": "name,?,?,?,?,?,?,?", "units": "?"}


@pytest.mark.parametrize(
    ("header", "divisor", "units"),
    [("", 1, "?"), ("", 1000, "?"), ("# Velocities are in cm/yr", 10, None)],
)
def test_no_units_are_suggested(header, divisor, units):
    data = table(header, row_format("name lon lat ve vn se sn"), rows=in_units(divisor))
    assert suggested_options(data).get("units") == units


def test_the_choice_between_two_labels_is_left_open():
    data = table("Site Lon Lat Ve Vn e_err e_sig", row_format("name lon lat ve vn se se"))
    assert suggested_options(data) == {"columns": "?=se", "units": "?"}
    data = table("Site Lon Lat vx vy", row_format("name lon lat ve vn"))
    assert suggested_options(data) == {"columns": "vx=?,vy=?", "units": "?"}
    assert suggested_options(data, units="mm/yr") == {"columns": "vx=?,vy=?"}
    data = table("Site Lon Lat vx(mm/yr) vy(mm/yr)", row_format("name lon lat ve vn"))
    assert "units" not in suggested_options(data)


def test_numbers_with_exponents_show_the_position():
    rows = [
        {name: f"{float(row[name]):.18e}" for name in ("lon", "lat", "ve", "se", "vn", "sn")}
        for row in ROWS
    ]
    data = table("", row_format("lon lat ve se vn sn"), rows=rows)
    assert suggested_options(data)["columns"] == "lon,lat,?,?,?,?"


def test_the_earths_radius_shows_cartesian_positions(clean):
    names = ["ref_x", "ref_y", "ref_z", "velocity_x", "velocity_y", "velocity_z"]
    rows = clean.pbovel.latest().pbovel.to_dataframe()[["station", *names]]
    options = suggested_options(rows.to_csv(index=False, header=False).encode())
    assert options == {"columns": "name,ref_x,ref_y,ref_z,?,?,?", "units": "?"}


@pytest.mark.parametrize(
    "labels", ["Speed Azimuth", "Vh Azimuth", "v_par v_perp", "west_vel south_vel"]
)
def test_other_axes_are_not_suggested_as_rates(labels):
    data = table(f"Site Lon Lat {labels}", "{name} {lon} {lat} 19.5 141.8")
    assert suggested_options(data)["columns"] == "station,lon,lat,?,?"


def test_a_westward_rate_is_not_suggested_as_the_east_rate():
    data = table("Site Lon Lat west_vel north_vel", "{name} {lon} {lat} 12.1 {vn}")
    assert suggested_options(data)["columns"] == "station,lon,lat,?,vn"
