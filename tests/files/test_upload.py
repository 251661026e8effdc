import functools
import itertools
import os
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr
from click.testing import CliRunner
from fsspec.implementations.local import LocalFileSystem
from helpers import CLEAN, SAMPLE, cli, written
from support.releases import NEWER, release_texts
from zarr.buffer import cpu

import pbovel_nc as pv
from pbovel_nc.cli import main
from pbovel_nc.files.lock import lock_target
from pbovel_nc.files.places import Place
from pbovel_nc.files.target import write_atomically

NEW = SAMPLE.read_bytes()
LOCAL = LocalFileSystem()
# A store takes several hundred requests.
STORE = pytest.param("a.zarr", marks=pytest.mark.slow)


def content(url):
    return written(pv.read(url))


def files_of(filesystem, folder):
    root = str(folder).removeprefix("s3://")
    return {key[len(root) + 1 :]: filesystem.cat_file(key) for key in filesystem.find(root)}


class PlainServer(LocalFileSystem):
    """Stands for a server such as SFTP, with real folders and no atomic upload."""

    protocol = "plain"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(str(path).removeprefix("plain://"))


@pytest.fixture
def plain_server():
    fsspec.register_implementation("plain", PlainServer, clobber=True)
    return PlainServer


@pytest.mark.parametrize("name", ["a.nc", STORE, "a.vel.gz"])
def test_an_output_goes_to_a_bucket_and_is_not_replaced_unasked(name, bucket, clean, sample, s3):
    url = f"{bucket}/archive/{name}"
    pv.write(clean, url)
    with pytest.raises(FileExistsError, match="overwrite"):
        pv.write(sample, url)
    assert content(url) == CLEAN
    pv.write(sample, url, overwrite=True)
    assert content(url) == NEW
    assert not [key for key in s3.find(bucket) if ".pbovel-" in key]


@pytest.mark.slow
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_xarray_opens_the_store_and_nothing_is_left_of_the_old_one(
    zarr_format, bucket, clean, s3, tmp_path
):
    url = f"{bucket}/a.zarr"
    pv.write(clean.assign(mine=clean.velocity_east), url, zarr_format=5 - zarr_format)
    for target in (url, tmp_path / "a.zarr"):
        pv.write(clean, target, zarr_format=zarr_format, overwrite=True)
    assert files_of(s3, url).keys() == files_of(LOCAL, tmp_path / "a.zarr").keys()
    s3fs_store = {"storage_options": {"use_listings_cache": False}}
    np.testing.assert_equal(
        xr.open_zarr(url, **s3fs_store).velocity_east.values, clean.velocity_east.values
    )


@pytest.mark.parametrize(
    "name", ["a*[1]?#%20.nc", pytest.param("~/a b*.zarr", marks=pytest.mark.slow), "José.vel"]
)
def test_a_key_is_taken_letter_for_letter(name, bucket, clean, s3):
    s3.pipe_file(f"{bucket}/~/a bc.zarr/keep", b"theirs")
    pv.write(clean, f"{bucket}/{name}")
    pv.write(clean, f"{bucket}/{name}", overwrite=True)
    assert content(f"{bucket}/{name}") == CLEAN
    assert (Place(bucket) / name).name == name.removeprefix("~/")
    assert s3.cat_file(f"{bucket}/~/a bc.zarr/keep") == b"theirs"


@pytest.mark.parametrize("name", ["a.nc", STORE, "a.vel"])
def test_storage_options_reach_every_request(name, bucket, clean, s3_server):
    s3_server.allows = lambda method, path, request: "=ours/" in request["HTTP_AUTHORIZATION"]
    url, options = f"{bucket}/{name}", {"key": "ours", "secret": "testing"}
    with pytest.raises(pv.PboVelError, match=url):
        pv.write(clean, url)
    pv.write(clean, url, storage_options=options)
    pv.write(clean, url, storage_options=options, overwrite=True)
    assert written(pv.read(url, storage_options=options)) == CLEAN


@pytest.mark.parametrize("name", ["a.nc", STORE])
def test_a_bucket_that_may_not_be_listed_can_be_read(
    name, bucket, clean, s3, s3_server, monkeypatch
):
    pv.write(clean, f"{bucket}/{name}")
    keys = {f"/{key}" for key in s3.find(bucket)}
    monkeypatch.setattr(s3_server, "refusal", "AccessDenied")
    s3_server.allows = lambda method, path, request: path in keys
    assert content(f"{bucket}/{name}") == CLEAN


@pytest.mark.slow
def test_a_fault_of_the_bucket_is_not_called_damage(bucket, clean, s3_server):
    pv.write(clean, f"{bucket}/a.zarr")
    s3_server.allows = lambda method, path, request: "/velocity_east/0" not in path
    with pytest.raises(pv.PboVelError, match="the server answers HTTP 400") as caught:
        pv.read(f"{bucket}/a.zarr")
    assert "damaged" not in str(caught.value)


