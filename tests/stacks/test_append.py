"""The two stored forms, a stack that grows, and the files of earlier releases."""

import os
import shutil
import signal
import subprocess
import sys

import pytest
import xarray as xr
from helpers import (
    CLEAN,
    EXAMPLE_2005,
    RELEASES,
    cli,
    published,
)
from support.releases import NEWER, OLDER, release_texts

import pbovel_nc as pv


def test_appending_gives_the_stack_of_all(inputs, stored, tmp_path):
    (tmp_path / "t.toml").write_text('license = "CC0-1.0"\n[variables.height]\ncomment = "Ours"')
    cli(
        "stack",
        inputs[0],
        stored,
        "--append",
        "--template",
        tmp_path / "t.toml",
        "--zarr-format",
        3,
    )
    assert "Appended 2 releases, and skipped 1" in cli("stack", *inputs, stored, "--append").stderr
    before = stored.stat()
    assert "Appended 0 releases" in cli("stack", inputs[0].parent, stored, "--append").stderr
    assert stored.stat().st_mtime_ns == before.st_mtime_ns
    assert (
        release_texts(stored) == [OLDER, CLEAN, NEWER]
        and stored.is_file() != (stored / "zarr.json").exists()
    )
    with pv.read(stored) as stack:
        assert (stack.attrs["license"], stack.height.attrs["comment"]) == ("CC0-1.0", "Ours")
        facts = "release_attributes"
        xr.testing.assert_equal(stack.drop_vars(facts), pv.open_releases(inputs).drop_vars(facts))


def test_stacks_and_datasets_are_stacked(inputs, clean, tmp_path):
    cli("stack", *inputs[:2], tmp_path / "two.nc")
    cli("stack", tmp_path / "two.nc", inputs[2], tmp_path / "three.nc")
    assert release_texts(tmp_path / "three.nc") == [OLDER, CLEAN, NEWER]
    with pytest.warns(pv.PboVelWarning, match="two.nc repeats a release"):
        stack = pv.open_releases([pv.open_releases(inputs[1:]), clean, tmp_path / "two.nc"])
    assert stack.source_file.values.tolist() == ["c.vel", "clean.vel", "a.vel", "b.vel", "b.vel"]
    pv.write(clean, tmp_path / "one.nc")
    assert "is no stack" in cli("stack", inputs[1], tmp_path / "one.nc", "--append", code=1).stderr


KILLED = """
import os, sys
from pbovel_nc.cli import main
def kill(event, arguments):
    # The writer of Zarr also removes a folder of its own, long before the stores are swapped.
    if event == sys.argv[1] and ".pbovel-" in str(arguments) and ".narrow" not in str(arguments):
        os.kill(os.getpid(), 9)
sys.addaudithook(kill)
main(["stack", *sys.argv[2:], "--append"])
"""


@pytest.mark.slow
def test_a_killed_append_leaves_a_whole_stack(inputs, stored):
    cli("stack", inputs[0], stored)
    events = {"open": [CLEAN]} | ({"shutil.rmtree": [CLEAN, NEWER]} if stored.is_dir() else {})
    for event, expected in events.items():
        for scratch in stored.parent.glob(".pbovel-*"):
            shutil.rmtree(scratch)
        assert (
            subprocess.run([sys.executable, "-c", KILLED, event, inputs[1], stored]).returncode
            == -signal.SIGKILL
        )
        assert release_texts(stored) == expected


def test_a_stack_gives_each_release_back_under_its_name(clean, tmp_path):
    names = ["a.vel", "A.vel.gz", "../../up.vel", "C:\\x\\b.vel.20200115", "..", "", "/tmp/t.csv"]
    pv.write(
        pv.open_releases([clean.assign_attrs(source_file=name) for name in names]),
        tmp_path / "s.nc",
    )
    for summary in ("7 converted", "7 skipped"):
        assert summary in cli("convert", tmp_path / "s.nc", tmp_path / "out", "--to", "vel").stderr
    expected = {
        "a.vel",
        "release-1.A.vel",
        "up.vel",
        "b.vel.20200115",
        "release-4.vel",
        "release-5.vel",
        "t.vel",
    }
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == dict.fromkeys(
        expected, CLEAN
    )
    assert sorted(os.listdir(tmp_path)) == ["out", "s.nc"]


@pytest.mark.slow
def test_published_bytes_come_back_from_a_stack_built_by_appending(stored, tmp_path):
    names = [*reversed(RELEASES), EXAMPLE_2005]
    for name in names:
        cli("stack", published(name), stored, "--append")
    cli("convert", stored, tmp_path / "out", "--to", "vel")
    for name in names:
        assert (tmp_path / "out" / name).read_bytes() == published(name).read_bytes()
