"""The verbs on a bucket, whose prefixes are folders."""

import json
import os

import pytest
import xarray as xr
from helpers import CASES, CLEAN, cli, read
from support.releases import NEWER, OLDER, release_texts

import pbovel_nc as pv


def names_in(s3, url):
    prefix = url.removeprefix("s3://") + "/"
    return [path.removeprefix(prefix) for path in s3.find(url)]


@pytest.mark.parametrize("format", ["netcdf", pytest.param("zarr", marks=pytest.mark.slow)])
def test_a_folder_goes_into_a_bucket_and_comes_back(format, inputs, bucket, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in" / "old").mkdir()
    inputs[2].rename("in/old/c.vel")
    prefix = f"{bucket}/archive"
    assert "3 converted" in cli("convert", "in", prefix, "--to", format, "-j1").stderr
    assert os.listdir() == ["in"]
    assert "3 skipped" in cli("convert", "in", prefix, "--to", format, "-j1").stderr
    assert len(cli("info", prefix, "-j1").stdout.splitlines()) == 3

    # The manifest of a local archive also checks the one in the bucket.
    cli("convert", "in", "local", "--to", format, "-j1")
    (tmp_path / "manifest.json").write_text(cli("verify", "local", "--json", "-j1").stdout)
    result = cli("verify", prefix, "--manifest", "manifest.json", "-j1")
    assert result.stdout.count("it matches the manifest") == 3
    if format == "zarr":
        assert xr.open_zarr(f"{prefix}/a.zarr").velocity_east.count() == 5

    cli("convert", prefix, "back", "--to", "vel", "-j1")
    texts = [(tmp_path / "back" / name).read_bytes() for name in ("a.vel", "b.vel", "old/c.vel")]
    assert texts == [CLEAN, NEWER, OLDER]


def test_a_manifest_finds_what_happened_in_a_bucket(inputs, bucket, s3):
    cli("convert", *inputs, bucket, "--to", "netcdf", "-j1")
    manifest = f"{bucket}/manifest.json"
    s3.pipe_file(manifest, cli("verify", bucket, "--json", "-j1").stdout_bytes)
    s3.mv(f"{bucket}/a.nc", f"{bucket}/b.nc")
    verdicts = pv.verify(bucket, manifest=manifest)
    assert [(verdict.file, verdict.status) for verdict in verdicts] == [
        (f"{bucket}/b.nc", "mismatch"),
        (f"{bucket}/c.nc", "identical"),
        (f"{bucket}/a.nc", "missing"),
    ]


def test_a_prefix_is_read_with_the_storage_options(clean, bucket, s3_server):
    pv.write(clean, f"{bucket}/a.nc")
    pv.write(read(NEWER), f"{bucket}/b.zarr")
    signatures = []
    s3_server.allows = lambda _method, _path, request: (
        not signatures.append(request["HTTP_AUTHORIZATION"])
    )
    options = {"key": "archivist", "secret": "testing"}
    verdicts = pv.verify(bucket, storage_options=options)
    assert [verdict.status for verdict in verdicts] == ["identical"] * 2, verdicts
    assert pv.open_releases(bucket, storage_options=options).sizes["release"] == 2
    assert all("Credential=archivist/" in signature for signature in signatures)


@pytest.mark.parametrize("format", ["vel", "netcdf"])
def test_a_run_from_bucket_to_bucket_resumes(format, bucket, s3, s3_server):
    for name, text in {"a.vel": CLEAN, "b.vel": NEWER, "README": b"Our fields"}.items():
        s3.pipe_file(f"{bucket}/in/{name}", text)
    command = ("convert", f"{bucket}/in", f"{bucket}/out", "--to", format, "-j1")
    assert "2 converted" in cli(*command, "--dry-run").stderr
    s3_server.allows = lambda method, path, _: not (method == "PUT" and "/out/b." in path)
    assert "1 converted, 0 skipped as already converted, 1 failed" in cli(*command, code=1).stderr
    s3_server.allows = None
    assert "1 converted, 1 skipped" in cli(*command).stderr
    s3.pipe_file(f"{bucket}/in/a.vel", OLDER)
    assert "exists, but differs" in cli(*command, code=1).stderr
    assert "1 converted, 1 skipped" in cli(*command, "--overwrite").stderr


@pytest.mark.parametrize("function", [pv.verify, pv.open_releases])
def test_storage_options_for_a_local_file_give_a_warning(function, clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    with pytest.warns(pv.PboVelWarning, match="storage_options= is not used"):
        function(tmp_path / "a.nc", storage_options={"anon": True})


def test_a_prefix_is_converted_in_place(bucket, s3):
    s3.pipe_file(f"{bucket}/a.vel", CLEAN)
    for summary in ("1 converted", "1 skipped"):
        assert summary in cli("convert", bucket, f"{bucket}/", "--to", "netcdf", "-j1").stderr
    assert names_in(s3, bucket) == ["a.nc", "a.vel"]


def test_a_text_in_a_bucket_is_protected_like_a_local_one(bucket, s3):
    s3.pipe_file(url := f"{bucket}/a.vel", CLEAN)
    assert "input" in cli("convert", url, url, "--at", 2019, "--overwrite", code=1).stderr
    assert "input" in cli("convert", url, f"{bucket}/", "--to", "vel", "--overwrite", code=1).stderr
    result = cli("sample", url, "--to", "netcdf", "--overwrite", code=1)
    assert "never replaced" in result.stderr
    assert s3.cat_file(url) == CLEAN


def test_single_files_are_written(bucket):
    cli("sample", f"{bucket}/sample.nc")
    assert "exists" in cli("sample", f"{bucket}/sample.nc", code=1).stderr
    cli("convert", CASES / "clean.vel", f"{bucket}/a.vel.gz")
    cli("convert", f"{bucket}/a.vel.gz", f"{bucket}/folder/", "--to", "netcdf")
    entries = json.loads(cli("verify", bucket, "--json", "-j1").stdout)
    assert [entry["path"] for entry in entries] == ["folder/a.nc", "sample.nc"]


def test_a_netcdf_stack_is_appended_to_and_taken_apart(inputs, bucket, s3):
    stack = f"{bucket}/stack.nc"
    cli("stack", inputs[0], stack, "--append")
    assert "Appended 2 releases" in cli("stack", *inputs, stack, "--append").stderr
    assert release_texts(stack) == [OLDER, CLEAN, NEWER]
    cli("convert", stack, f"{bucket}/texts", "--to", "vel")
    assert s3.cat_file(f"{bucket}/texts/b.vel") == NEWER
    assert "skipped 3" in cli("stack", f"{bucket}/texts", stack, "--append").stderr


@pytest.mark.slow
def test_an_append_to_a_zarr_stack_is_refused(inputs, bucket):
    stack = f"{bucket}/stack.zarr"
    assert "the next --append will be refused" in cli("stack", inputs[0], stack, "--append").stderr
    assert "under another name" in cli("stack", inputs[1], stack, "--append", code=1).stderr
    assert release_texts(stack) == [CLEAN]
    cli("stack", stack, inputs[1], f"{bucket}/next.zarr")
    assert release_texts(f"{bucket}/next.zarr") == [CLEAN, NEWER]


@pytest.mark.parametrize("scheme", ["nowhere", "http"])
@pytest.mark.parametrize(
    "command", ["convert in {}/out --to zarr", "convert in/a.vel {}/a.nc", "stack in {}/a.nc"]
)
def test_a_scheme_that_cannot_be_written_is_one_error(
    command, scheme, inputs, s3_server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    url = s3_server.endpoint.replace("http", scheme)
    assert cli(*command.format(url).split(), code=1).stderr.count("Error:") == 1
    assert os.listdir() == ["in"]


@pytest.mark.parametrize("command", ["convert in s3:/bucket/x --to netcdf", "stack in gs:/b/a.nc"])
def test_a_url_that_lost_a_slash_becomes_no_local_folder(command, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "two slashes" in cli(*command.split(), code=1).stderr
    assert os.listdir() == ["in"]
