import gzip
import json
import os
import shutil
import tarfile
import zipfile
from pathlib import Path

import pytest
from helpers import CASES, CLEAN, cli, record_warnings
from support.formats import GMT, SAMPLES

import pbovel_nc as pv
from pbovel_nc.formats import FORMATS, STORED_SUFFIXES
from pbovel_nc.formats.discovery import find_inputs
from pbovel_nc.text.read_options import ReadOptions

STATION_LIST = b"site,lat,lon,receiver\nQUAK,35.9,-120.4,NetR9\nDUNE,33.1,-116.5,PolaRx5\n"
FAULTS = b"""{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {},
"geometry": {"type": "LineString", "coordinates": [[-120, 35], [-121, 36]]}}]}"""
GLOBK_SUMMARY = b"SUMMARY VELOCITY ESTIMATES\n" + SAMPLES["globk"]
RECORDS = [{"name": "QAAA", "lon": 10.5, "lat": 45.2, "ve (mm/yr)": 21.4, "vn (mm/yr)": 15.2}]


@pytest.fixture
def folder(tmp_path):
    """A folder with one sound input."""
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.vel").write_bytes(CLEAN)
    return tmp_path / "in"


def convert(folder, *options, code=0):
    output = folder.parent / "out"
    return cli("convert", folder, output, "--to", "csv", "-j1", *options, code=code).stderr


def manifest(folder, *options, code=0):
    entries = json.loads(cli("info", folder, "--json", "-j1", *options, code=code).stdout)
    return {os.path.relpath(entry["file"], folder): entry for entry in entries}


