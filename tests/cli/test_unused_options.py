"""An option that can have no effect gives a warning, and the output is written all the same."""

import shutil

import pytest
from helpers import CASES, cli

import pbovel_nc as pv
from pbovel_nc.archive.stacking import store_stack
from pbovel_nc.files.places import Place


@pytest.fixture(autouse=True)
def in_a_folder_with_one_field(tmp_path, monkeypatch):
    shutil.copy(CASES / "clean.vel", tmp_path / "a.vel")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "flag",
    ["--to gmt", "--overwrite", "--flat", "--out-columns ve", "--out-units m/yr", "--no-header"],
)
def test_compare_without_an_output(flag):
    result = cli("compare", "a.vel", "a.vel", *flag.split())
    assert f"{flag.split()[0]} is not used, since there is no OUT" in result.stderr
    assert result.stdout.startswith("4 pairs")


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("convert a.vel b.nc --zarr-format 3", "--zarr-format is for the format zarr"),
        ("convert a.vel b.vel --zarr-format 2", "--zarr-format is for the format zarr"),
        ("stack a.vel b.nc --zarr-format 3", "--zarr-format is for the format zarr"),
        ("stack a.vel b.nc --append --overwrite", "--overwrite is not used"),
        ("convert a.vel b.nc --no-origin-bias", "--no-origin-bias is not used"),
        ("convert a.vel b.nc -j2", "--jobs is not used"),
        ("combine a.vel b.nc --align", "--align is not used"),
    ],
)
def test_an_unused_flag(command, warning):
    assert warning in cli(*command.split()).stderr
    assert pv.read(command.split()[2]).sizes["station"] > 0


@pytest.mark.parametrize(
    "command",
    [
        "compare a.vel a.vel",
        "convert a.vel b.zarr --zarr-format 3",
        "convert a.vel b.nc --plate EURA --no-origin-bias",
    ],
)
def test_flags_that_are_used_give_no_warning(command):
    assert "not used" not in cli(*command.split()).stderr


@pytest.mark.parametrize("command", ["verify a.nc -j2", "check a.vel -j2", "sample - --overwrite"])
def test_an_unused_flag_without_an_output_file(command):
    cli("convert", "a.vel", "a.nc")
    assert "is not used" in cli(*command.split()).stderr


@pytest.mark.parametrize("flag", ["--units cm/yr", "--from gmt", "--positions list.txt"])
@pytest.mark.parametrize("inputs", ["a.vel b.nc", "."])
@pytest.mark.parametrize(
    "command",
    [
        "convert {} out --to netcdf -j1",
        "stack {} stack.nc --append",
        "check {} -j1",
        "info {} -j1",
        "combine {} out.nc",
    ],
)
def test_a_flag_that_is_for_none_of_several_inputs_gives_one_warning(command, inputs, flag):
    cli("convert", "a.vel", "b.nc")
    messages = cli(*command.format(inputs).split(), *flag.split()).stderr
    assert messages.count("not used") == 1 and flag.split()[0] in messages


@pytest.mark.parametrize("flag", ["--units cm/yr", "--positions list.txt"])
@pytest.mark.parametrize("command", ["info .", "combine . out.nc", "stack . out.nc"])
def test_a_flag_that_is_not_for_the_only_file_of_a_folder(command, flag):
    messages = cli(*command.split(), *flag.split()).stderr
    assert messages.count("not used") == 1 and flag.split()[0] in messages


def test_nothing_is_asked_of_the_target_after_an_append(monkeypatch):
    def store_and_lose_contact(*arguments, **options):
        counts = store_stack(*arguments, **options)
        for query in ("kind", "exists"):
            monkeypatch.setattr(Place, query, lambda _: pytest.fail("the target was queried"))
        return counts

    monkeypatch.setattr("pbovel_nc.cli.convert.store_stack", store_and_lose_contact)
    assert "Appended 1" in cli("stack", "a.vel", "b.nc", "--append", "--to", "netcdf").stderr


def test_an_append_keeps_the_format(tmp_path):
    def append(*flags):
        return cli("stack", "a.vel", "b.zarr", "--append", *flags).stderr

    assert "Warning" not in append("--zarr-format", 3)
    assert "Warning" not in append() + append("--to", "zarr", "--zarr-format", 3)
    assert "--zarr-format 2 is not used" in append("--zarr-format", 2)
    assert "--to netcdf is not used" in append("--to", "netcdf")
    assert (tmp_path / "b.zarr" / "zarr.json").exists()


def test_jobs_on_a_cluster(monkeypatch):
    monkeypatch.setattr("pbovel_nc.archive.running._run_on_cluster", lambda *_: iter([]))
    result = cli("convert", "a.vel", "b.nc", "--scheduler", "a cluster", "-j2")
    assert "--jobs is not used" in result.stderr
