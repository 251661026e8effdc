"""An append loses no release, and never builds on damage."""

import os
import shutil
import signal
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import CASES, CLEAN, COMMAND, ROOT, WRAPPED, changed, cli, read, written
from support.releases import NEWER, OLDER, dated, release_texts, statuses

import pbovel_nc as pv
from pbovel_nc.dataset.stacks import plan
from pbovel_nc.files.lock import lock_target

# Stops when the new stack is written and not yet in place, until a line comes in.
PAUSED_APPEND = """
import sys
from pbovel_nc.cli import main
from pbovel_nc.files import target
def pause(scratch):
    print("written", flush=True)
    sys.stdin.readline()
target.flush = pause
main(["stack", *sys.argv[1:], "--append"])
"""


def start_paused_append(source, target):
    command = [sys.executable, "-c", PAUSED_APPEND, source, target]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline() == "written\n"
    return process


@pytest.mark.parametrize("exists", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_two_appends_at_once_keep_both_releases(exists, inputs, stored):
    if exists:
        cli("stack", inputs[0], stored)
    with start_paused_append(inputs[1], stored) as first:
        second = subprocess.Popen([*COMMAND, "stack", inputs[2], stored, "--append"])
        with pytest.raises(subprocess.TimeoutExpired):
            second.wait(timeout=4)
        first.communicate("\n", timeout=120)
    assert (first.returncode, second.wait(timeout=120)) == (0, 0)
    assert release_texts(stored) == ([OLDER, CLEAN, NEWER] if exists else [OLDER, NEWER])


def test_the_lock_is_held_before_the_stack_is_read(inputs, stored, monkeypatch):
    cli("stack", inputs[0], stored)

    def lock_after_another_append(path):
        monkeypatch.undo()
        cli("stack", inputs[1], stored, "--append")
        return lock_target(path)

    monkeypatch.setattr("pbovel_nc.archive.stacking.lock_target", lock_after_another_append)
    cli("stack", inputs[2], stored, "--append")
    assert release_texts(stored) == [OLDER, CLEAN, NEWER]


def test_a_killed_append_blocks_no_other(inputs, stored):
    cli("stack", inputs[0], stored)
    with start_paused_append(inputs[1], stored) as process:
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert release_texts(stored) == [CLEAN]
    cli("stack", inputs[2], stored, "--append")
    assert release_texts(stored) == [OLDER, CLEAN]


@pytest.mark.parametrize("name", ["velocity_east", "velocity_checksum", "source_sha256"])
@pytest.mark.parametrize("source", ["the damaged one", "a sound one", "a new one"])
def test_an_append_to_a_store_that_lost_a_chunk_is_refused(name, source, inputs, tmp_path):
    store = tmp_path / "stack.zarr"
    cli("stack", *inputs[:2], store)
    next((store / name).glob("1*")).unlink()
    before = {file: file.read_bytes() for file in store.rglob("*") if file.is_file()}
    text = inputs[["a sound one", "the damaged one", "a new one"].index(source)]
    message = cli("stack", text, store, "--append", code=1).stderr
    assert "release 1 is damaged" in message and name in message
    assert before == {file: file.read_bytes() for file in store.rglob("*") if file.is_file()}


def change_release_1(path, history=""):
    with netCDF4.Dataset(path, "a") as file:
        file["velocity_east"][1, -2, 0] = 0.5
        file.history = f"{history}\n{file.history}".strip()


@pytest.mark.parametrize("number", [0, 1, 2])
def test_an_append_to_a_changed_file_is_refused(number, inputs, tmp_path):
    cli("stack", *inputs[:2], stack := tmp_path / "stack.nc")
    change_release_1(stack)
    assert "release 1 is damaged" in cli("stack", inputs[number], stack, "--append", code=1).stderr
    assert statuses(stack) == ["identical", "damaged"]


def test_an_append_to_a_copy_of_a_damaged_stack_is_refused(inputs, tmp_path):
    cli("stack", *inputs[:2], tmp_path / "stack.nc")
    change_release_1(tmp_path / "stack.nc")
    cli("convert", tmp_path / "stack.nc", copy := tmp_path / "copy.nc", code=1)
    assert "release 1: it is damaged" in cli("stack", inputs[1], copy, "--append", code=1).stderr


def test_another_programs_recorded_edit_survives_an_append(inputs, tmp_path):
    cli("stack", *inputs[:2], stack := tmp_path / "stack.nc")
    change_release_1(stack, history="2024-01-02: my_tool --nudge")
    cli("stack", inputs[2], stack, "--append")
    assert statuses(stack) == ["identical", "identical", "changed"]


def test_an_append_renews_no_checksum_of_edited_values(inputs, tmp_path):
    cli("stack", *inputs[:2], stack := tmp_path / "stack.nc")
    change_release_1(stack, history="2024-01-02: my_tool --nudge")
    old_checksum = xr.load_dataset(stack).data_sha256.values[1]
    (tmp_path / "2000.vel").write_bytes(changed(CLEAN, b"20200115093000", b"20000115093000"))
    for source in (inputs[2], tmp_path / "2000.vel"):
        assert "has edited a release" in cli("stack", source, stack, "--append").stderr
        assert xr.load_dataset(stack).data_sha256.values[-1] == old_checksum
        assert "no checksum covers" in cli("verify", stack, "--intact").stderr
        assert pv.verify(stack)[-1].message.startswith(
            "edited since it was stored, by: 2024-01-02: my_tool --nudge; no checksum"
        )
    cli("convert", stack, tmp_path / "accepted.nc")
    assert not cli("verify", tmp_path / "accepted.nc", "--intact").stderr


def test_an_append_to_a_stack_that_xarray_has_edited_is_refused(inputs, tmp_path):
    cli("stack", *inputs[:2], tmp_path / "stack.nc")
    edited = xr.load_dataset(tmp_path / "stack.nc")
    edited["velocity_east"][1] *= 2
    edited.drop_encoding().to_netcdf(stack := tmp_path / "edited.nc")
    before = stack.read_bytes()
    assert "has changed release 1" in cli("stack", inputs[2], stack, "--append", code=1).stderr
    assert stack.read_bytes() == before


def add_netcdf_group(path):
    with netCDF4.Dataset(path, "a") as file:
        file.createGroup("notes")


@pytest.mark.parametrize(
    ("name", "add"),
    [
        ("stack.nc", add_netcdf_group),
        ("stack.zarr", lambda path: (path / "notes").write_text("Read me")),
        ("stack.zarr", lambda path: zarr.open_group(path / "notes", zarr_format=2)),
        ("stack.zarr", lambda path: (path / "ref_x" / "notes").write_text("Read me")),
    ],
)
def test_an_append_that_would_delete_something_is_refused(name, add, inputs, tmp_path):
    cli("stack", inputs[0], stack := tmp_path / name)
    add(stack)
    before = stack.stat().st_ino
    assert (
        "notes, which an append would" in cli("stack", inputs[1], stack, "--append", code=1).stderr
    )
    assert "Appended 0 releases" in cli("stack", inputs[0], stack, "--append").stderr
    assert stack.stat().st_ino == before


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.drop_vars("station"),
        lambda ds: ds.isel(station=0, drop=True),
        lambda ds: ds.isel(station=slice(0)),
        lambda ds: ds.isel(release=slice(0)),
        lambda ds: ds.drop_vars(["station", "data_sha256"]),
        lambda ds: ds.drop_dims("release"),
    ],
)
def test_an_append_to_a_stack_without_stations_or_releases_is_refused(change, inputs, tmp_path):
    cli("stack", *inputs[:2], tmp_path / "whole.nc")
    change(xr.load_dataset(tmp_path / "whole.nc")).drop_encoding().to_netcdf(tmp_path / "stack.nc")
    before = (tmp_path / "stack.nc").read_bytes()
    assert "stack.nc" in cli("stack", inputs[2], tmp_path / "stack.nc", "--append", code=1).stderr
    assert (tmp_path / "stack.nc").read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="lists the open files in /proc")
