import functools
import gzip
import http.server
import zlib

import fsspec
import pytest
from helpers import CLEAN, SAMPLE, cli, written
from support.server import ForbidsAbsentKeys, serve

import pbovel_nc as pv
from pbovel_nc.files.source import open_source


@pytest.mark.slow
def test_urls(archive, clean, tmp_path):
    for name in ("a.nc", "a.zarr"):
        pv.write(clean, archive / name)
    with serve(functools.partial(http.server.SimpleHTTPRequestHandler, directory=archive)) as url:
        for name in ("a.vel?version=2", "a.nc", "a.zarr"):
            assert written(pv.read(f"{url}/{name}")) == CLEAN
        inputs = [f"{url}/{name}" for name in ("a.vel", "b.vel.gz", "gone.vel")]
        result = cli("convert", *inputs, tmp_path / "out", "--to", "vel", "-j1", code=1)
        assert "gone.vel: cannot be fetched" in result.stderr
        assert (tmp_path / "out" / "b.vel").read_bytes() == SAMPLE.read_bytes()
        assert pv.open_releases(inputs[:2]).sizes["release"] == 2
        with pytest.raises(pv.PboVelError, match="max_bytes"):
            pv.read(inputs[0], limits=pv.Limits(max_bytes=100))


class Failing(http.server.BaseHTTPRequestHandler):
    """Answers with the status that the path starts with."""

    def do_GET(self):
        self.send_error(int(self.path[1:4]))

    do_HEAD = do_GET


@pytest.mark.parametrize("name", ["a.vel", "a.zarr"])
@pytest.mark.parametrize("status", [401, 403, 500, 503, 404])
def test_a_servers_fault_is_named(status, name):
    with serve(Failing) as url, pytest.raises(pv.PboVelError) as caught:
        pv.read(f"{url}/{status}/{name}")
    message = str(caught.value)
    assert "damaged" not in message
    assert ("found" in message) == (status == 404)
    assert (f"HTTP {status}" in message) == (status != 404)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_store_is_found_on_a_host_that_forbids_absent_keys(zarr_format, clean, tmp_path):
    pv.write(clean, tmp_path / "a.zarr", zarr_format=zarr_format)
    with serve(functools.partial(ForbidsAbsentKeys, directory=tmp_path)) as url:
        assert open_source(f"{url}/a.zarr", pv.Limits()).kind == "zarr"


class Compressing(http.server.BaseHTTPRequestHandler):
    """Sends gzip without a stated length. For the path /cut, it stops before the last row."""

    def do_HEAD(self):
        self.send_response(200 if self.headers["X-Token"] == "ours" else 401)
        self.send_header("Content-Encoding", "gzip")
        self.end_headers()

    def do_GET(self):
        self.do_HEAD()
        if self.path == "/cut":
            packer = zlib.compressobj(wbits=31)
            first_lines = b"".join(CLEAN.splitlines(keepends=True)[:-1])
            self.wfile.write(packer.compress(first_lines) + packer.flush(zlib.Z_SYNC_FLUSH))
        else:
            self.wfile.write(gzip.compress(CLEAN))


@pytest.mark.parametrize("chain", ["", "simplecache::"])
def test_a_gzip_reply_that_is_cut_short_is_an_error(chain, monkeypatch):
    # The user's own settings for fsspec must still reach the server.
    monkeypatch.setitem(fsspec.config.conf, "http", {"headers": {"X-Token": "ours"}})
    with serve(Compressing) as url:
        assert written(pv.read(f"{chain}{url}/whole")) == CLEAN
        with pytest.raises(pv.PboVelError, match="cut off"):
            pv.read(f"{chain}{url}/cut")


class Partial(http.server.BaseHTTPRequestHandler):
    """Answers 206 unasked. It leaves out the last row, except for the path /whole."""

    def do_GET(self):
        lines = CLEAN.splitlines(keepends=True)
        body = b"".join(lines if self.path == "/whole" else lines[:-1])
        self.send_response(206)
        if self.path != "/bare":
            self.send_header("Content-Range", f"bytes 0-{len(body) - 1}/{len(CLEAN)}")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET


@pytest.mark.parametrize("chain", ["", "simplecache::"])
def test_a_part_that_nobody_asked_for_is_an_error(chain):
    with serve(Partial) as url:
        assert written(pv.read(f"{chain}{url}/whole")) == CLEAN
        for name in ("part", "bare", "a.zarr"):
            with pytest.raises(pv.PboVelError, match="only a part"):
                pv.read(f"{chain}{url}/{name}")


def test_storage_options_reach_a_web_server():
    with serve(Compressing) as url:
        ds = pv.read(f"{url}/whole", storage_options={"headers": {"X-Token": "ours"}})
    assert written(ds) == CLEAN


def test_a_signed_url_serves_a_file_but_not_a_store(clean, tmp_path):
    for name in ("a.nc", "a.zarr"):
        pv.write(clean, tmp_path / name)
    with serve(functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)) as url:
        assert written(pv.read(f"{url}/a.nc?key=1")) == CLEAN
        with pytest.raises(pv.PboVelError, match=r"signed URL.*cannot address a Zarr store"):
            pv.read(f"{url}/a.zarr?key=1")
