import gzip
import pickle

import pytest
from fsspec.implementations.local import LocalFileSystem
from helpers import CLEAN

import pbovel_nc as pv
from pbovel_nc.files.compression import first_bytes
from pbovel_nc.files.places import Place

FILES = {
    "a.vel.gz": gzip.compress(CLEAN),
    "plain/b.vel": CLEAN,
    "stores.zarr/c.zarr/.zgroup": b"{}",
    "whole/zarr.json": b'{"node_type": "group"}',
    "headless/latitude/.zarray": b"{}",
    "headless3/latitude/zarr.json": b'{"node_type": "array"}',
    "chunks.zarr/latitude/0.0": b"0",
}


@pytest.fixture(params=["local", "bucket"])
def folder(request, tmp_path):
    root = str(tmp_path) if request.param == "local" else request.getfixturevalue("bucket")
    is_local = request.param == "local"
    files = LocalFileSystem(auto_mkdir=True) if is_local else request.getfixturevalue("s3")
    for name, data in FILES.items():
        files.pipe_file(f"{root}/top/{name}", data)
    return Place(f"{root}/top")


def test_a_prefix_is_told_from_a_store_as_a_folder_is(folder):
    assert folder.kind() == "folder"
    assert [(name, (folder / name).kind()) for name in sorted(folder.entries())] == [
        ("a.vel.gz", "file"),
        ("chunks.zarr", "store"),
        ("headless", "store"),
        ("headless3", "store"),
        ("plain", "folder"),
        ("stores.zarr", "folder"),
        ("whole", "store"),
    ]
    assert (folder / "pla").kind() == "absent"
    assert first_bytes(folder / "a.vel.gz", 20) == CLEAN[:20]
    with pytest.raises(pv.PboVelError, match="folder is not a Zarr store"):
        pv.read(str(folder))
    with pytest.raises(pv.PboVelError, match="lost the metadata"):
        pv.read(str(folder / "headless"))


def test_an_object_that_stands_for_a_folder_is_no_child(bucket, s3):
    s3.call_s3("put_object", Bucket=bucket.removeprefix("s3://"), Key="top/")
    s3.pipe_file(f"{bucket}/top/a.vel", CLEAN)
    assert list(Place(f"{bucket}/top/").entries()) == ["a.vel"]


def test_a_loop_of_links_is_an_error_to_read_and_to_write(clean, tmp_path):
    loop = tmp_path / "a.vel"
    loop.symlink_to(loop)
    assert Place(loop).kind() == "absent"
    with pytest.raises(pv.PboVelError, match="symbolic links"):
        pv.read(loop)
    for overwrite in (False, True):
        with pytest.raises(pv.PboVelError, match="symbolic links"):
            pv.write(clean, loop, overwrite=overwrite)


def test_a_child_keeps_the_storage_options_and_shows_no_secret():
    child = pickle.loads(pickle.dumps(Place("s3://bucket", {"secret": "hush"}) / "a.nc"))
    assert child.storage_options == {"secret": "hush"}
    assert "hush" not in repr(child)


@pytest.mark.parametrize("name", ["a*[1].nc", "a::b.zarr", "~a.zarr", "a*.zarr", "s3:a.vel"])
def test_a_local_name_is_taken_letter_for_letter(name, clean, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pv.write(clean, name)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert pv.read(name).velocity_east.equals(clean.velocity_east)
