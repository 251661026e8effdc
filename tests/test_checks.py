"""Each finding of `check`, and the tolerances that keep sound files free of findings."""

import json

import pytest
from helpers import (
    CASES,
    CLEAN,
    EXAMPLE_2005,
    FINAL_2023,
    NAM08,
    SNAPS,
    WRAPPED,
    changed,
    cli,
    file_of,
    published,
    published_other,
    read,
    read_quietly,
    written,
)
from invented import row

import pbovel_nc as pv
from pbovel_nc.checks import CODES

GOOD = row()
LATER = {"span": ("20200105000000", "20210101000000")}
FAULTS = {
    "epochs-reversed": row(span=("20220101000000", "20210101000000")),
    "mjd-mismatch": row(**LATER).replace("58849.5000", "58849.5002"),
    "out-of-range": row(**LATER).replace(" 0.00021", "-0.00021"),
    "covariance-not-psd": row(**LATER).replace("0.120 -0.050  0.080", "0.900 -0.900  0.900"),
    "rate-mismatch": row(**LATER).replace("0.02130", "0.02134"),
    "sigma-mismatch": row(**LATER).replace("0.00064", "0.00084"),
    "position-mismatch": row(**LATER).replace("410.25000", "410.25100"),
    "epoch-unknown": row(span=("18581117000000", "20210101000000")),
    "segment-duplicate": GOOD,
    "segment-overlap": row(span=("20100101000000", "20110101000000")),
    "segments-differ": row(rates=(0.0213, 0.048, -0.0009), **LATER),
    "sigma-zero": row(**LATER).replace("0.00064", "0.00000"),
    "sigma-capped": row(**LATER).replace("0.00064", "9.99999"),
    "station-two-places": row(place=(36.507, 239.5, 410.25), **LATER),
    "speed-implausible": row(rates=(0.4, 0, 0), **LATER),
    "stations-colocated": row("NEAR"),
    "row-skipped": GOOD[:200] + "\n",
    "row-commented-out": "#" + GOOD,
    "value-missing": row(**LATER).replace("0.00064", "    NaN"),
}
# No file can cause these. They are tested with the joins in tests/validation.
AFTER_JOINING = ("frames-mixed", "station-repeated")


@pytest.mark.parametrize("code", [code for code in CODES if code not in AFTER_JOINING])
def test_each_fault_gives_its_finding_and_no_other(code):
    findings = pv.check(read_quietly(file_of(GOOD, FAULTS[code]), skip_bad_rows=True))
    station = None if code.startswith("row-") else FAULTS[code][1:5]
    assert [(f.code, f.line, f.station) for f in findings] == [(code, 38, station)]


def test_a_first_row_that_is_commented_out_is_found():
    findings = pv.check(read(f"#{GOOD}{GOOD}".encode()))
    assert [(f.code, f.line) for f in findings] == [("row-commented-out", 1)]


def test_sound_files_have_no_findings(clean, sample):
    for ds in (clean, sample, pv.read(CASES / "fast-site.vel").drop_sel(station="ICE1")):
        assert pv.check(ds) == []
    assert pv.check(read(file_of(GOOD, row(span=("20200104000000", "20210101000000"))))) == []
    assert pv.check(clean.sel(station="QUAK", segment=1)) == []


def test_tolerances_follow_the_printed_digits():
    assert [f.code for f in pv.check(pv.read(CASES / "fast-site.vel"))] == ["speed-implausible"]
    coarse = changed(
        (CASES / "layout-2005-30-fields.vel").read_bytes(), b"120.500000", b"120.5000003"
    )
    assert [f.code for f in pv.check(read(coarse))] == ["position-mismatch"]
    nearly_singular = row(correlations=(0.866, 0.5, 0.866)).replace("0.866  0.500", "0.867  0.500")
    assert pv.check(read(file_of(nearly_singular))) == []


def test_a_fast_site_in_a_table_keeps_its_tolerance():
    table = written(pv.read(CASES / "fast-site.vel"), format="csv")
    assert [f.code for f in pv.check(read(table))] == ["speed-implausible"]