@pytest.mark.parametrize("history", ["", "my_tool --nudge"])
def test_the_old_stack_is_closed_before_it_is_replaced(history, inputs, tmp_path, monkeypatch):
    cli("stack", *inputs[:2], stack := tmp_path / "stack.nc")
    if history:
        change_release_1(stack, history)
    open_files = []
    replace = os.replace

    def list_and_replace(*names):
        open_files.extend(os.path.realpath(entry) for entry in os.scandir("/proc/self/fd"))
        replace(*names)

    monkeypatch.setattr(os, "replace", list_and_replace)
    cli("stack", inputs[2], stack, "--append")
    assert open_files and os.path.realpath(stack) not in open_files


@pytest.mark.parametrize("suffix", [".gmt", ".vel"])
def test_a_release_that_differs_only_in_its_date_is_appended(suffix, clean, tmp_path):
    pv.write(clean, tmp_path / f"field{suffix}")
    field = pv.read(tmp_path / f"field{suffix}")
    for year in (2001, 2002):
        pv.write(dated(field, year), tmp_path / f"{year}.nc")
    stack = tmp_path / "stack.nc"
    for year, added in [(2001, 1), (2002, 1), (2002, 0), (2001, 0)]:
        result = cli("stack", tmp_path / f"{year}.nc", stack, "--append")
        assert f"Appended {added} release" in result.stderr
    with pv.read(stack) as ds:
        assert ds.release_date.dt.year.values.tolist() == [2001, 2002]


