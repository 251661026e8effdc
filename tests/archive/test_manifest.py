"""`verify --manifest` shows that an archive is still the archive that was listed."""

import contextlib
import json
import shutil

import netCDF4
import pytest
import xarray as xr
import zarr
from helpers import CASES, CLEAN, ROOT, changed, cli, read
from support.releases import NEWER, OLDER

import pbovel_nc as pv


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "archive" / "2010").mkdir(parents=True)
    clean = pv.read(CASES / "clean.vel")
    later = read(changed(CLEAN, b"20200115093000", b"20220101000000"))
    pv.write(clean, folder / "archive/a.nc")
    pv.write(read(OLDER), folder / "archive/2010/b.nc")
    pv.write(pv.open_releases([clean, later]), folder / "archive/stack.nc")
    (folder / "new.vel").write_bytes(NEWER)
    with contextlib.chdir(folder):
        make_manifest()
    return folder


@pytest.fixture(autouse=True)
def listed_archive(original, tmp_path, monkeypatch):
    """The working folder has archive/ with a.nc, 2010/b.nc and stack.nc, and its manifest."""
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def make_manifest(*options, code=0):
    text = cli("verify", "archive", "--json", "--intact", "-j1", *options, code=code).stdout
    with open("manifest.json", "w") as file:
        file.write(text)


def check(folder="archive", code=0):
    return cli("verify", folder, "--manifest", "manifest.json", "--intact", "-j1", code=code)


def failures():
    """What fails in Python, as (status, message). The command must fail, and print the same."""
    verdicts = pv.verify("archive", manifest="manifest.json")
    found = [v for v in verdicts if v.status in ("missing", "mismatch", "damaged")]
    printed = check(code=1).stdout
    assert all(f"{verdict.file}" in printed for verdict in found)
    return [(verdict.status, verdict.message) for verdict in found]


def edit(path, name, history="ncap2 -s edit"):
    with netCDF4.Dataset(path, "a") as file:
        file[name][-1] += 0.001
        file.history += f"\n{history}" if history else ""


def test_an_untouched_archive_and_its_copy_pass():
    shutil.copytree("archive", "copy")
    shutil.copy("manifest.json", "copy")
    for result in (
        check(),
        cli("verify", "copy", "--manifest", "copy/manifest.json", "--intact", "-j1"),
    ):
        assert result.stdout.count("it matches the manifest") == 4 and not result.stderr


def test_the_json_keeps_its_keys_and_gains_relative_paths():
    with open("manifest.json") as file:
        entries = json.load(file)
    assert [entry["path"] for entry in entries] == ["2010/b.nc", "a.nc", "stack.nc"]
    assert (entries[1]["file"], entries[1]["error"]) == ("archive/a.nc", None)
    assert list(entries[1]["verdicts"][0]) == ["status", "message", "release"]
    assert [len(entry["releases"]) for entry in entries] == [0, 0, 2]


def test_a_deleted_file_is_missing(tmp_path):
    (tmp_path / "archive/2010/b.nc").unlink()
    assert failures() == [("missing", "the manifest lists 2010/b.nc, which is gone")]
    assert "archive/2010/b.nc: MISSING" in check(code=1).stdout
    (tmp_path / "archive/2010/b.nc").symlink_to("nowhere")
    assert pv.verify("archive", manifest="manifest.json")[-1].status == "missing"


@pytest.mark.parametrize("is_folder_left", [True, False])
def test_every_file_of_a_lost_archive_is_missing(is_folder_left, tmp_path):
    shutil.rmtree("archive")
    if is_folder_left:
        (tmp_path / "archive").mkdir()
    assert [status for status, _ in failures()] == ["missing"] * 3


def test_swapped_files_are_named():
    shutil.move("archive/a.nc", "aside")
    shutil.move("archive/2010/b.nc", "archive/a.nc")
    shutil.move("aside", "archive/2010/b.nc")
    assert failures() == [
        ("mismatch", "2010/b.nc holds what the manifest lists for a.nc"),
        ("mismatch", "a.nc holds what the manifest lists for 2010/b.nc"),
    ]


@pytest.mark.parametrize("name", ["velocity_east", "latitude"])
@pytest.mark.parametrize("file", ["a.nc", "stack.nc"])
def test_an_edit_fails_whatever_history_says(file, name):
    edit(f"archive/{file}", name)
    cli("verify", "archive", "--intact", "-j1")
    ((status, message),) = failures()
    assert status == "mismatch" and file in message


def test_an_edit_with_new_checksums_fails():
    edit("archive/a.nc", "velocity_east")
    cli("convert", "archive/a.nc", "renewed.nc")
    shutil.move("renewed.nc", "archive/a.nc")
    assert [status for status, _ in failures()] == ["mismatch"]


