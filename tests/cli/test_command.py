import gzip
import json
import subprocess
import sys

import pytest
from helpers import CASES, CLEAN, cli, process

import pbovel_nc as pv
from pbovel_nc.cli import main

SOURCE = CASES / "clean.vel"


@pytest.mark.slow
def test_between_any_two_formats(tmp_path):
    previous = SOURCE
    suffixes = ["vel", "nc", "nc", "zarr", "zarr", "vel", "zarr", "nc", "vel"]
    for number, suffix in enumerate(suffixes):
        target = tmp_path / f"{number}.{suffix}"
        cli("convert", previous, target)
        previous = target
    assert previous.read_bytes() == CLEAN


def test_pipes():
    data = CLEAN.decode().replace("\n", "\r\n").encode("utf-16")
    result = process("convert", "-", "-", input=gzip.compress(data))
    assert (result.stdout, result.stderr) == (data, b"")


def test_info():
    facts = json.loads(cli("info", SOURCE, "--json").stdout)
    assert (facts["reference_frame"], facts["stations"], facts["rows"]) == ("NAM14", 4, 5)
    assert facts["extent"] == {"west": -120.5, "east": -109.38, "south": -27.15, "north": 36.5}
    assert facts["time_span"] == {"start": "2004-01-15T00:00:00Z", "end": "2020-01-04T00:00:00Z"}
    assert "reference frame: unknown" in cli("info", CASES / "rows-only.vel").stdout


def test_info_shows_a_layout_only_for_pbo_text():
    assert "layout:          1.1.0\n" in cli("info", SOURCE).stdout
    table = CASES / "repeated-names.gmt"
    assert "layout:" not in cli("info", table).stdout
    assert json.loads(cli("info", table, "--json").stdout)["layout"] is None


def test_selection_flags():
    stations = ["--stations", "QUAK,SOUT", "--stations", "0042"]
    result = cli("convert", SOURCE, "-", *stations, "--region", "-125/-119/32/42", "--at", "2008")
    assert result.stdout_bytes.splitlines()[7:] == [CLEAN.splitlines()[10]]
    assert "IGS14" in cli("convert", SOURCE, "-", "--plate", "none").stdout


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([SOURCE, "a.txt"], 2, "names no format"),
        ([SOURCE, "-", "--to", "netcdf"], 2, "plain name"),
        ([SOURCE, SOURCE, "a.nc"], 2, "--to FORMAT"),
        ([SOURCE, "a.nc", "--region", "1/2/3"], 2, "W/E/S/N"),
        ([SOURCE, "a.nc", "--at", "soon"], 2, "not a date"),
        ([SOURCE, "a.nc", "--layout", "2005"], 2, "--layout"),
        ([SOURCE, "a.nc", "--observed"], 2, "--at"),
        ([SOURCE, "a.nc", "--pole", "1/2"], 2, "LAT/LON/RATE"),
        ([SOURCE, "a.nc", "--frame", f"{SOURCE}:IGS14"], 2, "only compare, combine and plot"),
        ([SOURCE, "a.gmt", "--flat"], 2, "--flat"),
        ([SOURCE, "a.nc", "--stations", "NONE"], 1, "no station NONE"),
        ([SOURCE, "a.nc", "--at", "1990"], 1, "no station is left"),
        ([SOURCE, "a.nc", "--release", "1"], 1, "no release 1"),
        ([SOURCE, "no/folder/a.nc"], 1, "does not exist"),
        (["missing.vel", "a.nc"], 1, "no such file"),
        ([CASES / "cut-off.vel", "a.nc"], 1, "--skip-bad-rows"),
        ([CASES / "rows-only.vel", "a.nc", "--plate", "NOAM"], 1, "--frame"),
    ],
)
def test_refusals(arguments, code, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("convert", *arguments, code=code)
    assert message in result.stderr
    assert not result.stdout and not list(tmp_path.iterdir())


def test_the_segment_is_named_only_if_there_was_a_choice(tmp_path):
    def messages(source, *flags):
        return cli("convert", source, "-", "--to", "gmt", *flags).stderr

    assert "its latest segment" in messages(SOURCE)
    assert "its segment at 2010" in messages(SOURCE, "--at", "2010")
    assert "Each station" not in messages(CASES / "field.gmt", "--at", "2010")
    cli("combine", SOURCE, tmp_path / "combined.nc")
    assert "Each station" not in messages(tmp_path / "combined.nc")


def test_warnings_go_to_standard_error():
    result = cli("convert", CASES / "cut-off.vel", "-", "--skip-bad-rows")
    assert result.stderr.startswith("Warning: ") and "line 12" in result.stderr
    assert result.stdout_bytes.splitlines() == CLEAN.splitlines()[:11]


@pytest.mark.parametrize("verb", ["", *main.commands])
def test_help(verb):
    assert "Usage: " in cli(*verb.split(), "--help").stdout


def test_help_imports_nothing_heavy_but_xarray():
    command = [sys.executable, "-X", "importtime", "-m", "pbovel_nc", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Usage: pbovel-nc" in result.stdout
    heavy = {"netCDF4", "zarr", "matplotlib", "pyproj", "scipy", "dask", "fsspec"}
    assert not heavy & set(result.stderr.split())


def test_a_missing_extra_is_named(clean, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(pv.PboVelError, match='extra "plot"'):
        clean.pbovel.plot()


def with_closed_stream(redirection, *arguments):
    command = [sys.executable, "-m", "pbovel_nc", *map(str, arguments)]
    shell = ["sh", "-c", f'exec "$@" {redirection}', "sh"]
    return subprocess.run(shell + command, capture_output=True, text=True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize(
    ("redirection", "arguments", "stream"),
    [
        ("<&-", ["convert", "-", "-"], "input"),
        (">&-", ["info", SOURCE], "output"),
        pytest.param(">&-", ["convert", SOURCE, "-"], "output", marks=pytest.mark.slow),
        pytest.param(">&-", ["--version"], "output", marks=pytest.mark.slow),
    ],
)
def test_the_use_of_a_closed_stream_is_an_error(redirection, arguments, stream):
    result = with_closed_stream(redirection, *arguments)
    assert result.returncode == 1
    assert f"standard {stream} is closed" in result.stderr
    assert len(result.stderr.splitlines()) == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_files_are_converted_with_every_stream_closed(tmp_path):
    (tmp_path / "other.vel").write_bytes(CLEAN)
    arguments = ["convert", SOURCE, tmp_path / "other.vel", tmp_path / "out", "--to", "netcdf"]
    assert with_closed_stream("<&- >&- 2>&-", *arguments, "-j2").returncode == 0
    assert cli("verify", tmp_path / "out", "-j1").stdout.count("identical") == 2
