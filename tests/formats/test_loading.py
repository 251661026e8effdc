"""What reading does for every format: the options that it cannot use, and the count of lines."""

import json
import re

import pytest
from helpers import CASES, CLEAN, WRAPPED, changed, cli, read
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