def test_rates_may_have_been_rotated_at_the_stations_other_position():
    here = row(rates=(2, 0, 0))
    there = row(place=(36.6, 239.5, 410.25), **LATER)
    moved = there[:137] + here[137:285] + there[285:]
    with pytest.warns(pv.PboVelWarning, match="more than 2 km"):
        two_sites = read(file_of(here, moved))
    assert "rate-mismatch" not in {f.code for f in pv.check(two_sites)}
    assert "rate-mismatch" in {f.code for f in pv.check(read(file_of(moved)))}


def test_a_span_that_ends_at_mjd_0_is_reversed_and_unknown():
    findings = pv.check(pv.read(CASES / "unknown-last-epoch.vel"))
    assert [f.code for f in findings if f.severity != "info"] == [
        "epochs-reversed",
        "epoch-unknown",
    ]


def test_command(tmp_path):
    (tmp_path / "doubtful.vel").write_bytes(file_of(GOOD, GOOD, GOOD))
    (tmp_path / "wrong.vel").write_bytes(WRAPPED)
    assert "segment-duplicate (2)" in cli("check", tmp_path / "doubtful.vel").stdout
    cli("check", tmp_path / "doubtful.vel", "--strict", code=1)
    cli("check", "-", "--strict", input=CLEAN)
    cli("convert", tmp_path / "wrong.vel", tmp_path / "wrong.nc")
    files = (tmp_path / "wrong.nc", CASES / "cut-off.vel")
    wrong, cut = json.loads(cli("check", *files, "--json", "-j1", code=1).stdout)
    errors = [finding for finding in wrong["findings"] if finding["severity"] == "error"]
    assert (errors[0]["code"], errors[0]["line"]) == ("rate-mismatch", 3)
    assert "cut short" in cut["error"]


def changed_stations(ds):
    return {f.station: f.message for f in pv.check(ds) if f.code == "segments-differ"}


def test_a_changed_velocity_is_one_finding_that_names_the_most_different_segment():
    segments = [
        row(rates=(0, -0.011, 0), span=("20020101000000", "20110310000000")),
        row(rates=(0, 0.020, 0), span=("20110312000000", "20120101000000")),
        row(rates=(0, 0.048, 0), span=("20120102000000", "20150101000000")),
    ]
    assert [f.message for f in pv.check(read(file_of(*segments)))] == [
        "moves 48.0 east, 0.0 north mm/yr in its latest segment, "
        "but -11.0 east, 0.0 north in the one from 2002-01-01 until 2011-03-10"
    ]


@pytest.mark.parametrize(("east", "sigma"), [(0.009, 0.0002), (0.02, 0.01)])
def test_a_small_or_insignificant_change_is_no_finding(east, sigma):
    later = row(rates=(0, east, 0), sigmas=(sigma, sigma, sigma), **LATER)
    assert pv.check(read(file_of(row(rates=(0, 0, 0)), later))) == []


def test_post_seismic_stations_of_itrf2014():
    ds = read_quietly(published_other("ITRF2014_GNSS.SSC.txt"))
    messages = changed_stations(ds)
    assert "moves 48." in messages["MIZU"]
    assert len(messages) < 0.03 * ds.sizes["station"]
    before = ds.pbovel.at("2010-01-01").sel(station="MIZU")
    assert before.velocity_east.item() == pytest.approx(-0.011, abs=0.001)


def test_few_published_stations_have_changed_their_velocity():
    assert len(changed_stations(pv.read(published(FINAL_2023)))) == 3
    assert changed_stations(pv.read(published(NAM08))) == {}


def test_the_known_faults_of_published_files():
    assert sum(f.code == "epochs-reversed" for f in pv.check(pv.read(published(SNAPS)))) == 36
    assert len(cli("check", published(SNAPS), code=1).stdout.splitlines()) < 24
    last_row = {f.code for f in pv.check(read_quietly(published(EXAMPLE_2005))) if f.line == 15}
    assert last_row >= {"epochs-reversed", "mjd-mismatch"}