def test_a_folder_of_every_format(tmp_path):
    for format, data in (SAMPLES | {"readme": b"Some fields.\n"}).items():
        (tmp_path / f"{format}.txt").write_bytes(data)
    result = cli("convert", tmp_path, tmp_path / "out", "--to", "csv", "-j1")
    assert f"{len(SAMPLES)} converted" in result.stderr
    assert "passed over readme.txt" in result.stderr


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("b.gmt", b""),
        ("b.gps", (CASES / "login-page.vel").read_bytes()),
        ("b.gmt.gz", gzip.compress(GMT)[:-20]),
        ("b.txt.gz", gzip.compress(GMT)[:-20]),
        ("b.snx.Z", b"\x1f\x9d\x90 and more"),
        ("b.txt", (CASES / "login-page.vel").read_bytes()),
        ("b.SSC.txt", b""),
        pytest.param("b.txt", bytes(512) + GMT, id="zeroed"),
        ("b.csv", b""),
        ("b.csv", (CASES / "login-page.vel").read_bytes()),
        ("b.csv", b"Dot#,Name,Ref_ep"),
        ("b.csv", b"404: Not Found\nSorry, try again.\n"),
        ("b.csv", b"QUAK,-120.4,35.9,-20.1,25.2\nDUNE,-116.5,33.1,-18.0,21.3\n"),
        ("b.txt", CLEAN[:-400] + bytes(400)),
        ("b.csv.gz", gzip.compress(STATION_LIST)[:-10]),
        ("b.geojson", FAULTS[:-5]),
        ("b.geojson", b'{"type": "error", "message": "log in"}'),
        ("b.zip", b"PK\3\4 and no more"),
        ("b.xlsx", b""),
        ("b.bak", b"\x89HDF\r\n\x1a\n and no more"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_input_is_a_failure(name, content, folder):
    (folder / name).write_bytes(content)
    messages = convert(folder, code=1)
    assert "1 converted" in messages and f"Error: {folder / name}" in messages
    assert "passed over" not in messages
    cli("check", folder, "-j1", code=1)
    cli("stack", folder, folder.parent / "stack.nc", code=1)
    assert manifest(folder, code=1)[name]["error"]


def test_every_suffix_in_the_table_of_formats_marks_an_input(tmp_path):
    groups = [*STORED_SUFFIXES.values(), *(format.suffixes for format in FORMATS.values())]
    names = {f"a{suffix}" for group in groups for suffix in group} - {"a.txt", "a.dat", "a.json"}
    for name in names:
        (tmp_path / name).touch()
    assert {found.relative for found in find_inputs([str(tmp_path)], ReadOptions())} == names


def test_what_cannot_be_opened_is_a_failure(folder, monkeypatch):
    (folder / "link").symlink_to("nowhere")
    (folder / "emptied.zarr").mkdir()
    (folder / "closed").mkdir()

    # Permissions would not stop the superuser.
    def refuse_closed(list_folder):
        def guarded(path):
            if Path(path).name == "closed":
                raise PermissionError(13, "Permission denied")
            return list_folder(path)

        return guarded

    monkeypatch.setattr(os, "listdir", refuse_closed(os.listdir))
    monkeypatch.setattr(Path, "iterdir", refuse_closed(Path.iterdir))
    entries = manifest(folder, code=1)
    assert "Permission denied" in entries["closed"]["error"]
    assert "link to nowhere" in entries["link"]["error"]
    assert "damaged" in entries["emptied.zarr"]["error"]
    assert "1 converted, 0 skipped as already converted, 3 failed" in convert(folder, code=1)


def test_the_manifest_accounts_for_every_file(folder):
    reasons = {
        ".DS_Store": "hidden",
        ".git": "hidden",
        ".b.vel": "hidden",
        "README.txt": "no velocities",
        "map.png": "no velocities",
        "done": "empty",
        "both.zip": "archive",
        "both.tar.gz": "archive",
        "elsewhere": "link to a folder",
        "pipe.vel": "pipe",
    }
    (folder / ".git").mkdir()
    (folder / ".b.vel").write_bytes(CLEAN)
    for name in (".DS_Store", "README.txt", "map.png"):
        (folder / name).write_text("Nothing to convert.\n")
    (folder / "done").touch()
    with zipfile.ZipFile(folder / "both.zip", "w") as archive:
        archive.writestr("x.vel", CLEAN)
        archive.writestr("y.vel", CLEAN)
    with tarfile.open(folder / "both.tar.gz", "w:gz") as archive:
        archive.add(folder / "a.vel", "x.vel")
    (folder / "elsewhere").symlink_to(CASES)
    os.mkfifo(folder / "pipe.vel")

    entries = manifest(folder)
    sound = entries.pop("a.vel")
    assert (sound["passed_over"], sound["rows"]) == (None, 5)
    assert entries.keys() == reasons.keys()
    messages = convert(folder)
    for name, entry in entries.items():
        assert reasons[name] in entry["passed_over"] and name in messages
        assert entry.keys() >= sound.keys() and (entry["error"], entry["rows"]) == (None, 0)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("sites.csv", STATION_LIST),
        ("sites.CSV.gz", gzip.compress(STATION_LIST.replace(b",", b";"))),
        ("sites.txt", STATION_LIST.replace(b",", b" ")),
        ("faults.geojson", FAULTS),
        ("index.html", (CASES / "login-page.vel").read_bytes()),
        ("notes.7z", b"7z\xbc\xaf\x27\x1c and more"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sound_file_of_other_things_is_unrelated(name, content, folder):
    (folder / name).write_bytes(content)
    assert f"passed over {name}" in convert(folder)


@pytest.mark.parametrize("name", ["b.txt", "b.csv"])
def test_a_table_that_lacks_its_units_is_a_failure(name, folder):
    (folder / name).write_text("site,lon,lat,ve,vn\nQUAK,-120.4,35.9,-20.1,25.2\n")
    assert "--units" in convert(folder, code=1)
    assert "1 converted, 1 skipped" in convert(folder, "--units", "mm/yr")


def test_columns_make_inputs_of_the_files_that_they_fit(folder):
    (folder / "b.txt").write_text("site lon lat a b\nQUAK -120.4 35.9 -20.1 25.2\n")
    (folder / "README.txt").write_text("Some fields.\n")
    entries = manifest(folder, "--columns", "a=ve,b=vn", code=1)
    assert "--units" in entries["b.txt"]["error"]
    assert entries["README.txt"]["passed_over"]
    options = ["--columns", "a=ve,b=vn", "--units", "mm/yr"]
    assert "2 releases" in cli("stack", folder, folder.parent / "s.nc", *options).stderr


def test_no_name_in_a_folder_means_standard_input_or_the_home_folder(folder, monkeypatch):
    home = folder.parent / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(folder)
    (folder / "~").mkdir()
    for name in ("-", "~/b.vel"):
        (folder / name).write_bytes(CLEAN)
    assert "3 converted" in cli("convert", ".", ".", "--to", "netcdf", "-j1").stderr
    assert (folder / "~" / "b.nc").exists() and not os.listdir(home)
    assert cli("verify", ".", "-j1").stdout.count("OK") == 3


def test_a_folder_without_inputs_fails_but_has_a_manifest(tmp_path):
    (tmp_path / "README").write_text("Nothing yet.\n")
    assert list(manifest(tmp_path, code=1)) == ["README"]
    assert "holds no velocity file" in convert(tmp_path, code=1)


def test_only_hidden_files_that_may_be_inputs_give_a_warning(folder):
    for name in (".DS_Store", "._a.vel", ".b.vel"):
        (folder / name).write_bytes(CLEAN)
    with record_warnings() as messages:
        assert pv.open_releases(folder).sizes["release"] == 1
    assert messages == [f"{folder}: passed over .b.vel (hidden)."]


def test_the_file_of_positions_is_no_input(folder):
    (folder / "sites.csv").write_text("QUAK 35.9 -120.4 500.0\n")
    entries = manifest(folder, "--positions", folder / "sites.csv")
    assert "positions" in entries["sites.csv"]["passed_over"]


def test_bernese_positions_beside_their_velocities(tmp_path):
    for name in ("bernese.VEL", "bernese.CRD"):
        shutil.copy(CASES / name, tmp_path)
    entries = manifest(tmp_path, "--positions", tmp_path / "bernese.CRD")
    assert entries["bernese.VEL"]["rows"] and entries["bernese.CRD"]["passed_over"]
    entries = manifest(tmp_path)
    assert entries["bernese.VEL"]["extent"]["west"] == pytest.approx(-120.44)
    assert entries["bernese.CRD"]["passed_over"]


def test_a_folder_of_stores_may_be_named_like_one(clean, tmp_path):
    (tmp_path / "all.zarr").mkdir()
    pv.write(clean, tmp_path / "all.zarr" / "a.zarr", zarr_format=3)
    assert "a.zarr: OK" in cli("verify", tmp_path / "all.zarr").stdout


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "b.csv",
            b"name,lon,lat,ve (mm/yr),vn (mm/yr)\nQAAA,10.5,45.2,21.4,15.2\n" + b",,,,\n" * 3000,
        ),
        ("b.log", b"a line of the solution's log\n" * 10_000 + GLOBK_SUMMARY),
        ("b.json", json.dumps(RECORDS).encode()),
    ],
    ids=["empty rows below", "a table far down", "records"],
)
def test_what_is_read_alone_is_read_in_a_folder(name, content, folder):
    (folder / name).write_bytes(content)
    alone = json.loads(cli("info", folder / name, "--json").stdout)
    assert alone["rows"] and alone.items() <= manifest(folder)[name].items()
    assert "2 converted" in convert(folder)


def test_info_on_a_prefix_of_a_bucket(clean, bucket, s3):
    s3.pipe(f"{bucket}/in/a.vel", CLEAN)
    s3.pipe(f"{bucket}/in/2020/b.txt.gz", gzip.compress(GMT))
    s3.pipe(f"{bucket}/in/README.txt", b"Some fields.\n")
    pv.write(clean, f"{bucket}/in/c.zarr")
    entries = json.loads(cli("info", f"{bucket}/in", "--json", "-j1").stdout)
    assert {entry["file"]: entry["rows"] for entry in entries} == {
        f"{bucket}/in/2020/b.txt.gz": 4,
        f"{bucket}/in/a.vel": 5,
        f"{bucket}/in/c.zarr": 5,
        f"{bucket}/in/README.txt": 0,
    }


def test_bernese_positions_beside_their_velocities_in_a_bucket(bucket, s3):
    for name in ("bernese.VEL", "bernese.CRD"):
        s3.pipe(f"{bucket}/{name}", (CASES / name).read_bytes())
    velocities, positions = json.loads(cli("info", bucket, "--json", "-j1").stdout)
    assert velocities["extent"]["west"] == pytest.approx(-120.44)
    assert positions["passed_over"]
