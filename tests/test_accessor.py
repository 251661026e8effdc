import datetime

import cftime
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from helpers import CASES, CLEAN, WRAPPED, changed, file_of, quiet, read, read_quietly, written
from invented import row

import pbovel_nc as pv
from pbovel_nc.formats import SUFFIX

UNKNOWN = "18581117000000"
XYZ = ["x", "y", "z"]


def spans(*years):
    def epoch(year):
        return f"{year}0101000000" if year else UNKNOWN

    return read(file_of(*(row(span=(epoch(first), epoch(last))) for first, last in years)))


def vector(ds, prefix, axes=XYZ):
    return np.stack([ds[prefix + axis].values for axis in axes], axis=-1)


@pytest.mark.parametrize(
    ("date", "lines"),
    [
        (1999, []),
        (2000, [38]),
        (2003.5, [39]),
        (2006, [38]),
        (2011, [39]),
        (2012, [37]),
        (2050, [37]),
    ],
)
def test_at_prefers_the_data_span_then_the_interval(date, lines):
    ds = spans((2012, 2015), (2000, 2010), (2003, 2004))
    assert ds.pbovel.at(date).source_line.values.tolist() == lines


def test_at_uses_only_the_interval_in_the_2005_layout():
    ds = read_quietly(WRAPPED)
    dates = ("2004-06-01", "2005-02-28", "2005-03-01")
    assert [ds.pbovel.at(date).segment.values.tolist() for date in dates] == [[], [0], [1]]


@pytest.mark.parametrize(
    "date",
    [
        "2010-04-06", "20100406", "2010-04-05T17:00-07:00", "2010.2603", 2010.2603,
        datetime.date(2010, 4, 6), datetime.datetime(2010, 4, 6), pd.Timestamp("2010-04-06"),
        np.datetime64("2010-04-06"), cftime.DatetimeGregorian(2010, 4, 6),
        xr.DataArray(np.datetime64("2010-04-06", "ns")),
    ],
)  # fmt: skip
def test_kinds_of_date(clean, date):
    chosen = clean.pbovel.at(date)
    assert chosen.velocity_east.dims == ("station",)
    assert chosen.segment.sel(station="QUAK") == 1
    assert "at('2010-04-06T00:" in chosen.attrs["history"]


@pytest.mark.parametrize(
    "date", ["soon", "01/02/2015", "4596-10-13", 55000.5, None, np.datetime64("NaT", "s"), np.nan]
)
def test_bad_dates(clean, date):
    with pytest.raises(pv.PboVelError, match="is not a date"):
        clean.pbovel.at(date)


def test_latest_passes_over_placeholders():
    assert spans((2000, 2010), (2011, None), (None, 2020)).pbovel.latest().source_line == [37]
    assert spans((None, None)).pbovel.latest().source_line == [37]


def test_selections_combine(clean):
    early = clean.pbovel.at(2008)
    assert early.station_name.sel(station="QUAK") == "QUAK_1PS"
    assert early.pbovel.latest().equals(early)
    assert clean.pbovel.position_at(2030).pbovel.latest().equals(clean.pbovel.position_at(2030))
    assert "QUAK" not in early.pbovel.at(2015).station
    one = clean.sel(station="QUAK")
    assert one.pbovel.at(2008).equals(early.sel(station=["QUAK"]))
    assert one.isel(segment=1).pbovel.latest().source_line == [10]
    assert one.pbovel.within(-180, 180, 0, 90).sizes["station"] == 1


def test_position_at(clean):
    moved = clean.pbovel.position_at("2010-01-01T00:00").sel(station="QUAK")
    first = clean.sel(station="QUAK", segment=0)
    years = -3652.5 / 365.25
    expected = vector(first, "ref_") + years * vector(first, "velocity_")
    np.testing.assert_allclose(vector(moved, ""), expected, rtol=0, atol=1e-8)
    geodetic = pyproj.Transformer.from_crs(4978, 4979).transform(*expected)
    np.testing.assert_allclose([moved.latitude, moved.longitude], geodetic[:2], rtol=0, atol=1e-10)
    assert moved.height.item() == pytest.approx(geodetic[2], abs=1e-5)
    assert moved.position_sigma_x.item() == pytest.approx(0.003)
    assert "velocity's share" in moved.position_sigma_x.long_name


def test_position_at_derives_what_is_missing(clean):
    expected = vector(clean.pbovel.position_at(2021), "")
    for name in ("ref_x", "velocity_x"):
        clean[name][:] = np.nan
    np.testing.assert_allclose(
        vector(clean.pbovel.position_at(2021), ""), expected, rtol=0, atol=5e-5
    )


@pytest.mark.parametrize(
    ("west", "east", "expected"),
    [
        (170, -170, "AB"), (170, 190, "AB"), (-190, -170, "AB"), (-120.44, -100, "C"),
        (230, 239.56, "C"), (-10, 10, "D"), (350, 10, "D"), (0, 360, "ABCD"), (-180, 180, "ABCD"),
        (20, 30, ""),
    ],
)  # fmt: skip
def test_within(west, east, expected):
    places = {"A": 175, "B": 185, "C": 239.56, "D": 0}
    ds = read(file_of(*(row(name * 4, place=(50, lon, 0)) for name, lon in places.items())))
    assert "".join(s[0] for s in ds.pbovel.within(west, east, 50, 60).station.values) == expected
    with pytest.raises(pv.PboVelError, match="west, east, south, north"):
        ds.pbovel.within(32, 42, -125, -114)