def test_storage_options_warn_for_a_local_path(clean, tmp_path):
    with pytest.warns(pv.PboVelWarning, match="storage_options"):
        pv.write(clean, tmp_path / "a.nc", storage_options={"anon": True})
    with pytest.warns(pv.PboVelWarning, match="storage_options"):
        pv.read(tmp_path / "a.nc", storage_options={"anon": True})


@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "a.vel"])
@pytest.mark.parametrize("scheme", ["memory://", "file://", "plain://"])
def test_other_file_systems(scheme, name, clean, sample, tmp_path, plain_server):
    url = f"{scheme}{tmp_path}/{name}"
    pv.write(clean, url)
    with pytest.raises(FileExistsError):
        pv.write(sample, url)
    pv.write(sample, url, overwrite=True)
    assert content(url) == NEW
    assert list(Place(url).parent.entries()) == [name]


def test_a_part_of_a_text_never_gets_the_name_on_a_file_server(
    clean, sample, tmp_path, plain_server, monkeypatch
):
    def put_half(self, local, remote):
        Path(remote).write_bytes(NEW[:5000])
        raise ConnectionResetError

    pv.write(clean, f"plain://{tmp_path}/a.vel")
    monkeypatch.setattr(plain_server, "put_file", put_half)
    with pytest.raises(pv.PboVelError, match="upload failed"):
        pv.write(sample, f"plain://{tmp_path}/a.vel", overwrite=True)
    assert files_of(LOCAL, tmp_path) == {"a.vel": CLEAN}


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("{endpoint}/a.nc", "cannot be written"),
        ("simplecache::{bucket}/a.nc", "cannot be written"),
        ("s4://bucket/a.nc", "no protocol s4://"),
        ("{bucket}-absent/a.nc", "bucket does not exist"),
        ("{bucket}-absent/a.zarr", "bucket does not exist"),
    ],
)
def test_a_url_that_cannot_be_written(url, message, bucket, clean, s3_server, tmp_path):
    with chdir(tmp_path), pytest.raises(pv.PboVelError, match=message):
        pv.write(clean, url.format(endpoint=s3_server.endpoint, bucket=bucket))
    assert not os.listdir(tmp_path)


def test_a_missing_driver_is_named(clean, monkeypatch):
    monkeypatch.setitem(sys.modules, "gcsfs", None)
    with pytest.raises(pv.PboVelError, match="install gcsfs"):
        pv.write(clean, "gs://bucket/a.nc")
    with pytest.raises(pv.PboVelError, match="install gcsfs"):
        pv.read("gs://bucket/a.zarr")


@pytest.mark.parametrize("name", ["work.zarr", "work.nc"])
def test_a_plain_prefix_is_never_replaced(name, bucket, clean, s3):
    s3.pipe_file(f"{bucket}/{name}/thesis.txt", b"mine")
    with pytest.raises(pv.PboVelError, match="not a Zarr store"):
        pv.write(clean, f"{bucket}/{name}", overwrite=True)
    assert files_of(s3, bucket) == {f"{name}/thesis.txt": b"mine"}


@pytest.mark.slow
def test_a_stack_in_zarr_is_never_replaced(bucket, inputs, s3):
    stack, url = pv.open_releases(inputs[:2]), f"{bucket}/stack.zarr"
    pv.write(stack, url)
    before = files_of(s3, url)
    with pytest.raises(pv.PboVelError, match="under another name"):
        pv.write(stack, url, overwrite=True)
    assert "under another name" in cli("stack", inputs[2], url, "--append", code=1).stderr
    assert files_of(s3, url) == before


def test_an_input_in_a_bucket_is_never_replaced(bucket, clean):
    pv.write(clean, f"{bucket}/a.nc")
    for source in (f"{bucket}/a.nc", f"simplecache::{bucket}/a.nc"):
        result = cli("convert", source, f"{bucket}/a.nc", "--overwrite", "--at", "2015", code=1)
        assert "input" in result.stderr
    assert content(f"{bucket}/a.nc") == CLEAN


# Writes that are cut off


def cut_off(server, request_number):
    """Refuses this request and all later ones, so that the writer cannot clean up either."""
    numbers = itertools.count()
    server.allows = lambda *_: next(numbers) < request_number


def cut_off_at_each_request(server, write, prepare):
    """Yields after each write that was cut off, and ends with one that was not."""
    for request_number in itertools.count():
        prepare()
        cut_off(server, request_number)
        try:
            write()
        except pv.PboVelError:
            server.allows = None
            yield
        else:
            server.allows = None
            assert request_number > 0
            return


