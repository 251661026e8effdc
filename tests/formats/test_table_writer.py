import shutil
import subprocess

import numpy as np
import pytest
from helpers import CASES, ROOT, changed, cli, read, read_quietly, record_warnings, tool, written
from support.formats import GMT, SAMPLES

import pbovel_nc as pv

STRAINTOOL = "name,lon,lat,ve,vn,se,sn,rho,years"
CSI = "name,lon,lat,ve,vn,vu,se,sn,su"
VISR = "name:8,lon:10.4,lat:10.4,ve:7.2,se:5.2,vn:7.2,sn:5.2,rho:7.3"
LOCAL = [f"{kind}_{axis}" for kind in ("velocity", "sigma") for axis in ("east", "north", "up")]

# Reads the rows with the FORMAT that VISR has, and prints them again.
FORTRAN = """
character(8) :: name
real(8) :: values(7)
do
  read (*, '(a8,2f10.4,2(f7.2,f5.2),f7.3)', end=1) name, values
  print '(a,7f14.5)', name, values
end do
1 end
"""


def table(ds, columns=None, **options):
    return written(ds, format="table", columns=columns, **options).decode()


def rows(ds, columns, **options):
    """Each row's cells after the name, by that name."""
    lines = map(str.split, table(ds, columns, header=False, **options).splitlines())
    return {name: cells for name, *cells in lines}


def numbers(cells):
    return [float(cell) for cell in cells]


def test_the_manual_gives_these_column_lists():
    manual = (ROOT / "docs" / "formats.md").read_text("utf-8")
    assert [columns for columns in (STRAINTOOL, CSI, VISR) if columns not in manual] == []


def test_straintool(clean):
    *values, years = numbers(rows(clean, STRAINTOOL)["QUAK"])
    assert values == [-120.44, 35.9, -12.1, 15.4, 0.17, 0.21, 0.12]
    quake = clean.pbovel.latest().sel(station="QUAK")
    days = (quake.last_epoch - quake.first_epoch) / np.timedelta64(1, "D")
    assert years == pytest.approx(days.item() / 365.25, abs=1e-4)


def test_csi(clean):
    assert numbers(rows(clean, CSI)["QUAK"]) == [-120.44, 35.9, -12.1, 15.4, 0.3, 0.17, 0.21, 0.64]


def test_fortran_reads_the_columns_for_visr(clean, tmp_path):
    (tmp_path / "echo.f90").write_text(FORTRAN)
    subprocess.run([tool("gfortran"), "echo.f90", "-o", "echo"], cwd=tmp_path, check=True)
    echo = subprocess.check_output(
        [tmp_path / "echo"], input=table(clean, VISR, header=False), text=True
    )
    name, *cells = echo.splitlines()[2].split()
    assert (name, numbers(cells)) == ("QUAK", [-120.44, 35.9, -12.1, 0.17, 15.4, 0.21, 0.12])


def test_a_row_that_is_too_wide_is_left_out():
    with pytest.warns(pv.PboVelWarning, match="too wide for its column: ICE1"):
        lines = table(pv.read(CASES / "fast-site.vel"), VISR, header=False).splitlines()
    assert [len(line) for line in lines] == [59] * 4


@pytest.mark.parametrize(("units", "east"), [("mm/a", -12.1), ("cm/yr", -1.21), ("m/yr", -0.0121)])
def test_units(clean, units, east):
    assert numbers(rows(clean, "name ve rho", units=units)["QUAK"]) == [east, 0.12]


@pytest.mark.parametrize("units", ["mm/yr", "cm/yr", "m/yr"])
@pytest.mark.parametrize(
    "columns",
    [
        None,
        STRAINTOOL,
        CSI,
        "lat lon vn sn ve se name",
        "lon lat ve vn se sn rho name",
        "lon lat ve vn vu se sn su name",
        "lon lat vn ve sn se rho name",
        "name lon lat vu su",
        "station longitude latitude height velocity_east velocity_north first_epoch last_epoch",
        "name ref_x ref_y ref_z velocity_x velocity_y velocity_z sigma_x sigma_y sigma_z",
    ],
)
def test_a_table_with_a_header_reads_back_without_options(clean, columns, units):
    data = table(clean, columns, units=units)
    back, latest = read(data.encode()), clean.pbovel.latest()
    assert back.attrs["reference_frame"] == "NAM14"
    assert back.station.values.tolist() == latest.station.values.tolist()
    short = {"lon": "longitude", "lat": "latitude", "rho": "correlation_ne"}
    short |= dict(zip(["ve", "vn", "vu", "se", "sn", "su"], LOCAL, strict=True))
    labels = {label.partition("[")[0] for label in data.splitlines()[1].split()}
    for label in labels - {"#", "name", "station", "years"}:
        name = short.get(label, label)
        assert back[name].values.ravel().tolist() == latest[name].values.ravel().tolist(), name