@pytest.mark.parametrize(
    ("frame", "model"), [("IGS08", "ITRF2008"), ("IGb14", "ITRF2014"), ("ITRF2020", "ITRF2020")]
)
def test_fix_plate_agrees_with_proj(frame, model):
    ds = read(changed(CLEAN, b"NAM14", frame.encode()))
    fixed = ds.pbovel.fix_plate("pcfc")
    xyz = vector(ds.isel(segment=0), "ref_")
    plate = pyproj.Transformer.from_pipeline(f"+init={model}:PCFC +t_epoch=2000")
    motion = np.transpose(plate.transform(*xyz.T, [2001.0] * 4)[:3]) - xyz
    new, old = fixed.isel(segment=0), ds.isel(segment=0)
    np.testing.assert_allclose(
        vector(old, "velocity_") - vector(new, "velocity_"), motion, atol=1e-8
    )
    np.testing.assert_allclose(xyz - vector(new, "ref_"), motion * 10, atol=1e-6)
    assert fixed.sigma_east.variable.equals(ds.sigma_east.variable)
    assert pv.check(fixed) == []
    back = fixed.pbovel.fix_plate(None)
    assert written(back) == written(ds)


def test_fix_plate_names_the_frame(clean):
    for plate, name in [
        (None, "IGS14"),
        ("NOAM", "NAM14"),
        ("ANTA", "ANT14"),
        ("PCFC", "PCFC_I14"),
    ]:
        text = written(clean.pbovel.fix_plate(plate))
        assert text.splitlines()[0].endswith(f"Reference Frame : {name}".encode())
        again = read(text).pbovel.fix_plate("NOAM")
        np.testing.assert_allclose(again.velocity_east, clean.velocity_east, atol=6e-6)
    assert written(clean) == CLEAN
    with pytest.raises(pv.PboVelError, match=r"no plate 'MARS'.*PCFC"):
        clean.pbovel.fix_plate("MARS")


@pytest.mark.parametrize(
    "data", [WRAPPED, (CASES / "rows-only.vel").read_bytes(), changed(CLEAN, b"NAM14", b"SNF01")]
)
def test_an_unknown_frame_must_be_named(data):
    ds = read_quietly(data)
    with pytest.raises(pv.PboVelError, match="frame="):
        ds.pbovel.fix_plate("NOAM")
    fixed = ds.pbovel.fix_plate("NOAM", frame="IGS08")
    back = read_quietly(written(fixed))
    assert back.attrs["reference_frame"] == "NAM08"
    np.testing.assert_allclose(back.velocity_east, fixed.velocity_east, atol=6e-6)
    assert back.ref_x.isnull().equals(fixed.ref_x.isnull().assign_coords(back.ref_x.coords))


def test_fix_plate_moves_a_computed_position_too(clean):
    one, other = (
        clean.pbovel.position_at(2030).pbovel.fix_plate("PCFC"),
        clean.pbovel.fix_plate("PCFC").pbovel.position_at(2030),
    )
    xr.testing.assert_allclose(one, other, rtol=1e-13)


def test_geodetic_neu(clean):
    turned = clean.pbovel.geodetic_neu()
    cell = turned.sel(station="1E10", segment=0)
    phi, lam = np.radians([36.5, 239.5])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    assert cell.velocity_up.item() == pytest.approx(up @ vector(cell, "velocity_"), abs=1e-5)
    assert cell.velocity_up.item() == pytest.approx(-0.0009 + 0.0213 * 0.003209, abs=1e-7)
    before, after = (np.linalg.eigvalsh(ds.covariance_neu[:, 0]) for ds in (clean, turned))
    np.testing.assert_allclose(after, before, rtol=1e-9)
    tilt = 0.003209 * (0.00021**2 - 0.00064**2)
    assert cell.covariance_neu.loc["north", "up"].item() == pytest.approx(
        -6.72e-9 + tilt, rel=1e-3, abs=0
    )
    assert pv.check(turned) == []
    assert turned.pbovel.geodetic_neu().equals(turned)
    assert read(written(turned)).attrs["neu_convention"] == "geodetic"


def test_to_dataframe(clean):
    table = clean.pbovel.to_dataframe()
    assert table.station.tolist() == ["0042", "1E10", "QUAK", "QUAK", "SOUT"]
    assert table.segment.tolist() == [0, 0, 0, 1, 0]
    assert table.velocity_east.tolist() == [-0.0187, -0.0187, -0.0083, -0.0121, 0.0668]
    assert clean.pbovel.latest().pbovel.to_dataframe().segment.tolist() == [0, 0, 1, 0]


STEPS = {
    "at": (2015,),
    "latest": (),
    "position_at": (2015,),
    "within": (-125, -114, 32, 42),
    "fix_plate": ("EURA",),
    "geodetic_neu": (),
}


@pytest.mark.parametrize(
    ("step", "arguments"), [*STEPS.items(), ("at", (1990,)), ("within", (0, 1, 0, 1))]
)
@pytest.mark.slow
def test_every_result_writes_to_every_format(clean, step, arguments, tmp_path):
    result = getattr(clean.pbovel, step)(*arguments)
    assert f": {step}(" in result.attrs["history"].splitlines()[-1]
    with quiet():
        for format in SUFFIX:
            pv.write(result, tmp_path / format, format=format)
    for format in ("netcdf", "zarr"):
        xr.testing.assert_identical(pv.read(tmp_path / format), result)
        assert pv.verify(tmp_path / format)[0].status == "changed"
    assert clean.identical(pv.read(CASES / "clean.vel"))