@pytest.mark.parametrize("name", ["a.nc", "a.vel"])
@pytest.mark.parametrize("exists", [False, True])
def test_a_file_is_cut_off_at_each_request(name, exists, bucket, clean, sample, s3_server):
    url = f"{bucket}/{name}"
    if exists:
        pv.write(clean, url)
    write = functools.partial(pv.write, sample, url, overwrite=exists)
    for _ in cut_off_at_each_request(s3_server, write, prepare=lambda: None):
        if exists:
            assert content(url) == CLEAN
        else:
            with pytest.raises(FileNotFoundError):
                pv.read(url)
    assert content(url) == NEW


def test_an_append_is_cut_off_at_each_request(bucket, inputs, s3, s3_server):
    url = f"{bucket}/stack.nc"
    cli("stack", inputs[0], url)
    old = s3.cat_file(url)
    for request_number in itertools.count():
        cut_off(s3_server, request_number)
        result = CliRunner().invoke(main, ["stack", str(inputs[1]), url, "--append"])
        s3_server.allows = None
        if result.exit_code == 0:
            break
        assert result.stderr.startswith(f"Error: {url}")
        if s3.cat_file(url) != old:
            break  # Only a request after the upload was cut off.
    assert request_number > 3
    assert release_texts(url) == [CLEAN, NEWER]


def write_small_store(url, value, zarr_format=2, overwrite=False):
    with write_atomically(url, overwrite) as scratch:
        group = zarr.open_group(scratch, zarr_format=zarr_format)
        group.create_array("a", data=np.full(2, value), chunks=(1,))
        zarr.consolidate_metadata(scratch)


def small_store_values(s3, url):
    """What zarr itself reads, which takes a lost chunk for zeros. None if it finds no store."""
    files = {
        key: cpu.Buffer.from_bytes(data)
        for key, data in files_of(s3, url).items()
        if not key.endswith(".claim")
    }
    try:
        return zarr.open_group(zarr.storage.MemoryStore(files), mode="r")["a"][:].tolist()
    except FileNotFoundError:
        return None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_store_is_cut_off_at_each_request_and_written_again(
    zarr_format, exists, bucket, s3, s3_server
):
    url = f"{bucket}/a.zarr"

    def prepare():
        if s3.exists(url):
            s3.rm(url, recursive=True)
        if exists:
            write_small_store(url, 1, zarr_format)

    seen = []
    write = functools.partial(write_small_store, url, 2, zarr_format)
    for _ in cut_off_at_each_request(s3_server, lambda: write(overwrite=exists), prepare):
        seen.append(small_store_values(s3, url))
        write(overwrite=seen[-1] is not None)
        assert small_store_values(s3, url) == [2, 2]
        assert not [key for key in files_of(s3, url) if ".pbovel-" in key]
    states = [state for state, _ in itertools.groupby(seen)]
    assert states == ([[1, 1], None, [2, 2]] if exists else [None, [2, 2]])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Object at .pbovel-")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_field_in_zarr_is_read_between_any_two_requests(
    zarr_format, bucket, clean, sample, s3_server
):
    """Each request waits for a reader, which sees what a kill at that moment would leave."""
    url, seen, turn = f"{bucket}/a.zarr", [], threading.Lock()

    def read_first(method, path, request):
        if method in ("PUT", "DELETE"):
            with turn:
                try:
                    text = written(pv.read(url))
                    seen.append({CLEAN: "old", NEW: "new"}.get(text, "wrong"))
                except pv.PboVelError:
                    seen.append("error")
        return True

    s3_server.allows = read_first
    pv.write(clean, url, zarr_format=zarr_format)
    pv.write(sample, url, zarr_format=zarr_format, overwrite=True)
    assert len(seen) > 200
    assert [state for state, _ in itertools.groupby(seen)] == ["error", "old", "error", "new"]


KILLED = """
import os, sys, s3fs, pbovel_nc as pv
put_file = s3fs.S3FileSystem._put_file
async def die_at_marker(self, local, remote, **options):
    if remote.endswith(".zmetadata"):
        os.kill(os.getpid(), 9)
    await put_file(self, local, remote, **options)
s3fs.S3FileSystem._put_file = die_at_marker
pv.write(pv.sample(), sys.argv[1])
"""


