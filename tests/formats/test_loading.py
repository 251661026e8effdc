"""What reading does for every format: the options that it cannot use, and the count of lines."""

import json
import re

import pytest
from helpers import CASES, CLEAN, WRAPPED, changed, cli, read, read_quietly, written
from support.formats import MIDAS, SAMPLES, SINEX, SSC

import pbovel_nc as pv


@pytest.mark.parametrize("format", SAMPLES)
def test_positions_that_are_not_needed(format):
    with pytest.warns(pv.PboVelWarning, match=r"--positions \(positions=\) is not used"):
        ds = read(SAMPLES[format], positions=CASES / "bernese.CRD")
    assert ds.equals(read(SAMPLES[format]))


@pytest.mark.parametrize(
    ("format", "options", "message"),
    [
        ("vel", {"format": "csv"}, "it is vel, so --from"),
        ("csv", {"format": "vel"}, "it is csv, so --from"),
        ("gmt", {"vertical": "up"}, "--vertical"),
        ("midas", {"units": "mm/yr"}, "--units"),
    ],
)
def test_an_option_without_effect_says_so(format, options, message):
    with pytest.warns(pv.PboVelWarning, match=f"{message} .* not used"):
        assert read(SAMPLES[format], **options).equals(read(SAMPLES[format]))


def line_counts(data, *options):
    return json.loads(cli("info", "-", "--json", *options, input=data).stdout)["lines"]


@pytest.mark.parametrize(
    ("data", "rows", "passed_over"),
    [
        (CLEAN, 5, 7),
        (CLEAN + b"\n# the end\n", 5, 9),
        (WRAPPED, 8, 2),
        (SAMPLES["csv"], 5, 1),
        (SAMPLES["gmt"], 4, 2),
        (SAMPLES["neokinema"], 4, 3),
        (b"A title\n" + MIDAS, 3, 1),
        (SSC, 4, 2),
        # Each of 5 segments has a span, 6 estimates and 3 lines of the matrix. There are 4 sites.
        (SINEX, 54, SINEX.count(b"\n") - 54),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_info_accounts_for_every_line(data, rows, passed_over):
    assert line_counts(data) == {"rows": rows, "skipped": 0, "passed_over": passed_over}


def test_info_counts_the_skipped_rows_apart():
    counts = line_counts(changed(CLEAN, b"0.06680", b"0.O6680"), "--skip-bad-rows")
    assert counts == {"rows": 4, "skipped": 1, "passed_over": 7}


def test_info_prints_the_lines_and_a_rounded_extent(clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    printed = cli("info", tmp_path / "a.nc").stdout
    assert "rows 5, skipped 0, passed over 7\n" in printed
    assert re.search(r"extent: +west \S+\.\d\d, east \S+\.\d\d, .* north 36\.50\n", printed)


def test_many_negative_vertical_sigmas():
    rows = [
        f" {10 + n}.5 45.2 21.4 15.2 21.4 15.2 0.6 0.5 0.000 0.3 0.3 {sigma} QA{n:02}_GPS\n"
        for n, sigma in enumerate([0.6, -1.2, 0.7, -3.4, 0.8, -0.9, 0.9, -7.5])
    ]
    with pytest.warns(pv.PboVelWarning, match="negative sigma") as caught:
        ds = read("".join(rows).encode()).isel(segment=0)
    assert len(caught) == 1
    assert (ds.velocity_east == 0.0214).all() and (ds.sigma_north == 0.0005).all()
    assert ds.velocity_up.isnull().values.tolist() == [False, True] * 4


def with_remark(format, remark):
    """A sample with this remark in its first line."""
    data = SAMPLES[format]
    if format == "neokinema":
        return remark + data[data.index(b"\n") :]
    return b"# " + remark + b"\n" + data


@pytest.mark.parametrize("units", ["cm/yr", "mm/day"])
@pytest.mark.parametrize("format", ["vel", "csv", "midas", "ssc", "neokinema"])
def test_other_units_than_the_formats_are_refused(format, units):
    data = with_remark(format, f"Velocities are in {units}".encode())
    with pytest.raises(pv.PboVelError, match=f"line 1: the text gives the units '{units}'"):
        read(data)
    ds = read(data, units="mm/yr" if format == "neokinema" else "m/yr")
    assert ds.velocity_east.variable.equals(read(SAMPLES[format]).velocity_east.variable)


@pytest.mark.parametrize(
    ("data", "line"),
    [
        (changed(CLEAN, b"rates in metres per year", b"rates in millimetres per year"), 5),
        (b"sta version t0 t1 dt m good n ve(mm/yr) vn(mm/yr)\n" + MIDAS, 1),
        (changed(SSC, b"\n99999", b"\n   ----------m/mm/y----------\n99999"), 3),
    ],
    ids=["vel", "midas", "ssc"],
)
def test_other_units_in_a_formats_own_header_are_refused(data, line):
    with pytest.raises(pv.PboVelError, match=f"line {line}: the text gives the units '(m/)?mm/y"):
        read(data)


@pytest.mark.parametrize("remark", [b"Rates are in m/yr", b"QUAK's velocity changed by 3 mm/yr"])
def test_a_remark_that_contradicts_nothing_is_silent(clean, remark):
    assert read(with_remark("vel", remark)).velocity_east.variable.equals(
        clean.velocity_east.variable
    )


@pytest.mark.parametrize(
    ("format", "remark"),
    [
        ("vel", "Vertical rates are positive down"),
        ("midas", "Longitudes are positive west"),
        ("ssc", "Velocities relative to stable Eurasia"),
        ("neokinema", "Uncertainties are 2-sigma"),
    ],
)
def test_a_remark_that_is_not_heeded_is_quoted(format, remark):
    with pytest.warns(pv.PboVelWarning, match=f"line 1: the text says '{remark}'"):
        read(with_remark(format, remark.encode()))


@pytest.mark.parametrize(
    ("words", "frame"),
    [(b"ITRF2014 Eurasia-fixed", "ITRF2014_Eurasia-fixed"), (b"ITRF 2014", "ITRF2014")],
)
def test_the_whole_description_of_a_frame_counts(words, frame):
    vel = changed(CLEAN, b": NAM14", b": " + words)
    bernese = changed((CASES / "bernese.VEL").read_bytes(), b"IGS14", words)
    fields = [read(vel), read_quietly(bernese)]
    fields += [read(b"Reference frame: " + words + b"\n" + data) for data in (MIDAS, SSC)]
    assert [ds.attrs["reference_frame"] for ds in fields] == [frame] * 4
    assert written(read(vel)) == vel


def test_a_plate_is_not_subtracted_twice():
    ds = read(changed(CLEAN, b": NAM14", b": ITRF2014 relative to Eurasia"))
    with pytest.raises(pv.PboVelError, match="ITRF2014_relative_to_Eurasia"):
        ds.pbovel.fix_plate("EURA")
