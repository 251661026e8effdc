import json
import shutil
import zlib

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import CASES, CLEAN, ROOT, changed, cli, quiet, read

import pbovel_nc as pv


def statuses(path):
    return [verdict.status for verdict in pv.verify(path)]


def double_first_station(path, name):
    if path.suffix == ".nc":
        with netCDF4.Dataset(path, "a") as file:
            file[name][0] = file[name][0] * 2
    else:
        array = zarr.open_array(path / name)
        array[0] = array[0] * 2


@pytest.mark.parametrize("name", ["velocity_east", "covariance_neu"])
@pytest.mark.parametrize(
    ("step", "status"),
    [
        (lambda ds: ds, "identical"),
        (lambda ds: ds.pbovel.fix_plate("PCFC"), "changed"),
        (lambda ds: ds.isel(station=[0]), "mismatch"),
        (lambda ds: pv.read(CASES / "spreadsheet-semicolons.csv"), "unverifiable"),
    ],
)
def test_verify_tells_changed_from_damaged(clean, stored, step, status, name):
    pv.write(step(clean), stored)
    assert statuses(stored) == [status]
    cli("verify", stored, code=int(status != "identical"))
    assert not cli("verify", stored, "--intact", code=int(status == "mismatch")).stderr
    double_first_station(stored, name)
    assert "DAMAGED" in cli("verify", stored, code=1).stdout
    cli("verify", stored, "--intact", code=1)


def test_verify_finds_rotten_bytes(sample, stored):
    pv.write(sample, stored)
    file = stored if stored.is_file() else stored / "ref_x" / "0.0"
    data = bytearray(file.read_bytes())
    data[-2000:-1900] = bytes(100)
    file.write_bytes(data)
    assert "DAMAGED" in cli("verify", stored, code=1).stdout