def test_damage_is_still_called_damage():
    edit("archive/a.nc", "velocity_east", history="")
    assert [status for status, _ in failures()] == ["damaged"]


@pytest.mark.parametrize("variable", [None, "height"])
def test_an_edited_attribute_fails(variable):
    with netCDF4.Dataset("archive/a.nc", "a") as file:
        (file[variable] if variable else file).comment = "Theirs"
    assert "a.nc does not have the values and attributes" in failures()[0][1]


def test_a_file_of_another_program_in_its_place_fails():
    xr.Dataset({"z": ("x", [1.0])}).to_netcdf("archive/a.nc")
    verdicts = pv.verify("archive", manifest="manifest.json")
    assert {v.status for v in verdicts if v.file == "archive/a.nc"} == {"mismatch"}
    assert "archive/a.nc" in check(code=1).stderr


def test_a_zarr_store_is_listed_like_a_file(clean):
    pv.write(clean, "archive/c.zarr")
    make_manifest()
    check()
    pv.write(clean.pbovel.latest(), "archive/c.zarr", overwrite=True)
    assert "c.zarr does not have" in failures()[0][1]
    pv.write(clean, "archive/c.zarr", overwrite=True)
    check()
    zarr.open_array("archive/c.zarr/ref_x")[0] = 1.0
    assert [status for status, _ in failures()] == ["damaged"]


@pytest.mark.parametrize("others", [[], ["new.vel"], ["new.vel", "archive/2010/b.nc"]])
def test_a_stack_that_lost_a_release_fails_however_many_it_gained(others):
    cli("stack", "archive/a.nc", *others, "archive/stack.nc", "--overwrite")
    ((status, message),) = failures()
    assert status == "mismatch" and "stack.nc has lost" in message and "2022-01-01" in message


def test_new_files_and_releases_are_reported_and_pass():
    cli("convert", "new.vel", "archive/new.nc")
    # These bring new stations, a new variable, and a release that comes before the listed ones.
    pv.write(read(OLDER).assign(weight=lambda ds: ds.height), "older.nc")
    cli("stack", "new.vel", "older.nc", "archive/stack.nc", "--append")
    lines = check().stdout.splitlines()
    assert [line.partition(":")[0] for line in lines if line.endswith("is new")] == [
        "archive/new.nc",
        "archive/stack.nc, release 0",
        "archive/stack.nc, release 3",
    ]
    edit("archive/new.nc", "velocity_east", history="")
    assert [status for status, _ in failures()] == ["damaged"]


@pytest.mark.parametrize(
    "change",
    [
        lambda stack: stack.pbovel.latest(),
        lambda stack: stack.isel(station=[2, 0, 1]),
        lambda stack: stack.assign(weight=stack.height, note=("release", ["a", "b"])),
        lambda stack: stack.assign(number=("release", [1, 2]), is_high=stack.ref_height > 500),
    ],
)
def test_an_append_to_a_stack_of_the_users_passes(change):
    with pv.read("archive/stack.nc") as stack:
        ours = change(stack.load())
    pv.write(ours, "archive/stack.nc", overwrite=True)
    make_manifest(code=int(ours.sizes["station"] == 3))
    cli("stack", "new.vel", "archive/stack.nc", "--append")
    verdicts = pv.verify("archive", manifest="manifest.json")
    assert [v.message.rpartition("; ")[2] for v in verdicts[2:]] == [
        "it matches the manifest",
        "it matches the manifest",
        "the release is new",
    ]


@pytest.mark.parametrize("name", ["velocity_east", "latitude", "covariance_neu"])
def test_an_append_does_not_hide_an_edit(name):
    edit("archive/stack.nc", name)
    cli("stack", "new.vel", "archive/stack.nc", "--append")
    assert "stack.nc has lost or changed" in failures()[0][1]


@pytest.mark.parametrize("schema", [1, 2])
def test_an_append_to_an_earlier_versions_stack_passes(schema, tmp_path):
    shutil.rmtree("archive")
    shutil.unpack_archive(ROOT / "tests" / "stored" / f"schema-{schema}.zip", "archive")
    make_manifest()
    cli("stack", "new.vel", next(tmp_path.glob("archive/*stack*.nc")), "--append")
    assert check().stdout.count("the release is new") == 1


def test_the_checksums_stay_the_same_in_every_version_and_format():
    shutil.unpack_archive(ROOT / "tests" / "stored" / "release-0.3.1.zip", "old")
    names = ["field.nc", "field-v3.zarr", "flat.nc", "stack.nc"]
    result = cli("verify", *(f"old/{name}" for name in names), "--json", "-j1")
    entries = json.loads(result.stdout)
    checksums = [entry["content_sha256"][:12] for entry in entries]
    assert checksums == ["7b1a3fade734", "7b1a3fade734", "b34b22b4def2", "cc6ed04bb28f"]
    checksums = [release["sha256"][:12] for release in entries[-1]["releases"]]
    assert checksums == ["135ffe3c72d6", "4d0f1673e81c"]


