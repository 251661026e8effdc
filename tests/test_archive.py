"""The two stored forms, a stack that grows, and the files of earlier releases."""

import json
import os
import shutil
import signal
import subprocess
import sys

import invented
import pytest
import xarray as xr
from helpers import (
    CASES,
    CLEAN,
    EXAMPLE_2005,
    FINAL_2023,
    RELEASES,
    ROOT,
    SAMPLE,
    WRAPPED,
    changed,
    cli,
    published,
    quiet,
    read,
    read_quietly,
    written,
)
from test_stack import NEWER

import pbovel_nc as pv
from pbovel_nc.storage import hdf5

OLDER = changed(CLEAN, b"20200115093000", b"20100115093000")


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "in").mkdir()
    for name, data in {"a.vel": CLEAN, "b.vel": NEWER, "c.vel": OLDER}.items():
        (tmp_path / "in" / name).write_bytes(data)
    return sorted((tmp_path / "in").iterdir())


def texts(path):
    with pv.read(path) as stack:
        return [written(stack.isel(release=n)) for n in range(stack.sizes["release"])]


def edited(ds):
    ds.velocity_east[0, 0] = 0.1
    return ds.assign(fast=ds.velocity_east.max("segment") > 0)


@pytest.mark.parametrize(
    "step",
    [
        lambda ds: ds,
        lambda ds: ds.sel(station=["SOUT", "0042"]),
        lambda ds: ds.sel(station="QUAK"),
        lambda ds: ds.sel(station="QUAK", segment=1),
        lambda ds: ds.pbovel.position_at(2008),
        lambda ds: ds.pbovel.within(0, 1, 0, 1),
        lambda ds: pv.read(CASES / "open-ends.ssc"),
        lambda ds: pv.compare(ds, ds),
        edited,
    ],
)
def test_either_form_gives_the_same_dataset_and_verdict(clean, step, stored):
    ds, gridded = step(clean), stored.with_name("gridded.nc")
    with quiet():
        pv.write(ds, gridded)
        pv.write(ds, stored, flat=True)
    xr.testing.assert_identical(pv.read(stored), pv.read(gridded))
    assert pv.verify(stored) == pv.verify(gridded)


def test_the_flat_form_is_a_table_of_one_release(clean, tmp_path):
    cli("convert", CASES / "clean.vel", tmp_path / "a.nc", "--flat")
    plain = xr.load_dataset(tmp_path / "a.nc")
    assert plain.velocity_east.sizes == {"row": 5} and plain.attrs["featureType"] == "point"
    assert not set(plain.dims) & set(plain.variables)
    assert written(plain) == CLEAN
    with pytest.raises(pv.PboVelError, match="one segment number"):
        written(plain.isel(row=[0, 0]))
    with pytest.raises(pv.PboVelError, match="a stack stays gridded"):
        pv.write(pv.open_releases([clean, clean]), tmp_path / "b.nc", flat=True)


def test_the_feature_type_is_true(clean, tmp_path):
    for ds, expected in [
        (clean, "timeSeries"),
        (clean.pbovel.latest(), "point"),
        (clean.isel(segment=[1, 0]), None),
        (read(changed(CLEAN, b"20100406000000", b"20040115000000")), None),
        (read(changed(CLEAN, b"20100406000000", b"18581117000000")), None),
        (pv.read(CASES / "globk-summary.vel"), None),
        (pv.open_releases([clean]), None),
    ]:
        pv.write(ds, tmp_path / "a.nc", overwrite=True)
        plain = xr.load_dataset(tmp_path / "a.nc")
        assert plain.attrs.get("featureType") == expected
        assert ("cf_role" in plain.station.attrs) == (expected == "timeSeries")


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
        texts(stored) == [OLDER, CLEAN, NEWER]
        and stored.is_file() != (stored / "zarr.json").exists()
    )
    with pv.read(stored) as stack:
        assert (stack.attrs["license"], stack.height.attrs["comment"]) == ("CC0-1.0", "Ours")
        facts = "release_attributes"
        xr.testing.assert_equal(stack.drop_vars(facts), pv.open_releases(inputs).drop_vars(facts))