def test_an_append_validates_only_the_new_release(inputs, stored, monkeypatch):
    cli("stack", *inputs[:2], stored)
    validated = []

    def validate(ds, **options):
        validated.append(ds.attrs.get("source_file"))
        return pv.dataset.validation.validate(ds, **options)

    monkeypatch.setattr(plan, "validate", validate)
    cli("stack", inputs[2], stored, "--append")
    assert set(validated) == {"c.vel"}


@pytest.mark.parametrize("first", [0, 1, 2])
def test_the_order_of_appending_does_not_matter(first, inputs, stored):
    for source in inputs[first:] + inputs[:first]:
        cli("stack", source, stored, "--append")
    with pv.read(stored) as stack:
        xr.testing.assert_identical(stack, pv.open_releases(inputs))
    assert statuses(stored) == ["identical"] * 3


def test_an_append_keeps_the_users_variables_and_warns_of_labels(inputs, stored):
    stack = pv.open_releases(inputs[:2]).assign_coords(release=["first", "second"])
    stack = stack.assign_coords(note=("release", ["a", "b"])).assign(weight=("release", [2, 3]))
    pv.write(stack, stored)
    assert "its own labels" in cli("stack", inputs[2], stored, "--append").stderr
    with pv.read(stored) as back:
        assert back.note.values.tolist() == ["", "a", "b"]
        np.testing.assert_array_equal(back.weight, [np.nan, 2, 3])
    assert release_texts(stored) == [OLDER, CLEAN, NEWER]


def test_a_stack_without_segments_is_appended_to(inputs, stored):
    latest = pv.open_releases(inputs[:2]).pbovel.latest()
    pv.write(latest, stored)
    cli("stack", inputs[2], stored, "--append")
    assert release_texts(stored) == [OLDER, *(written(latest.isel(release=n)) for n in (0, 1))]


@pytest.mark.parametrize("schema", [1, 2])
def test_stacks_of_earlier_releases_are_appended_to(schema, inputs, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / f"schema-{schema}.zip", tmp_path / "old")
    stacks = list((tmp_path / "old").glob("*stack*"))
    assert stacks
    for stack in stacks:
        assert "1 release, and skipped 1" in cli("stack", *inputs[:2], stack, "--append").stderr
        assert release_texts(stack) == [WRAPPED, CLEAN, NEWER]
        assert statuses(stack) == ["identical"] * 3


def test_a_text_is_never_replaced_by_an_append(tmp_path):
    (target := tmp_path / "a.nc").write_bytes(NEWER)
    cli("stack", CASES / "clean.vel", target, "--append", code=1)
    assert written(read(target.read_bytes())) == NEWER
