import gzip
import os
import shutil

import pytest
from helpers import CASES, CLEAN, cli

import pbovel_nc as pv
from pbovel_nc.archive.conversion import plan_outputs
from pbovel_nc.files.places import Place
from pbovel_nc.formats.discovery import Found

SOURCE = CASES / "clean.vel"


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        ("a.vel.20191214.gz b.gmt.nc c.txt d.sta.data", "a.20191214 b c.txt d"),
        ("a.vel a.gmt a.gps.gz", "a a.gmt a.gps"),
        ("a.nc a.gmt.nc a.gps.nc", "a a.gmt a.gps"),
        ("a.vel A.csv", "a.vel A.csv"),
        ("a.gmt a.gmt.nc", "a.gmt a.gmt.nc"),
        ("a.vel a", "a.vel a"),
    ],
)
def test_each_output_gets_its_own_name(inputs, outputs, tmp_path):
    found = [Found(f"in/{name}", name) for name in inputs.split()]
    tasks = plan_outputs(found, ["in"], Place(tmp_path), "zarr")
    names = [os.path.basename(target) for _, target in tasks]
    assert names == [f"{stem}.zarr" for stem in outputs.split()]


def test_two_formats_of_one_name_go_to_netcdf_and_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("in")
    cli("convert", SOURCE, "in/a.gmt", "--stations", "QUAK")
    cli("convert", SOURCE, "in/a.gps")
    cli("convert", "in", "stored", "--to", "netcdf", "-j1")
    cli("convert", "stored", "back", "--to", "csv", "-j1")
    assert sorted(os.listdir("back")) == ["a.gmt.csv", "a.gps.csv"]
    assert [pv.read(f"back/a.{kind}.csv").sizes["station"] for kind in ("gmt", "gps")] == [1, 4]


@pytest.mark.parametrize(("suffix", "format"), [(".nc", "netcdf"), (".csv", "csv")])
def test_in_place_an_export_never_replaces_the_file_that_it_came_from(suffix, format, tmp_path):
    only_copy = tmp_path / f"a{suffix}"
    cli("convert", SOURCE, only_copy)
    cli("convert", only_copy, tmp_path / "a.gmt")
    before = only_copy.read_bytes()
    for summary in ("1 converted, 1 skipped", "0 converted, 2 skipped"):
        result = cli("convert", tmp_path, tmp_path, "--to", format, "--overwrite", "-j1")
        assert summary in result.stderr
    assert only_copy.read_bytes() == before
    assert (tmp_path / f"a.gmt{suffix}").exists()


def test_clashing_names_are_refused_before_any_write(archive, tmp_path):
    (tmp_path / "A.vel.gz").write_bytes(gzip.compress(CLEAN))
    output = tmp_path / "out"
    result = cli("convert", archive, tmp_path / "A.vel.gz", output, "--to", "zarr", code=1)
    assert "would both become" in result.stderr
    assert not output.exists()
    result = cli("convert", archive / "a.vel", archive, "--to", "vel", "--overwrite", code=1)
    assert "is an input" in result.stderr


@pytest.mark.parametrize("verb", ["convert", "stack"])
@pytest.mark.parametrize("options", [[], ["--overwrite"]])
@pytest.mark.parametrize(
    "second", ["clean.vel", "rows-only.vel", "cut-off.vel", "repeated-names.gmt"]
)
def test_a_glob_of_two_files_loses_neither(verb, options, second, tmp_path):
    shutil.copy(CASES / second, tmp_path)
    result = cli(verb, SOURCE, tmp_path / second, "--to", "netcdf", *options, code=1)
    assert "never replaced" in result.stderr and "--overwrite" not in result.stderr
    assert (tmp_path / second).read_bytes() == (CASES / second).read_bytes()


@pytest.mark.parametrize("verb", ["convert", "stack"])
def test_the_template_is_never_replaced(verb, tmp_path):
    template = tmp_path / "t.toml"
    template.write_text('title = "Ours"')
    options = ["--to", "netcdf", "--template", template, "--overwrite"]
    assert (
        "would replace or alter the input" in cli(verb, SOURCE, template, *options, code=1).stderr
    )
    assert template.read_text() == 'title = "Ours"'


@pytest.mark.parametrize(
    ("flag", "name", "format"), [("--positions", "a.csv", "csv"), ("--template", "a.nc", "netcdf")]
)
def test_no_output_in_a_folder_replaces_an_auxiliary_file(flag, name, format, inputs, tmp_path):
    auxiliary = tmp_path / name
    auxiliary.write_text("# Ours")
    options = ["--to", format, flag, auxiliary, "--overwrite", "-j1"]
    result = cli("convert", *inputs, tmp_path, *options, code=1)
    assert "would replace or alter the input" in result.stderr
    assert auxiliary.read_text() == "# Ours"
    assert not list(tmp_path.glob("b.*"))


def test_no_release_of_a_stack_replaces_the_positions(inputs, tmp_path):
    cli("stack", *inputs, tmp_path / "stack.nc")
    positions = tmp_path / "a.csv"
    positions.write_text("QUAK 35.9 -120.44 601.3\n")
    options = ["--to", "csv", "--positions", positions, "--overwrite"]
    result = cli("convert", tmp_path / "stack.nc", tmp_path, *options, code=1)
    assert "would replace or alter the input" in result.stderr
    assert positions.read_text() == "QUAK 35.9 -120.44 601.3\n"


def test_an_export_may_replace_an_export_but_no_pbo_text(tmp_path):
    for format in ("globk", "globk", "vel"):
        cli("convert", "-", tmp_path / "b.vel", "--to", format, "--overwrite", input=CLEAN)
    cli("convert", SOURCE, tmp_path / "b.vel", "--to", "globk", "--overwrite", code=1)


@pytest.mark.parametrize(
    "spelling", ["simplecache::file://{}", "filecache::local://{}", "file://localhost{}"]
)
def test_an_input_behind_a_chain_is_not_replaced(spelling, tmp_path):
    path = shutil.copy(SOURCE, tmp_path)
    for target in ([path], [tmp_path, "--to", "vel"]):
        result = cli(
            "convert", spelling.format(path), *target, "--overwrite", "--stations", "QUAK", code=1
        )
        assert "input" in result.stderr
    assert (tmp_path / "clean.vel").read_bytes() == CLEAN