@pytest.mark.parametrize("name", ["latitude", "valid_from"])
def test_a_damaged_coordinate_leaves_the_text_whole(name, clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    double_first_station(tmp_path / "a.nc", name)
    (verdict,) = pv.verify(tmp_path / "a.nc")
    assert verdict.status == "damaged"
    assert name in verdict.message and "text can still be rebuilt" in verdict.message
    assert cli("convert", tmp_path / "a.nc", "-").stdout_bytes == CLEAN


@pytest.mark.parametrize("name", ["latitude", "valid_from", "covariance_neu"])
def test_a_lost_chunk_is_damage(name, clean, tmp_path):
    pv.write(clean, tmp_path / "a.zarr")
    next((tmp_path / "a.zarr" / name).glob("0*")).unlink()
    assert "DAMAGED" in cli("verify", tmp_path / "a.zarr", code=1).stdout


@pytest.mark.parametrize("content", [b"", b"<html>Log in</html>", None])
def test_what_is_left_of_a_netcdf_file_is_damaged(content, clean, tmp_path):
    path = tmp_path / "a.nc"
    pv.write(clean, path)
    path.write_bytes(path.read_bytes()[:5000] if content is None else content)
    assert statuses(path) == ["damaged"]


def test_files_of_other_kinds_get_no_verdict(tmp_path):
    xr.Dataset({"z": ("x", [1.0])}).to_netcdf(tmp_path / "grid.nc")
    for path in (tmp_path / "grid.nc", tmp_path / "missing.nc", CASES / "clean.vel"):
        with pytest.raises(pv.PboVelError):
            pv.verify(path)
        cli("verify", path, "--intact", code=1)


@pytest.mark.parametrize(
    "edit",
    [
        lambda ds: ds.assign_coords(latitude=ds.latitude + 1),
        lambda ds: ds.assign(valid_until=ds.valid_until + np.timedelta64(1, "D")),
        lambda ds: ds.assign(last_epoch=ds.last_epoch + np.timedelta64(100, "ms")),
    ],
)
def test_an_edit_that_the_text_hides_is_a_mismatch(edit, clean, tmp_path):
    with quiet():
        pv.write(edit(clean), tmp_path / "a.nc")
    assert statuses(tmp_path / "a.nc") == ["mismatch"]


def test_without_a_checksum_only_what_the_text_gives_is_identical(clean, tmp_path):
    clean.to_netcdf(tmp_path / "plain.nc")
    assert statuses(tmp_path / "plain.nc") == ["identical"]

    clean.assign(weight=clean.height * 2).to_netcdf(tmp_path / "more.nc")
    (verdict,) = pv.verify(tmp_path / "more.nc")
    assert verdict.status == "unverifiable" and "weight" in verdict.message
    assert "more.nc: no checksum" in cli("verify", tmp_path, "--intact", "-j1").stderr

    table = pv.read(CASES / "spreadsheet-semicolons.csv")
    table.assign(covariance_neu=table.covariance_neu * 2).to_netcdf(tmp_path / "table.nc")
    assert statuses(tmp_path / "table.nc") == ["mismatch"]


def test_intact_warns_of_just_the_files_that_no_checksum_covers(clean, tmp_path):
    table = pv.read(CASES / "spreadsheet-semicolons.csv")
    for name, ds in {"identical": clean, "changed": clean.pbovel.latest(), "table": table}.items():
        pv.write(ds, tmp_path / f"ours-{name}.nc")
        ds.to_netcdf(tmp_path / f"plain-{name}.nc")
    pv.write(clean, tmp_path / "edited.nc")
    with netCDF4.Dataset(tmp_path / "edited.nc", "a") as file:
        file["height"][0] += 1
        file.history += "\nncap2 -s height(0)+=1"
    warning = cli("verify", tmp_path, "--intact", "-j1").stderr
    named = {path.stem for path in tmp_path.glob("*.nc") if path.name in warning}
    assert named == {"edited", "plain-changed", "plain-table"}


def test_a_copy_does_not_launder_a_damaged_variable_of_the_users(clean, tmp_path):
    pv.write(clean.assign(weight=clean.height * 2), tmp_path / "a.nc")
    double_first_station(tmp_path / "a.nc", "weight")
    assert "damaged" in cli("convert", tmp_path / "a.nc", tmp_path / "b.nc", code=1).stderr
    assert statuses(tmp_path / "b.nc") == ["damaged"]


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("name", ["b.zarr", "b"])
def test_a_store_that_lost_its_top_is_damaged(name, zarr_format, clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    pv.write(clean, tmp_path / name, format="zarr", zarr_format=zarr_format)
    for file in (tmp_path / name).iterdir():
        if file.is_file():
            file.unlink()
    entries = json.loads(cli("verify", tmp_path, "--intact", "--json", "-j1", code=1).stdout)
    assert [entry["verdicts"][0]["status"] for entry in entries] == ["identical", "damaged"]


def test_a_folder_is_searched_by_content_too(clean, tmp_path):
    pv.write(clean, tmp_path / "a.bak", format="netcdf")
    xr.Dataset({"z": ("x", [1.0])}).to_netcdf(tmp_path / "relief.grd")
    (tmp_path / "a.vel").write_bytes(CLEAN)
    result = cli("verify", tmp_path, "-j1")
    assert result.stdout.startswith(f"{tmp_path / 'a.bak'}: OK")
    assert "passed over a.vel" in result.stderr and "passed over relief.grd" in result.stderr


def test_a_folder_with_nothing_to_verify_fails_beside_a_good_one(clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    (tmp_path / "texts").mkdir()
    (tmp_path / "texts" / "a.vel").write_bytes(CLEAN)
    result = cli("verify", tmp_path / "a.nc", tmp_path / "texts", code=1)
    assert "OK" in result.stdout and "no netcdf or zarr" in result.stderr


@pytest.mark.parametrize("schema", [1, 2])
def test_files_of_earlier_schemas_show_damage_too(schema, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stored" / f"schema-{schema}.zip", tmp_path)
    path = tmp_path / f"schema-{schema}.nc"
    assert statuses(path) == ["identical"]
    double_first_station(path, "latitude")
    assert statuses(path) == ["damaged"]


def damage_one_value(values, random):
    """Return a copy of a stored array in which one value, or one gap, is slightly different."""
    values = np.array(values)
    flat = values.reshape(-1)
    index = random.integers(flat.size)
    value = flat[index]
    if values.dtype.kind == "S":
        flat[index] = b"Y" if value == b"Z" else b"Z"
    elif values.dtype.kind in "OUT":
        flat[index] = "Y" if value == "Z" else "Z"
    elif values.dtype.kind == "f" and not abs(value) < 1e30:
        flat[index] = 1.0
    elif values.dtype.kind == "f" and abs(value) < 1:
        flat[index] += 1e-7  # This is less than the text's last digit.
    else:
        flat[index] += 1 if value != -1 else 2
    return values


def damage_variable(path, name, random):
    if path.suffix == ".nc":
        with netCDF4.Dataset(path, "a") as file:
            variable = file[name]
            variable.set_auto_maskandscale(False)
            variable.set_auto_chartostring(False)
            variable[...] = damage_one_value(variable[...], random)
    else:
        array = zarr.open_array(path / name)
        array[...] = damage_one_value(array[...], random)


def damage_each_variable(original, names):
    """Yield each name with the statuses of a copy in which that variable alone is damaged."""
    copy = shutil.copytree if original.is_dir() else shutil.copy
    for name in names:
        path = original.with_stem(name)
        copy(original, path)
        damage_variable(path, name, np.random.default_rng(zlib.crc32(name.encode())))
        yield name, statuses(path)


def stored_names(path):
    with xr.open_dataset(path, decode_cf=False) as raw:
        return sorted(raw.variables)


@pytest.mark.parametrize("form", ["gridded", "flat", pytest.param("stack", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "zarr_format"),
    [("a.nc", 2), ("a.zarr", 2), pytest.param("a.zarr", 3, marks=pytest.mark.slow)],
)
def test_damage_to_any_variable_is_found(form, name, zarr_format, clean, tmp_path):
    stored = tmp_path / name
    fields = [clean, read(changed(CLEAN, b"20200115093000", b"20210115093000"))]
    fields = [ds.assign(weight=ds.height * 2) for ds in fields]
    ds = pv.open_releases(fields) if form == "stack" else fields[0]
    pv.write(ds, stored, flat=form == "flat", zarr_format=zarr_format)
    assert set(statuses(stored)) == {"identical"}
    names = stored_names(stored)
    assert {"weight", "latitude", "valid_until", "covariance_xyz", "crs"} < set(names)
    for variable, found in damage_each_variable(stored, names):
        assert "damaged" in found, variable
        # In a stack, a release that the damage has not touched is still sound.
        assert set(found) <= {"damaged", "identical"}, variable


@pytest.mark.slow
@pytest.mark.parametrize("flat", [False, True])
def test_damage_to_any_variable_is_found_without_a_checksum(flat, clean, tmp_path):
    path = tmp_path / "field.nc"
    pv.write(clean, path, flat=flat)
    with netCDF4.Dataset(path, "a") as file:
        file.delncattr("data_sha256")
    assert statuses(path) == ["identical"]
    for name, found in damage_each_variable(path, stored_names(path)):
        assert found in (["damaged"], ["mismatch"]), name
