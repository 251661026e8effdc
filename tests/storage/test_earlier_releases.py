import shutil

import pytest
import xarray as xr
from helpers import (
    CLEAN,
    ROOT,
    WRAPPED,
    cli,
    read_quietly,
    written,
)
from support.releases import NEWER, OLDER, release_texts, statuses

import pbovel_nc as pv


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
    assert release_texts(old / "schema-1-stack.nc") == [WRAPPED, CLEAN, NEWER]
    (source := tmp_path / "schema-1.vel").write_bytes(WRAPPED)
    for format in ("netcdf", "zarr"):
        assert "1 skipped" in cli("convert", source, old, "--to", format).stderr
    assert (
        "1 failed"
        in cli("convert", source, old, "--to", "netcdf", "--vertical", "up", code=1).stderr
    )


KINDS = [".nc", "-v2.zarr", "-v3.zarr"]


@pytest.fixture
def released(tmp_path):
    """A folder of files that version 0.3.1 wrote. They are never to be written again."""
    shutil.unpack_archive(ROOT / "tests" / "stored" / "release-0.3.1.zip", tmp_path / "released")
    return tmp_path / "released"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["field", "flat"])
def test_a_released_field_opens_whole_and_verifies(released, form, kind, clean):
    path = released / f"{form}{kind}"
    assert statuses(path) == ["identical"]
    xr.testing.assert_equal(pv.read(path), clean)
    assert written(pv.read(path)) == CLEAN


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_stack_verifies_and_takes_an_append(released, kind, tmp_path):
    path = released / f"stack{kind}"
    assert statuses(path) == ["identical"] * 2
    assert release_texts(path) == [OLDER, CLEAN]

    (tmp_path / "newer.vel").write_bytes(NEWER)
    cli("stack", tmp_path / "newer.vel", path, "--append")
    assert statuses(path) == ["identical"] * 3
    assert release_texts(path) == [OLDER, CLEAN, NEWER]