def test_stacks_and_datasets_are_stacked(inputs, clean, tmp_path):
    cli("stack", *inputs[:2], tmp_path / "two.nc")
    cli("stack", tmp_path / "two.nc", inputs[2], tmp_path / "three.nc")
    assert texts(tmp_path / "three.nc") == [OLDER, CLEAN, NEWER]
    stack = pv.open_releases([pv.open_releases(inputs[1:]), clean, tmp_path / "two.nc"])
    assert stack.source_file.values.tolist() == ["c.vel", "clean.vel", "a.vel", "b.vel", "b.vel"]
    pv.write(clean, tmp_path / "one.nc")
    assert "is no stack" in cli("stack", inputs[1], tmp_path / "one.nc", "--append", code=1).stderr


KILLED = """
import os, sys
from pbovel_nc.cli import main
def kill(event, arguments):
    if event == sys.argv[1] and ".pbovel-" in str(arguments):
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
        assert texts(stored) == expected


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


@pytest.mark.parametrize("name", [*RELEASES, EXAMPLE_2005])
@pytest.mark.slow
def test_published_bytes_come_back_from_the_flat_form(name, tmp_path):
    pv.write(read_quietly(published(name)), tmp_path / "a.nc", flat=True)
    assert written(pv.read(tmp_path / "a.nc")) == published(name).read_bytes()
    if name == FINAL_2023:
        assert (tmp_path / "a.nc").stat().st_size <= 0.46 * published(name).stat().st_size


@pytest.mark.slow
def test_published_bytes_come_back_from_a_stack_built_by_appending(stored, tmp_path):
    names = [*reversed(RELEASES), EXAMPLE_2005]
    for name in names:
        cli("stack", published(name), stored, "--append")
    cli("convert", stored, tmp_path / "out", "--to", "vel")
    for name in names:
        assert (tmp_path / "out" / name).read_bytes() == published(name).read_bytes()


def test_dry_run(inputs, tmp_path):
    out = tmp_path / "out"
    result = cli(
        "convert",
        inputs[0].parent,
        CASES / "cut-off.vel",
        out,
        "--to",
        "zarr",
        "--dry-run",
        "-j1",
        code=1,
    )
    assert (
        f"would convert {inputs[0]} -> {out / 'a.zarr'}" in result.stdout
        and "line 12" in result.stderr
    )
    assert "would convert" in cli("convert", inputs[0], tmp_path / "a.nc", "--dry-run").stdout
    assert os.listdir(tmp_path) == ["in"]
    cli("convert", inputs[0], f"{out}/", "--to", "netcdf", "--flat")
    for flat, verb in ((["--flat"], "skip"), (["--overwrite"], "convert")):
        assert (
            f"would {verb}"
            in cli("convert", inputs[0], out, "--to", "netcdf", "--dry-run", *flat).stdout
        )


def test_info_on_many_files(inputs):
    lines = cli("info", inputs[0].parent, "-j1").stdout.splitlines()
    assert (
        lines[0] == f"{inputs[0]}: 2020-01-15T09:30:00, frame NAM14, 4 stations, 5 rows"
        and len(lines) == 3
    )
    good, bad = json.loads(
        cli("info", inputs[0], CASES / "cut-off.vel", "--json", "-j1", code=1).stdout
    )
    assert (good["format"], good["source_sha256"]) == ("vel", read(CLEAN).attrs["source_sha256"])
    assert "line 12" in bad["error"]


@pytest.mark.parametrize("inside", [".", "a.zarr"])
@pytest.mark.slow
def test_a_zipped_store(clean, inside, tmp_path):
    pv.write(clean if inside == "." else pv.open_releases([clean]), tmp_path / "a.zarr")
    archive = shutil.make_archive(
        tmp_path / "a.zarr", "zip", tmp_path / "a.zarr" if inside == "." else tmp_path, inside
    )
    assert written(pv.read(archive)) == CLEAN and pv.verify(archive)[0].status == "identical"
    with pytest.raises(pv.PboVelError, match="max_bytes"):
        pv.read(archive, limits=pv.Limits(max_bytes=os.path.getsize(archive) // 2))


@pytest.mark.slow
def test_a_store_of_several_chunks(sample, tmp_path, monkeypatch):
    monkeypatch.setattr("pbovel_nc.storage.encode._CHUNK_CELLS", 700)
    for zarr_format in (2, 3):
        pv.write(sample, tmp_path / "a.zarr", zarr_format=zarr_format, overwrite=True)
        assert written(pv.read(tmp_path / "a.zarr")) == SAMPLE.read_bytes()


@pytest.mark.parametrize("schema", [1, 2])
def test_files_of_earlier_releases_still_open_whole(schema, tmp_path):
    """These were written once, and are never to be written again."""
    shutil.unpack_archive(ROOT / "tests" / "stored" / f"schema-{schema}.zip", tmp_path / "old")
    for path in (tmp_path / "old").iterdir():
        sources = [WRAPPED, CLEAN] if "stack" in path.name else [WRAPPED]
        sums = [read_quietly(data).attrs["source_sha256"] for data in sources]
        assert [verdict.message[-64:] for verdict in pv.verify(path)] == sums
        with pv.read(path) as ds:
            release = ds.isel(release=0, missing_dims="ignore")
            assert written(release) == WRAPPED and written(release, format="gmt")
            assert release.velocity_checksum.max() == read_quietly(WRAPPED).velocity_checksum.max()
            pv.write(ds, copy := tmp_path / f"{path.name}.nc")
        assert [verdict.message[-64:] for verdict in pv.verify(copy)] == sums
        assert xr.load_dataset(copy).attrs["Conventions"].startswith("CF-1.10")


@pytest.mark.slow
def test_schema_1_is_appended_to_and_resumed(inputs, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / "schema-1.zip", old := tmp_path / "old")
    assert "skipped 1" in cli("stack", *inputs[:2], old / "schema-1-stack.nc", "--append").stderr
    assert texts(old / "schema-1-stack.nc") == [WRAPPED, CLEAN, NEWER]
    (source := tmp_path / "schema-1.vel").write_bytes(WRAPPED)
    for format in ("netcdf", "zarr"):
        assert "1 skipped" in cli("convert", source, old, "--to", format).stderr
    assert (
        "1 failed"
        in cli("convert", source, old, "--to", "netcdf", "--vertical", "up", code=1).stderr
    )


@pytest.mark.parametrize("flat", [False, True])
def test_netcdf_is_the_same_whoever_compresses_it(flat, tmp_path, monkeypatch):
    ds = read(invented.field(200))
    assert hdf5.library() and ds.sizes["segment"] > 7
    monkeypatch.setattr("pbovel_nc.storage.encode._CHUNK_CELLS", 1000)
    pv.write(ds, tmp_path / "threads.nc", flat=flat)
    monkeypatch.setattr(hdf5, "library", lambda: None)
    pv.write(ds, tmp_path / "library.nc", flat=flat)
    raw = [xr.load_dataset(path, decode_cf=False) for path in tmp_path.iterdir()]
    xr.testing.assert_identical(*raw)
    xr.testing.assert_identical(pv.read(tmp_path / "threads.nc"), ds)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_storing_clears_the_padding_and_leaves_the_dataset_alone(suffix, tmp_path):
    clean = read(invented.field(200))
    ds = clean.assign(sigma_up=clean.sigma_up.fillna(0.5))
    before = ds.copy(deep=True)
    pv.write(ds, path := tmp_path / f"field{suffix}")
    xr.testing.assert_identical(ds, before)
    xr.testing.assert_equal(xr.load_dataset(path).sigma_up, clean.sigma_up)
