"""The verbs `pole`, `compare` and `combine`."""

import json
import re
import shlex
import sys

import fsspec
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
    call = ["combine", tmp_path / "a.gmt", tmp_path / "b.gmt", tmp_path / "c.nc", "--align"]
    result = cli(*call, "--distance", 100)
    assert "Aligned" in result.stderr and "40 stations, 0 of them merged" in result.stderr
    assert "20 stations, 20 of them merged" in cli(*call, "--overwrite").stderr
    _, record = json.loads(pv.read(tmp_path / "c.nc").attrs["combination_inputs"])
    assert (record["file"], record["alignment_pairs"]) == ("b.gmt", 20)


def test_compare_reports_what_changed(tmp_path):
    old, new = tmp_path / "old.nc", tmp_path / "new.nc"
    places = {"lon": [10, 20, 30], "lat": [5] * 3, "su": 1}
    pv.write(field(**places, name=["KEPT", "SINK", "WIFR"], vu=1), old)
    pv.write(field(**places, name=["KEPT", "SINK", "WIF3"], vu=[1, -16, 1]), new)
    assert json.loads(cli("compare", new, old, "--json").stdout)["only_in_a"] == []
    facts = json.loads(cli("compare", new, old, "--json", "--match", "id").stdout)
    assert (facts["only_in_a"], facts["only_in_b"]) == (["WIF3"], ["WIFR"])
    assert facts["vertical"]["worst"][0]["up"] == pytest.approx(-17)
    shown = cli("compare", new, old, "--match", "id").stdout
    assert "vertical, in mm/yr:\n  SINK - SINK: east 0.00, north 0.00, up -17.00\n" in shown
    assert shown.endswith("Only in A, 1 station: WIF3\nOnly in B, 1 station: WIFR\n")


def test_compare_takes_a_release_for_each_side(tmp_path):
    files = [tmp_path / f"{year}.nc" for year in (2020, 2021, 2022)]
    for east, file in zip((1, 3, 8), files, strict=True):
        ds = field(lon=[10], lat=[5], ve=east)
        pv.write(ds.assign_attrs(release_date=f"{file.stem}-01-01T00:00:00"), file)
    stack = tmp_path / "stack.nc"
    cli("stack", *files, stack)

    def difference(*arguments):
        return json.loads(cli("compare", *arguments, "--json").stdout)["median"]["east"]

    assert difference(stack, stack, "--release", 2, "--release", 1) == pytest.approx(5)
    assert difference(stack, stack, "--release", 0, "--release", "2022-06-01") == pytest.approx(-7)
    assert difference(files[2], stack, "--release", 0) == pytest.approx(7)
    cli("compare", stack, stack, *["--release", 0] * 3, code=2)


class TestOptionsForOneInput:
    NORTH_FIRST = "lat,lon,vn,ve,sn,se,rho,name"

    @pytest.fixture(autouse=True)
    def two_inputs(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "in").mkdir()
        (tmp_path / "in" / "field.gmt").write_text("10.5 45.5 1.5 2.5 0.5 0.6 0.1 GMT1\n")
        (tmp_path / "in" / "survey.txt").write_text("46.5 11.5 4.5 3.5 0.6 0.5 0.1 SRV1\n")

    def combine(self, *flags, sources=("in/field.gmt", "in/survey.txt")):
        messages = cli("combine", *sources, "out.nc", "--frame", "IGS14", *flags).stderr
        return pv.read("out.nc"), messages

    @pytest.mark.parametrize("file", ["in/survey.txt", "./in/survey.txt", "survey.txt"])
    @pytest.mark.parametrize("sources", [("in/field.gmt", "in/survey.txt"), ("in",)])
    def test_columns_and_units(self, file, sources):
        flags = ["--columns", f"{file}:{self.NORTH_FIRST}", "--units", f"{file}:cm/yr"]
        ds, messages = self.combine(*flags, sources=sources)
        np.testing.assert_allclose(horizontal(ds), [[1.5, 2.5], [35, 45]])
        assert ds.longitude.values.tolist() == [10.5, 11.5]
        assert "Warning" not in messages

    def test_units_for_all_serve_an_input_with_its_own_columns(self):
        flags = ["--columns", f"survey.txt:{self.NORTH_FIRST}", "--units", "cm/yr"]
        ds, messages = self.combine(*flags, sources=(CASES / "clean.vel", "in/survey.txt"))
        assert ds.sigma_east.sel(station="SRV1") == pytest.approx(0.005)
        assert "--units" not in messages

    def test_a_frame(self):
        ds, _ = self.combine("--frame", "survey.txt:IGS08")
        records = json.loads(ds.attrs["combination_inputs"])
        assert [record["reference_frame"] for record in records] == ["IGS14", "IGS08"]

    def test_columns_for_all_name_the_format_that_they_override(self):
        ds, messages = self.combine("--columns", self.NORTH_FIRST, "--units", "mm/yr")
        assert ds.longitude.sel(station="GMT1") == 45.5
        assert "in/field.gmt is recognised as gmt, but --columns" in messages

    def test_a_misspelt_file_is_refused(self):
        call = ["compare", "in/field.gmt", "in/survey.txt", "--frame", "survy.txt:IGS14"]
        assert "must name one of the inputs" in cli(*call, code=2).stderr

    def test_a_frame_may_hold_a_colon(self):
        cli("combine", "in/field.gmt", "out.nc", "--frame", "EPSG:7789")
        assert pv.read("out.nc").attrs["reference_frame"] == "EPSG:7789"

    @pytest.mark.parametrize(
        ("call", "flag"),
        [
            ([SAMPLE, SAMPLE, "--columns", "lon,lat,ve,vn"], "--columns"),
            ([SAMPLE, SAMPLE, "--units", "sample.vel:m/yr"], "--units"),
            ([SAMPLE, "--frame", "IGS14", "--frame", "NAM14"], "--frame IGS14"),
            ([SAMPLE, "--frame", "IGS14", "--frame", "sample.vel:NAM14"], "--frame IGS14"),
            ([SAMPLE, "--method", "first"], "--method first"),
        ],
    )
    def test_a_flag_without_effect_says_so(self, call, flag):
        assert re.search(f"{flag}.* not used", cli("combine", *call, "out.nc").stderr)


