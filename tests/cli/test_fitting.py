"""The verbs `pole`, `compare` and `combine`."""

import json
import shlex
import sys

import numpy as np
import pytest
from helpers import CASES, SAMPLE, cli, quiet, read_quietly
from support.formats import MIDAS
from support.invented_fields import block_columns, field, horizontal

import pbovel_nc as pv
from pbovel_nc.analysis.poles import fit_pole


def last_line(result):
    return shlex.split(result.stdout.splitlines()[-1])


def write_block(path, frame):
    pv.write(field(frame, **block_columns(30), rho=0), path)
    return path


@pytest.fixture
def frameless(tmp_path):
    """The sample in IGS20, in a format that holds no frame."""
    cli("convert", SAMPLE, tmp_path / "frameless.sta.data", "--to-frame", "IGS20")
    return tmp_path / "frameless.sta.data"


def test_pole_as_json(sample, monkeypatch):
    # With NumPy 2.0, the last bits of a fit differ from one call to the next. So the printed
    # digits are compared exactly with the command's own fit, and closely with a second fit.
    poles = []

    def fit_and_record(*arguments):
        poles.append(fit_pole(*arguments))
        return poles[-1]

    monkeypatch.setattr(sys.modules["pbovel_nc.cli.calculations"], "fit_pole", fit_and_record)
    facts = json.loads(cli("pole", SAMPLE, "--json").stdout)
    assert facts["vector"] == poles[0].vector.tolist()
    assert facts["vector"] == pytest.approx(sample.pbovel.fit_pole().vector, rel=1e-14, abs=0)
    assert (facts["frame"], facts["stations"], facts["rejected"]) == ("NAM14", 300, [])
    assert facts["ellipse"]["semi_major"] > facts["ellipse"]["semi_minor"] > 0


def test_pole_lists_the_rejected_stations(tmp_path):
    columns = block_columns(20)
    columns["ve"][7] += 40
    pv.write(field(**columns, rho=0), tmp_path / "block.gmt")
    assert "rejected: S00007\n" in cli("pole", tmp_path / "block.gmt", "--reject", 3).stdout


@pytest.mark.parametrize(
    ("frame", "flags"),
    [
        ("IGS14", []),
        ("IGS14", ["--plate", "NOAM"]),
        ("IGS14", ["--to-frame", "ITRF2000"]),
        ("IGS14", ["--to-frame", "ETRF2000"]),
        ("IGS20", ["--plate", "EURA", "--origin-bias"]),
        ("IGS14", ["--pole", "10/20/0.3"]),
        ("IGS14", ["--to-frame", "NAM08", "--pole", "10/20/0.3"]),
        (None, []),
        (None, ["--pole", "10/20/0.3"]),
        (None, ["--frame", "IGS14", "--plate", "NOAM"]),
        ("my own frame", []),
        ("my own frame", ["--pole", "10/20/0.3"]),
    ],
)
def test_the_last_line_of_pole_holds_the_block_still(tmp_path, frame, flags):
    source = write_block(tmp_path / "block.nc", frame)
    options = last_line(cli("pole", source, *flags))
    assert options[-2] == "--pole"
    cli("convert", source, tmp_path / "fixed.nc", *options)
    with quiet():
        remaining = pv.read(tmp_path / "fixed.nc").pbovel.fit_pole()
    assert np.abs(remaining.vector).max() < 1e-4


def test_compare_and_combine_undo_a_pole(tmp_path):
    fixed = tmp_path / "a.gmt"
    cli("convert", SAMPLE, fixed, *last_line(cli("pole", SAMPLE)))
    with quiet():
        assert np.abs(pv.read(fixed).pbovel.fit_pole().vector).max() < 1e-3
    shown = cli("compare", SAMPLE, fixed, tmp_path / "d.nc").stdout
    assert shown.startswith("300 pairs, WRMS 0.00 mm/yr, NRMS 0.0")
    assert "; median east 0.00, north 0.00; MAD east 0.00, north 0.00\n" in shown
    assert len(shown.splitlines()) == 7
    cli("combine", SAMPLE, fixed, tmp_path / "c.nc")
    assert pv.read(tmp_path / "c.nc").sources.values[0] == "sample.vel, a.gmt"


def test_compare_as_json(tmp_path):
    places = {"lon": [10, 20, 30], "lat": [5] * 3, "rho": 0}
    pv.write(field(**places, ve=[1, 2, 9], vn=-1), tmp_path / "a.gmt")
    pv.write(field(**places), tmp_path / "b.gmt")
    facts = json.loads(cli("compare", tmp_path / "a.gmt", tmp_path / "b.gmt", "--json").stdout)
    assert facts["median"] == pytest.approx({"east": 2, "north": -1})
    assert facts["mad"] == pytest.approx({"east": 1, "north": 0})
    assert facts["worst"][0]["station"] == "S00002"


