import os
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import pytest
from helpers import CASES, CLEAN, changed, cli, process, quiet, written

import pbovel_nc as pv
from pbovel_nc.analysis.command_selection import Selection
from pbovel_nc.archive.conversion import Conversion
from pbovel_nc.archive.loader import Loader
from pbovel_nc.formats import WriteOptions
from pbovel_nc.text.read_options import ReadOptions


@pytest.mark.slow
def test_a_bad_file_does_not_stop_the_rest(archive, tmp_path):
    result = process(
        "convert", archive, CASES / "cut-off.vel", tmp_path / "out", "--to", "netcdf", "-j2"
    )
    assert result.returncode == 1
    assert b"cut-off.vel, line 12" in result.stderr
    assert b"3 converted, 0 skipped as already converted, 1 failed" in result.stderr
    assert written(pv.read(tmp_path / "out" / "2019" / "a.20191214.nc")) == CLEAN
    assert process("verify", tmp_path / "out").stdout.count(b"OK") == 3


@pytest.mark.parametrize("format", ["netcdf", "zarr", "gmt", "sinex"])
@pytest.mark.slow
def test_a_second_run_resumes(archive, tmp_path, format):
    def convert(*options, code=0):
        return cli(
            "convert", archive, tmp_path / "out", "--to", format, "-j1", *options, code=code
        ).stderr

    convert()
    (archive / "c.vel").write_bytes(CLEAN)
    assert "1 converted, 3 skipped" in convert()
    (archive / "a.vel").write_bytes(
        changed(CLEAN, b"0.06680", b"0.06681").replace(b"0.06390", b"0.06391")
    )
    assert "3 skipped as already converted, 1 failed" in convert(code=1)
    assert "1 converted, 3 skipped" in convert("--overwrite")
    assert "4 failed" in convert("--plate", "PCFC", code=1)


def test_another_template_is_another_result(archive, tmp_path):
    (tmp_path / "t.toml").write_text('license = "CC0-1.0"')
    command = ("convert", archive, tmp_path / "out", "--to", "netcdf", "-j1", "--overwrite")
    cli(*command)
    assert "3 converted" in cli(*command, "--template", tmp_path / "t.toml").stderr
    assert "3 skipped" in cli(*command, "--template", tmp_path / "t.toml").stderr


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ('keywords = ["GPS"]', 'keywords = ["GPS", "GPS"]'),
        ("codes = [1]", 'codes = ["1"]'),
        ("limit = nan", "limit = 1.5"),
        ('[variables.height]\nnotes = ["Ours"]', '[variables.height]\nnotes = ["Theirs"]'),
    ],
)
def test_only_a_changed_template_keeps_a_run_from_resuming(first, second, tmp_path):
    template = tmp_path / "t.toml"
    command = ("convert", CASES / "clean.vel", tmp_path, "--to", "netcdf", "--template", template)
    template.write_text(first)
    assert "1 converted" in cli(*command).stderr
    assert "1 skipped" in cli(*command).stderr
    template.write_text(second)
    assert "exists, but differs" in cli(*command, code=1).stderr


def test_a_run_without_the_template_keeps_its_attributes(inputs, tmp_path):
    (tmp_path / "t.toml").write_text('license = "CC0-1.0"')
    command = ("convert", *inputs, tmp_path / "out", "--to", "netcdf", "-j1")
    cli(*command, "--template", tmp_path / "t.toml")
    assert "3 skipped" in cli(*command).stderr
    assert "3 skipped" in cli(*command, "--overwrite").stderr
    assert pv.read(tmp_path / "out" / "a.nc").attrs["license"] == "CC0-1.0"


def test_one_template_gives_each_file_its_own_title(inputs, tmp_path):
    template = tmp_path / "t.toml"
    template.write_text('title = "Field of {release_date}"\nid = "ours/{source_file}"')
    command = (
        "convert",
        *inputs,
        tmp_path / "out",
        "--to",
        "netcdf",
        "--template",
        template,
        "-j1",
    )
    assert "3 converted" in cli(*command).stderr
    assert "3 skipped" in cli(*command).stderr
    attrs = [pv.read(tmp_path / "out" / f"{name}.nc").attrs for name in "abc"]
    assert [(each["title"][:13], each["id"]) for each in attrs] == [
        ("Field of 2020", "ours/a.vel"),
        ("Field of 2023", "ours/b.vel"),
        ("Field of 2010", "ours/c.vel"),
    ]
    template.write_text('title = "Field in {reference_frame}"')
    assert "3 converted" in cli(*command, "--overwrite").stderr