def test_exclude_warns_only_of_an_id_that_no_input_has(tmp_path):
    call = ["combine", SAMPLE, CASES / "clean.vel", tmp_path / "c.nc", "--exclude", "QUAK,NONE"]
    assert "no station NONE to" in cli(*call).stderr
    assert "QUAK" not in pv.read(tmp_path / "c.nc").station


def test_exclude_keeps_its_file(tmp_path):
    listed = tmp_path / "volcanic.txt"
    listed.write_text("Q001\n")
    cli("combine", SAMPLE, listed, "--to", "gmt", "--overwrite", "--exclude", listed, code=1)
    assert listed.read_text() == "Q001\n"


def test_the_outputs_may_be_in_a_bucket(bucket, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("combine", CASES / "clean.vel", f"{bucket}/c.gmt")
    frame = ["--frame", f"{bucket}/c.gmt:NAM14"]
    cli("compare", f"{bucket}/c.gmt", CASES / "clean.vel", f"{bucket}/d.nc", *frame)
    assert pv.read(f"{bucket}/d.nc").attrs["comparison_pairs"] == 4
    cli("plot", f"{bucket}/d.nc", f"{bucket}/d.png")
    with fsspec.open(f"{bucket}/d.png") as file:
        assert file.read(4) == b"\x89PNG"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", [[], ["--plate", "EURA"], ["--align"]])
@pytest.mark.parametrize("names", [("a.nc", "b.nc"), ("old/a.nc", "new/a.nc")])
def test_warnings_name_the_files_that_were_given(names, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, blunder in zip(names, (0, 40), strict=True):
        columns = block_columns(20)
        columns["ve"][7] += blunder
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pv.write(field(**columns, vu=0, su=1).assign_attrs(source_file="source.gmt"), name)

    for verb in ("compare", "combine"):
        messages = cli(verb, *names, f"{verb}.nc", *flags).stderr
        assert all(f"stations of {name}, the vertical rate" in messages for name in names)
        assert "source.gmt" not in messages
    assert f"{names[0]}, {names[1]})" in messages
    assert set(pv.read("combine.nc").sources.values) == {"source.gmt, source.gmt"}


def test_compare_says_which_releases_it_took(inputs, tmp_path):
    stack = tmp_path / "stack.nc"
    cli("stack", *inputs, stack)
    messages = cli("compare", stack, stack, "--release", 0, "--release", "2020-01-20").stderr
    assert f"Took release 1 of {stack}, with the release date 2020-01-15" in messages
    assert "twice" not in messages
    for flags in (["--release", 2], ["--release", 2, "--release", -1]):
        assert "release 2 is taken twice" in cli("compare", stack, stack, *flags).stderr
    assert "Give a day" in cli("compare", stack, stack, "--release", "2020-01", code=2).stderr


def test_a_wanted_station_need_not_be_in_every_input(clean, tmp_path):
    pv.write(clean.drop_sel(station="QUAK"), tmp_path / "b.nc")
    call = ["compare", CASES / "clean.vel", tmp_path / "b.nc", "--stations"]
    assert "Only in A, 1 station: QUAK" in cli(*call, "QUAK,SOUT").stdout
    assert "no station NONE" in cli(*call, "SOUT,NONE", code=1).stderr
    assert "b.nc: there is no station QUAK" in cli(*call, "QUAK", code=1).stderr


def test_the_frame_of_a_release_without_the_stations_does_not_count(clean, tmp_path):
    other = clean.drop_sel(station="QUAK").pbovel.in_frame("IGS14")
    with quiet():
        stack = pv.open_releases([clean, other.assign_attrs(release_date="2021-01-01T00:00:00")])
        pv.write(stack, tmp_path / "stack.nc")
    call = ["convert", tmp_path / "stack.nc", "-", "--to", "table", "--stations"]
    assert "different reference frames" not in cli(*call, "QUAK").stderr
    assert "different reference frames" in cli(*call, "SOUT").stderr