@pytest.mark.parametrize("flags", [[], ["--plate", "EURA"], ["--to-frame", "ITRF2008"]])
def test_compare_aligns_before_it_changes_the_frame(frameless, flags):
    facts = json.loads(cli("compare", frameless, SAMPLE, "--align", "--json", *flags).stdout)
    assert facts["pairs"] == 300
    assert facts["wrms"] < 0.05


def test_combine_aligns_before_it_changes_the_frame(frameless, sample, tmp_path):
    cli("combine", SAMPLE, frameless, tmp_path / "c.nc", "--align", "--plate", "PCFC")
    ds = pv.read(tmp_path / "c.nc")
    assert ds.attrs["reference_frame"] == "PCFC_I14"
    np.testing.assert_allclose(
        horizontal(ds), horizontal(sample.pbovel.fix_plate("PCFC")), atol=0.1
    )


def test_a_plate_needs_a_reference_with_a_frame(frameless):
    result = cli("compare", SAMPLE, frameless, "--align", "--plate", "EURA", code=1)
    assert "frameless.sta.data: the frame is unknown" in result.stderr


def test_combine_by_the_median(tmp_path):
    pv.write(field(lon=[10] * 3, lat=[5] * 3, ve=[5, 5.2, 50], rho=0), tmp_path / "a.gmt")
    cli("combine", tmp_path / "a.gmt", tmp_path / "c.nc", "--method", "median")
    assert pv.read(tmp_path / "c.nc").velocity_east.item() == pytest.approx(0.0052)


def test_combine_passes_over_the_file_of_positions_in_a_folder(tmp_path):
    rows_without_positions = [b" ".join(line.split()[:24]) for line in MIDAS.splitlines()]
    (tmp_path / "midas.txt").write_bytes(b"\n".join(rows_without_positions) + b"\n")
    positions = tmp_path / "sites.csv"
    positions.write_text("QUAK 35.9 -120.44 601.3\nDARW -12.47 130.84 99.5\n0042 40 10 1\n")
    result = cli("combine", tmp_path, tmp_path / "c.nc", "--positions", positions)
    assert "passed over sites.csv (the file of positions)" in result.stderr
    assert sorted(pv.read(tmp_path / "c.nc").latitude.values) == pytest.approx([-12.47, 35.9, 40])


def test_placeholders_do_not_count_after_a_plate_is_fixed(tmp_path):
    sources = [CASES / "vertical-measured.vel", CASES / "vertical-placeholder.vel"]
    cli("combine", *sources, tmp_path / "c.nc", "--frame", "IGS14", "--plate", "EURA")
    site = read_quietly(tmp_path / "c.nc").sel(station="S000_GPS")
    assert site.sigma_up.item() == pytest.approx(0.002)


def test_reject_goes_with_align():
    assert "go with --align" in cli("compare", SAMPLE, SAMPLE, "--reject", 3, code=2).stderr


@pytest.mark.parametrize("verb", [["compare", SAMPLE], ["combine"]])
def test_an_input_is_never_overwritten(tmp_path, verb):
    source = write_block(tmp_path / "a.gmt", "IGS14")
    assert "input" in cli(*verb, source, source, "--overwrite", code=1).stderr


def test_the_last_two_words_are_still_the_pole():
    last_line = cli("pole", SAMPLE).stdout.splitlines()[-1]
    assert last_line.split()[:-1] == ["--to-frame", "NAM14", "--pole"]


def test_a_stack_of_one_release_is_aligned_like_its_release(frameless, tmp_path):
    stack = tmp_path / "stack.nc"
    cli("stack", frameless, stack)
    expected = cli("compare", frameless, SAMPLE, "--align", "--json").stdout
    assert cli("compare", stack, SAMPLE, "--align", "--json").stdout == expected
    result = cli("combine", SAMPLE, stack, tmp_path / "c.nc", "--align")
    assert "300 stations, 300 of them merged" in result.stderr


def test_align_names_the_stack_of_several_releases(inputs, tmp_path):
    stack = tmp_path / "stack.nc"
    cli("stack", *inputs, stack)
    for sources in ([stack, SAMPLE], [SAMPLE, stack]):
        result = cli("compare", *sources, "--align", code=1)
        assert "stack.nc: this is a stack of 3 releases" in result.stderr


def test_combine_aligns_by_pairs_that_are_too_far_apart_to_merge(tmp_path):
    columns = block_columns(20)
    pv.write(field(**columns, rho=0), tmp_path / "a.gmt")
    columns["lat"] = np.asarray(columns["lat"]) + 0.005  # about 550 m
    pv.write(field(**columns, rho=0), tmp_path / "b.gmt")
    result = cli("combine", tmp_path / "a.gmt", tmp_path / "b.gmt", tmp_path / "c.nc", "--align")
    assert "Aligned" in result.stderr and "40 stations, 0 of them merged" in result.stderr