def test_a_stack_gets_no_title_of_one_release(inputs, tmp_path):
    (template := tmp_path / "t.toml").write_text('title = "Field of {release_date}"')
    for source in inputs[:2]:
        result = cli("stack", source, tmp_path / "stack.nc", "--append", "--template", template)
        assert result.stderr.count("Warning") == 1 and "title" in result.stderr
    with pv.read(tmp_path / "stack.nc") as stack:
        assert "Field of" not in stack.attrs["title"]


@pytest.mark.parametrize(
    "selection", ["--exclude QUAK", "--los 0.6/0/0.8", "--los 0.6/0/0.8 --los-reference QUAK"]
)
def test_a_selection_is_part_of_the_result(selection, tmp_path):
    command = ("convert", CASES / "clean.vel", tmp_path, "--to", "netcdf")
    assert "1 converted" in cli(*command, *selection.split()).stderr
    assert "1 skipped" in cli(*command, *selection.split()).stderr
    for other in ([], ["--los", "0.8/0/0.6"]):
        assert "exists, but differs" in cli(*command, *other, code=1).stderr


@pytest.mark.parametrize("name", ["history.csv", "history.txt"])
def test_a_stack_as_a_table_is_one_file(name, inputs, tmp_path):
    cli("stack", *inputs, tmp_path / "stack.nc")
    command = ("convert", tmp_path / "stack.nc", "--to", "table", "--stations", "QUAK")
    cli(*command, tmp_path / name, "--at", "2020-01-01")
    assert (tmp_path / name).read_text().count("QUAK") == 3
    cli(*command, tmp_path / "folder")
    assert len(os.listdir(tmp_path / "folder")) == 3


@pytest.mark.parametrize("output", ["in", "out"])
@pytest.mark.parametrize("name", ["loop", "loop.vel", "loop.nc"])
def test_a_loop_of_links_fails_alone(name, output, archive):
    (archive / name).symlink_to(name)
    result = cli("convert", archive, archive.parent / output, "--to", "netcdf", "-j1", code=1)
    assert "3 converted, 0 skipped as already converted, 1 failed" in result.stderr
    assert f"Error: {archive / name}: " in result.stderr


def test_a_loop_of_links_is_an_error_for_every_verb(archive, tmp_path):
    (loop := archive / "loop.nc").symlink_to("loop.nc")
    for arguments in (["stack", archive, tmp_path / "stack.nc", "--append"], ["verify", archive]):
        assert "loop.nc" in cli(*arguments, code=1).stderr
    assert "loop.nc" in cli("convert", loop, tmp_path / "a.nc", code=1).stderr
    assert "loop.nc" in cli("convert", archive / "a.vel", loop / "a.nc", code=1).stderr


def test_converting_a_folder_in_place_resumes(archive):
    for summary in ("3 converted", "3 skipped"):
        assert summary in cli("convert", archive, archive, "--to", "netcdf", "-j1").stderr


def test_in_place_a_damaged_file_of_the_output_format_is_a_failure(archive):
    (archive / "other.nc").touch()
    result = cli("convert", archive, archive, "--to", "netcdf", "-j1", code=1)
    assert "3 converted, 0 skipped as already converted, 1 failed" in result.stderr


def test_in_place_an_export_keeps_its_outputs_name(tmp_path):
    cli("convert", CASES / "clean.vel", tmp_path / "a.gmt")
    for summary in ("1 converted, 0 skipped", "0 converted, 1 skipped"):
        assert summary in cli("convert", tmp_path, tmp_path, "--to", "netcdf", "-j1").stderr