@pytest.mark.slow
def test_a_killed_upload_fails_to_verify_and_blocks_no_rerun(bucket, clean, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    url = f"{bucket}/a.zarr"
    assert subprocess.run([sys.executable, "-c", KILLED, url]).returncode == -signal.SIGKILL
    with pytest.raises(pv.PboVelError, match="cut off"):
        pv.read(url)
    assert "a.zarr: DAMAGED" in cli("verify", bucket, code=1).stdout
    pv.write(clean, url)
    assert (content(url), os.listdir(tmp_path)) == (CLEAN, [])


# Two writers


@pytest.mark.parametrize("exists", [False, True])
def test_what_another_writer_uploaded_meanwhile_is_kept(exists, bucket, s3):
    url = f"{bucket}/a.nc"
    if exists:
        s3.pipe_file(url, b"old")
    with pytest.raises(FileExistsError) as caught, write_atomically(url, True) as scratch:
        scratch.write_bytes(b"ours")
        s3.pipe_file(url, b"new")
    assert "meanwhile" in str(caught.value)
    assert s3.cat_file(url) == b"new"


@pytest.mark.parametrize("exists", [False, True])
def test_s3_itself_refuses_a_writer_that_is_overtaken_at_the_last_moment(
    exists, bucket, clean, s3, s3_server
):
    url = f"{bucket}/a.vel"
    if exists:
        s3.pipe_file(url, b"old")

    def overtake(method, path, request):
        if method == "PUT":
            s3_server.allows = None
            s3.pipe_file(url, b"new")
        return True

    s3_server.allows = overtake
    with pytest.raises(pv.PboVelError, match="meanwhile"):
        pv.write(clean, url, overwrite=True)
    assert s3.cat_file(url) == b"new"


def test_an_upload_in_parts_is_conditional_too(bucket, s3, s3_server):
    """moto ignores this condition, so the test can only see that it is sent."""
    url, conditions = f"{bucket}/a.nc", []
    s3.pipe_file(url, b"old")
    etag = s3.info(url)["ETag"]

    def record(method, path, request):
        if method == "POST" and "uploadId" in request["QUERY_STRING"]:
            conditions.append(request.get("HTTP_IF_MATCH"))
        return True

    s3_server.allows = record
    with write_atomically(url, True) as scratch:
        scratch.write_bytes(bytes(17 * 2**20))
    assert (conditions, s3.size(url)) == ([etag], 17 * 2**20)


def test_a_write_fails_if_the_object_changed_since_the_lock_was_taken(bucket, clean, s3):
    url = f"{bucket}/a.nc"
    s3.pipe_file(url, b"old")
    with lock_target(url), pytest.raises(pv.PboVelError, match="meanwhile"):
        s3.pipe_file(url, b"new")
        pv.write(clean, url, overwrite=True)
    assert s3.cat_file(url) == b"new"


def test_a_server_without_conditional_writes(bucket, clean, sample, s3_server, monkeypatch):
    monkeypatch.setattr(s3_server, "refusal", "NotImplemented")
    conditions = {"HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH"}
    s3_server.allows = lambda method, _, request: method != "PUT" or not conditions & request.keys()
    pv.write(clean, f"{bucket}/a.vel")
    pv.write(sample, f"{bucket}/a.vel", overwrite=True)
    assert content(f"{bucket}/a.vel") == NEW


def test_racing_writers_never_mix_their_stores(bucket, s3):
    for attempt in range(3):
        url = f"{bucket}/{attempt}.zarr"
        with ThreadPoolExecutor(3) as pool:
            writes = {value: pool.submit(write_small_store, url, value) for value in (1, 2, 3)}
        errors = [write.exception() for write in writes.values() if write.exception()]
        assert all(isinstance(error, FileExistsError) for error in errors)
        winners = [[value, value] for value, write in writes.items() if not write.exception()]
        assert (winners or [None]) == [small_store_values(s3, url)]


def test_the_claim_of_another_machine_holds_until_it_is_old(bucket, s3, monkeypatch):
    url = f"{bucket}/a.zarr"
    theirs = {".pbovel-0123abcd-1-0123456789ab.claim": b"", "b/0": b"chunk"}
    s3.pipe({f"{url}/{key}": data for key, data in theirs.items()})
    with pytest.raises(pv.PboVelError, match="another program is writing"):
        write_small_store(url, 1, overwrite=True)
    assert files_of(s3, url) == theirs
    monkeypatch.setattr("pbovel_nc.files.upload.CLAIM_MINUTES", 0)
    write_small_store(url, 1)
    assert small_store_values(s3, url) == [1, 1]
    assert files_of(s3, url).keys().isdisjoint(theirs)


def test_a_writer_whose_claim_was_taken_over_does_not_finish(bucket, s3, s3_server):
    url = f"{bucket}/a.zarr"

    def take_over(method, path, request):
        if method == "PUT" and path.endswith("a/0"):
            s3.rm([key for key in s3.find(url) if key.endswith(".claim")])
        return True

    s3_server.allows = take_over
    with pytest.raises(pv.PboVelError, match="meanwhile"):
        write_small_store(url, 1)
    assert small_store_values(s3, url) is None