@pytest.mark.parametrize("source", ["gmt", "geocsv", "ssc", "midas", "blocks"])
def test_the_default_columns_keep_what_the_field_has_and_invent_nothing(source):
    ds = read(SAMPLES[source]).pbovel.latest()
    with record_warnings():
        back = read(written(ds, format="table"))
    for name in LOCAL:
        np.testing.assert_allclose(back[name].values.ravel(), ds[name].values.ravel(), atol=1e-8)


def test_any_variable_can_be_a_column(clean):
    clean["misfit"] = clean.velocity_east.copy().assign_attrs(units="m/yr")
    clean["group"] = ("station", ["a", "a", "coast range", ""])
    with record_warnings() as messages:
        cells = rows(clean, ["name", "misfit", "group", "ref_epoch"])
    assert cells["QUAK"] == ["-12.1", "coast_range", "2020-01-01T12:00:00"]
    assert cells["SOUT"][1] == "nan"
    assert "'coast range' as coast_range" in messages[0] and "group in 1 row" in messages[1]


def test_long_names_and_other_rates_read_back(clean):
    clean = clean.pbovel.latest().sel(station=["QUAK", "SOUT"])
    clean["misfit"] = clean.velocity_north.copy().assign_attrs(units="m/yr")
    data = table(clean, "name station_name lon lat ve vn misfit", units="cm/yr")
    assert (
        data.splitlines()[1]
        == "# station station_name lon[deg] lat[deg] ve[cm/yr] vn[cm/yr] misfit[cm/yr]"
    )
    back = read(data.encode())
    assert back.station_name.values.tolist() == clean.station_name.values.tolist()
    assert back.misfit.values.ravel().tolist() == [0.0154, -0.0051]


def test_each_label_gives_its_units(clean):
    clean = clean.pbovel.latest()
    clean["misfit"] = clean.velocity_north.copy().assign_attrs(units="m/yr")
    clean["load"] = ("station", [1.0, 2, 3, 4], {"units": "kg m-2"})
    clean["share"] = ("station", [0.1, 0.2, 0.3, 0.4], {"units": "1"})
    data = table(clean, "name lon lat height ve vn rho misfit load share")
    assert data.splitlines()[1] == (
        "# name lon[deg] lat[deg] height[m] ve[mm/yr] vn[mm/yr] rho "
        "misfit[mm/yr] load[kg_m-2] share"
    )
    back = read(data.encode()).pbovel.latest()
    assert back.misfit.values.tolist() == clean.misfit.values.tolist()
    assert (back["load"].values.tolist(), back["load"].units) == ([1, 2, 3, 4], "kg m-2")


def test_a_variable_without_units_gives_a_warning(clean):
    clean["speed"] = (clean.velocity_east.dims, np.abs(clean.velocity_east.values))
    with pytest.warns(pv.PboVelWarning, match="speed has no attribute units"):
        assert numbers(rows(clean, "name ve speed")["QUAK"]) == [-12.1, 0.0121]


def test_named_columns_are_complete():
    with pytest.warns(pv.PboVelWarning, match="velocity_up as 0, sigma_up as 1000"):
        assert numbers(rows(read(GMT), "name vu su")["QUAK"]) == [0, 1000]
    with pytest.raises(pv.PboVelError, match=r"needs velocity_up.* never invented"):
        table(read(GMT), "name vu")
    with pytest.warns(pv.PboVelWarning, match="left out 1 row .*: SOUT"):
        assert len(rows(read(changed(GMT, b"66.80", b"NaN")), "name ve")) == 3


def test_names_are_unique():
    ds = read_quietly(CASES / "repeated-names.gmt")
    assert list(rows(ds, "name ve")) == ["0042", "QUAK", "QUAK_2", "QUAK_3"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "name east"}, "'east' is no variable .* lon, lat"),
        ({"columns": ""}, "takes a list of names"),
        ({"columns": {"vx": "ve"}}, "takes a list of names"),
        ({"columns": "name:8 ve"}, "have a width, but not ve"),
        ({"columns": "name:8 ve:2"}, "no row fits"),
        ({"columns": "name covariance_xyz"}, "covariance_xyz"),
        ({"units": "mm"}, "mm/yr, cm/yr, m/yr"),
        ({"format": "gmt", "columns": "name ve"}, "columns= is for the format table"),
    ],
)
def test_wrong_options(clean, options, message):
    with pytest.raises(pv.PboVelError, match=message):
        written(clean, **{"format": "table"} | options)


def test_the_command(clean, tmp_path):
    flags = ["--to", "table", "--out-columns", CSI, "--out-units", "m/yr", "--no-header"]
    expected = table(clean, CSI, units="m/yr", header=False)
    assert cli("convert", CASES / "clean.vel", "-", *flags).stdout == expected
    (tmp_path / "in").mkdir()
    shutil.copy(CASES / "clean.vel", tmp_path / "in")
    cli("convert", tmp_path / "in", f"{tmp_path}/out/", *flags)
    assert (tmp_path / "out" / "clean.table.txt").read_text() == expected
    refused = cli("convert", CASES / "clean.vel", tmp_path / "a.gmt", "--no-header", code=2)
    assert "--no-header is for the format table" in refused.stderr