def test_of_two_runs_at_once_the_second_skips(tmp_path):
    conversion = Conversion(Loader(ReadOptions(), Selection()), WriteOptions(format="netcdf"))
    source, target = str(CASES / "clean.vel"), str(tmp_path / "a.nc")
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(conversion.resume, [source] * 3, [target] * 3))
    assert sorted(result[target] for result in results) == [False, False, True]
    assert os.listdir(tmp_path) == ["a.nc"]


def damage(path, name, index):
    with netCDF4.Dataset(path, "a") as file:
        file[name][index] += 0.001


@pytest.mark.parametrize("is_stack", [False, True])
def test_a_damaged_output_is_not_skipped(is_stack, clean, tmp_path):
    pv.write(pv.open_releases([clean]) if is_stack else clean, tmp_path / "a.nc")
    command = ("convert", tmp_path / "a.nc", f"{tmp_path}/out/", "--to", "netcdf")
    cli(*command)
    assert "1 skipped" in cli(*command).stderr
    damage(tmp_path / "out" / "a.nc", "covariance_neu", ...)
    assert "1 failed" in cli(*command, code=1).stderr
    assert "1 converted" in cli(*command, "--overwrite").stderr


def test_a_damaged_input_does_not_pass_for_a_sound_one(clean, tmp_path):
    path = tmp_path / "a.nc"
    pv.write(clean, path)
    damage(path, "ref_height", (0, 0))
    assert "damaged" in cli("convert", path, tmp_path / "a.vel", code=1).stderr
    assert pv.read(tmp_path / "a.vel").sizes["station"] == 4
    for copy in (tmp_path / "copy.nc", tmp_path / "copy.zarr"):
        assert "The output holds its values" in cli("convert", path, copy, code=1).stderr
        assert pv.verify(copy)[0].status == "damaged"
    for _ in range(2):
        cli("convert", path, f"{tmp_path}/out/", "--to", "gmt", code=1)
        cli("convert", path, f"{tmp_path}/out/", "--to", "netcdf", code=1)
    assert "NAM14" in cli("info", path, code=1).stdout
    cli("check", path, code=1)


def test_the_sound_releases_of_a_damaged_stack_are_recovered(clean, tmp_path):
    pv.write(pv.open_releases([clean, clean]), tmp_path / "stack.nc")
    damage(tmp_path / "stack.nc", "ref_height", (0, 0, 0))
    result = cli("convert", tmp_path / "stack.nc", tmp_path / "out", "--to", "vel", code=1)
    assert "1 of the stack's 2 releases failed" in result.stderr
    assert (tmp_path / "out" / "release-1.clean.vel").read_bytes() == CLEAN
    for verb in ("info", "check"):
        cli(verb, tmp_path / "stack.nc", code=1)


def test_a_release_and_a_file_that_share_an_output_fail(clean, sample, tmp_path):
    folder = tmp_path / "in"
    (folder / "stack").mkdir(parents=True)
    pv.write(pv.open_releases([clean]), folder / "stack.nc")
    pv.write(sample, folder / "stack" / "clean.vel")
    result = cli("convert", folder, tmp_path / "out", "--to", "vel", "--overwrite", "-j1", code=1)
    assert "both become" in result.stderr


@pytest.mark.parametrize("factor", [1, 1000])
def test_an_earlier_versions_output_is_skipped_if_its_rows_are_the_same(factor, tmp_path):
    source = CASES / "web-service.geocsv"
    ds = pv.read(source)
    history = ds.attrs["history"].replace(pv.__version__, "0.1.0")
    old = ds.assign(weight=ds.height * 2, velocity_up=ds.velocity_up * factor)
    with quiet():
        pv.write(old.assign_attrs(history=history), tmp_path / "web-service.nc")
    command = ["convert", source, tmp_path, "--to", "netcdf"]
    if factor == 1:
        assert "1 skipped" in cli(*command).stderr
    else:
        assert "--overwrite" in cli(*command, code=1).stderr
    assert "1 converted" in cli(*command, "--overwrite").stderr


def test_a_release_that_cannot_get_its_sources_name_is_reported(clean, tmp_path):
    pv.write(pv.open_releases([clean, clean]), tmp_path / "stack.nc")
    result = cli("convert", tmp_path / "stack.nc", tmp_path / "out", "--to", "vel")
    assert "release 1 gets release-1.clean.vel" in result.stderr
