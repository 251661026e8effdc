import functools
import gzip
import http.server
import os
import pty
import subprocess
import threading

import pytest
from helpers import CASES, CLEAN, COMMAND, SAMPLE, changed, cli, process, written

import pbovel_nc as pv
from pbovel_nc.batch.running import run_all

FILES = {
    "a.vel": CLEAN,
    "b.vel.gz": gzip.compress(SAMPLE.read_bytes()),
    "2019/a.vel.20191214": CLEAN,
}


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "in" / "2019").mkdir(parents=True)
    for name, data in FILES.items():
        (tmp_path / "in" / name).write_bytes(data)
    return tmp_path / "in"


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


def test_converting_a_folder_in_place_resumes(archive):
    for summary in ("3 converted", "3 skipped"):
        assert summary in cli("convert", archive, archive, "--to", "netcdf", "-j1").stderr


def test_clashing_names_are_refused_before_any_write(archive, tmp_path):
    (tmp_path / "A.vel.gz").write_bytes(gzip.compress(CLEAN))
    result = cli(
        "convert", archive, tmp_path / "A.vel.gz", tmp_path / "out", "--to", "zarr", code=1
    )
    assert "would both become" in result.stderr
    assert not (tmp_path / "out").exists()
    assert (
        "is an input"
        in cli("convert", archive / "a.vel", archive, "--to", "vel", "--overwrite", code=1).stderr
    )


def die_on_b(source):
    return os._exit(1) if source == "b" else source.upper()


@pytest.mark.slow
def test_a_dying_worker_fails_only_its_own_file():
    outcomes = list(run_all(die_on_b, [(name,) for name in "abcd"], jobs=2))
    assert [outcome.result for outcome in outcomes] == ["A", None, "C", "D"]
    assert "died" in outcomes[1].error


@pytest.mark.slow
def test_progress_is_shown_on_a_terminal_only(archive, tmp_path):
    arguments = ["convert", archive, tmp_path / "out", "--to", "csv", "-j1"]
    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND, *arguments], stderr=theirs, check=True)
    assert b"3/3" in os.read(ours, 10_000)
    assert "3/3" not in cli(*arguments).stderr


@pytest.mark.slow
def test_dask_gives_the_same_data(archive, tmp_path, monkeypatch):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        monkeypatch.chdir(tmp_path)
        options = ("--to", "netcdf", "--scheduler", cluster.scheduler_address)
        assert (
            "3 converted"
            in cli("convert", "in", CASES / "cut-off.vel", "dask", *options, code=1).stderr
        )
        assert (
            sum(group.state_counts["memory"] for group in cluster.scheduler.task_prefixes.values())
            == 4
        )
    cli("convert", "in", "local", "--to", "netcdf", "-j1")
    for name in ("a.nc", "b.nc", "2019/a.20191214.nc"):
        assert pv.read(tmp_path / "dask" / name).identical(pv.read(tmp_path / "local" / name))


@pytest.fixture
def url(archive):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=archive)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.slow
def test_urls(url, archive, clean, tmp_path):
    for name in ("a.nc", "a.zarr"):
        pv.write(clean, archive / name)
    for name in ("a.vel?version=2", "a.nc", "a.zarr"):
        assert written(pv.read(f"{url}/{name}")) == CLEAN
    inputs = [f"{url}/{name}" for name in ("a.vel", "b.vel.gz", "gone.vel")]
    result = cli("convert", *inputs, tmp_path / "out", "--to", "vel", "-j1", code=1)
    assert "gone.vel: cannot be fetched" in result.stderr
    assert (tmp_path / "out" / "b.vel").read_bytes() == SAMPLE.read_bytes()
    assert pv.open_releases(inputs[:2]).sizes["release"] == 2
    with pytest.raises(pv.PboVelError, match="max_bytes"):
        pv.read(inputs[0], limits=pv.Limits(max_bytes=100))