def test_a_renewed_manifest_does_not_forget_a_failure(tmp_path):
    (tmp_path / "archive/2010/b.nc").unlink()
    edit("archive/a.nc", "velocity_east")
    make_manifest("--manifest", "manifest.json", code=1)
    assert [status for status, _ in failures()] == ["mismatch", "missing"]


def test_a_file_that_was_damaged_when_it_was_listed_cannot_pass(clean):
    edit("archive/a.nc", "velocity_east", history="")
    make_manifest(code=1)
    pv.write(clean, "archive/a.nc", overwrite=True)
    assert "no checksum for a.nc" in failures()[0][1]


def test_a_manifest_does_not_make_it_safe_to_delete_a_source(clean):
    cli("verify", "archive", "--manifest", "manifest.json", "-j1")
    pv.write(clean.pbovel.latest(), "archive/latest.nc")
    make_manifest()
    result = cli("verify", "archive", "--manifest", "manifest.json", "-j1", code=1)
    assert "--intact accepts" in result.stderr


WITHOUT_CHECKSUMS = [{"file": "archive/a.nc", "error": None, "verdicts": []}]
ENTRY = {"path": "a.nc", "content_sha256": "00", "releases": [], "attributes": {}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(WITHOUT_CHECKSUMS), "has no checksums"),
        (json.dumps([ENTRY, ENTRY]), "lists a.nc twice"),
        (json.dumps([{"file": "a.vel", "passed_over": None}]), "no output of `verify --json`"),
        (json.dumps(ENTRY), "no output of `verify --json`"),
        (json.dumps([ENTRY])[:-5], "cut off"),
        ("", "cut off"),
        ("[1]", "no output"),
        ("[]", "lists no file"),
    ],
)
def test_a_manifest_that_can_prove_nothing_is_refused(text, message, tmp_path):
    (tmp_path / "manifest.json").write_text(text)
    assert message in check(code=1).stderr
    with pytest.raises(pv.PboVelError, match=message):
        pv.verify("archive", manifest="manifest.json")


def test_a_folder_is_verified_in_python_without_a_manifest(tmp_path):
    files = [verdict.file for verdict in pv.verify("archive")]
    assert files == [f"archive/{name}.nc" for name in ("2010/b", "a", "stack", "stack")]
    (tmp_path / "empty").mkdir()
    with pytest.raises(pv.PboVelError, match="no netcdf or zarr"):
        pv.verify("empty")
    shutil.copy(CASES / "clean.vel", "archive")
    with pytest.warns(pv.PboVelWarning, match="passed over clean.vel"):
        pv.verify("archive")


@pytest.mark.parametrize(("variable", "owner"), [(None, "the stack"), ("height", "height")])
def test_an_append_does_not_hide_an_edited_attribute(variable, owner):
    cli("stack", "new.vel", "archive/stack.nc", "--append")
    with netCDF4.Dataset("archive/stack.nc", "a") as file:
        (file[variable] if variable else file).setncatts({"title": "Theirs", "long_name": "Theirs"})
    ((status, message),) = failures()
    assert status == "mismatch" and f"the attributes of {owner} differ" in message


@pytest.mark.parametrize("name", ["a.nc", "stack.nc"])
def test_an_added_group_fails(name):
    cli("stack", "new.vel", "archive/stack.nc", "--append")
    with netCDF4.Dataset(f"archive/{name}", "a") as file:
        file.createGroup("notes")
    ((status, message),) = failures()
    assert status == "mismatch" and name in message


def test_a_named_file_is_found_in_the_manifest_of_its_archive(tmp_path):
    (tmp_path / "archive/stack.nc").unlink()
    with pytest.warns(pv.PboVelWarning, match="also lists a.nc"):
        named, gone = pv.verify("archive/2010/b.nc", manifest="manifest.json")
    assert named.message.endswith("it matches the manifest")
    assert (gone.status, gone.file) == ("missing", "archive/stack.nc")


def test_an_empty_selection_of_releases_is_no_damage():
    with xr.open_dataset("archive/stack.nc") as stack:
        empty = stack.load().isel(release=[]).drop_encoding()
    # Older versions of netCDF4 cannot write an empty array of strings.
    texts = [name for name, v in empty.variables.items() if v.dtype.kind in "OU" and not v.size]
    empty.drop_vars(texts).to_netcdf("empty.nc")
    assert [verdict.status for verdict in pv.verify("empty.nc")] == ["mismatch"]
