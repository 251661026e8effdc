"""What a user adds comes back from storage as it was, or is refused."""

import os

import netCDF4
import numpy as np
import pytest
from helpers import CLEAN, written
from support.releases import statuses

import pbovel_nc as pv

BOTH = {".nc", ".zarr"}
# For each name, the formats that refuse it.
NAMES = {
    "rate mm/yr": BOTH,
    "%diff": {".nc"},
    "rate in mm": set(),
    "débit": set(),
    "ends ": {".nc"},
    ".zattrs": BOTH,
    "..": BOTH,
    "": BOTH,
    "zarr.json": {".zarr"},
    "station_name_length": set(),
    "x" * 300: BOTH,
    7: BOTH,
}


@pytest.fixture(params=sorted(BOTH))
def path(request, tmp_path):
    return tmp_path / f"a{request.param}"


@pytest.mark.parametrize("name", NAMES, ids=lambda name: str(name)[:20])
def test_a_variables_name_is_kept_or_refused(name, clean, path):
    ds = clean.assign({name: clean.sigma_up.variable * 2})
    if path.suffix in NAMES[name]:
        with pytest.raises(pv.PboVelError, match="cannot be named"):
            pv.write(ds, path)
        assert not os.listdir(path.parent)
    else:
        pv.write(ds, path)
        np.testing.assert_array_equal(pv.read(path)[name], ds[name])


@pytest.mark.parametrize("name", ["a/b", "%diff"])
@pytest.mark.parametrize("is_global", [True, False])
def test_an_attributes_name_is_kept_or_refused(name, is_global, clean, path):
    (clean if is_global else clean.sigma_up).attrs[name] = "ours"
    if path.suffix == ".nc":
        with pytest.raises(pv.PboVelError, match=f"cannot be named '{name}'"):
            pv.write(clean, path)
    else:
        pv.write(clean, path)
        back = pv.read(path)
        assert (back if is_global else back.sigma_up).attrs[name] == "ours"


@pytest.mark.parametrize(
    "values",
    [
        np.array([True, False, True, False]),
        np.array([0, 1, 2**63, 2**64 - 1], np.uint64),
        np.array([-127, -128, 0, 127], np.int8),
        np.array([1, 2, 3, 4], ">i4"),
        np.array([0.1, np.inf, np.nan, -0.0], ">f8"),
        np.array([0.5, 1, 2, np.nan], np.float16),
        np.array([1, 2, "NaT", 86400], "m8[s]"),
        np.array(["2001-01-01T00:00:00.25", "NaT", "1700", "2200"], "M8[ns]"),
        np.array(["", " a ", "é\n", "nan"], object),
    ],
    ids=lambda values: str(values.dtype),
)
def test_values_of_every_type_come_back(values, clean, path):
    pv.write(clean.assign(ours=("station", values), first=values[0]), path)
    back = pv.read(path)
    np.testing.assert_array_equal(back["ours"], values)
    assert back["ours"].dtype.kind == values.dtype.kind
    assert back["first"].values == values[0]
    assert statuses(path) == ["identical"]


@pytest.mark.parametrize(
    ("values", "attrs", "message"),
    [
        ([1.5] * 4, {"units": "years since 2000-01-01"}, "years since 2000-01-01"),
        ([1j] * 4, {}, "complex"),
        (np.array(["a\0b"] * 4, object), {}, "character"),
        ([1.5] * 4, {"notes": {"a": 1}}, "notes"),
        ([1.5] * 4, {"notes": None}, "notes"),
        ([1.5] * 4, {"notes": [1, "a"]}, "notes"),
        ([1.5] * 4, {"notes": [[1], [2, 3]]}, "notes"),
        ([1.5] * 4, {"notes": 2**70}, "notes"),
        ([1.5] * 4, {"dtype": "bool"}, "dtype"),
        (np.array(["2001-01-01T00:00:00.000000001"] * 4, "M8[ns]"), {"units": "UTC"}, "units"),
    ],
)
def test_what_would_not_come_back_is_refused(values, attrs, message, clean, path):
    with pytest.raises(pv.PboVelError, match=message):
        pv.write(clean.assign(ours=("station", values, attrs)), path)


def test_objects_that_become_text_are_named(clean, path):
    with pytest.warns(pv.PboVelWarning, match="ours.*stored as text"):
        pv.write(clean.assign(ours=("station", np.array([1, 2.5, "a", None], object))), path)


def test_a_users_attribute_coordinates_is_not_lost_in_silence(clean, path):
    clean["velocity_east"].attrs["coordinates"] = "UTM zone 11"
    with pytest.warns(pv.PboVelWarning, match="velocity_east: the attribute coordinates"):
        pv.write(clean, path)
    assert "coordinates" not in pv.read(path)["velocity_east"].attrs


def test_a_users_variable_keeps_its_units_metadata(clean, path):
    attrs = {"units": "degC", "units_metadata": "temperature: difference"}
    pv.write(clean.assign(warming=("station", np.ones(4), attrs)), path)
    assert pv.read(path)["warming"].attrs == attrs


def test_a_files_own_attribute_coordinates_gives_no_warning(clean, path):
    clean["velocity_east"].attrs["coordinates"] = "latitude longitude dropped_since"
    pv.write(clean, path)
    assert "coordinates" not in pv.read(path)["velocity_east"].attrs


@pytest.mark.skipif(os.sep != "/", reason="these characters are not allowed in a name")
@pytest.mark.parametrize("odd", ["a\\b", "a::b"])
def test_odd_characters_in_a_path(odd, clean, path):
    (path.parent / odd).mkdir()
    target = path.parent / odd / f"{odd}{path.suffix}"
    pv.write(clean, target)
    assert written(pv.read(target)) == CLEAN
    assert statuses(target) == ["identical"]
    assert os.listdir(path.parent) == [odd]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (b"a\xff", "not UTF-8"),
        (9.969209968386869e36, "mine holds .* missing value"),
        (np.float32(9.969209968386869e36), "mine holds .* missing value"),
    ],
)
def test_a_value_that_would_not_come_back_is_refused(clean, tmp_path, value, message):
    clean["mine"] = ("station", np.array([value] * 4))
    with pytest.raises(pv.PboVelError, match=message):
        pv.write(clean, tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())


def test_a_global_attribute_named_coordinates_is_refused(clean, stored):
    with pytest.raises(pv.PboVelError, match="the attribute coordinates"):
        pv.write(clean.assign_attrs(coordinates="geodetic"), stored)


@pytest.mark.parametrize("is_temp_folder_alike", [False, True])
@pytest.mark.parametrize("stacked", [False, True])
def test_netcdf_in_a_folder_with_an_accent(
    stacked, is_temp_folder_alike, clean, tmp_path, monkeypatch
):
    """On Windows, the NetCDF library does not find a path that Python has encoded in UTF-8."""
    original = netCDF4.Dataset

    class AsOnWindows:
        def __new__(cls, name, *arguments, **options):
            return original(os.fsencode(name).decode("latin-1"), *arguments, **options)

    (folder := tmp_path / "José").mkdir()
    monkeypatch.setattr(netCDF4, "Dataset", AsOnWindows)
    if is_temp_folder_alike:
        monkeypatch.setattr("tempfile.tempdir", str(folder))
    pv.write(pv.open_releases([clean]) if stacked else clean, folder / "a.nc")
    assert written(pv.read(folder / "a.nc")) == CLEAN
    assert statuses(folder / "a.nc") == ["identical"]
    assert os.listdir(folder) == ["a.nc"]


@pytest.mark.parametrize("stacked", [False, True])
def test_a_name_with_an_accent_typed_as_two_characters(stacked, clean, path):
    typed, composed = "de\u0301bit", "d\u00e9bit"
    ds = clean.assign({typed: clean.sigma_up.variable * 2}).assign_attrs({typed: "ours"})
    pv.write(pv.open_releases([ds]) if stacked else ds, path)
    assert statuses(path) == ["identical"]
    back = pv.read(path)[composed if path.suffix == ".nc" else typed]
    np.testing.assert_array_equal(back.squeeze(), ds[typed])


def test_two_spellings_of_one_name_are_refused_in_netcdf(clean, tmp_path):
    ds = clean.assign({"de\u0301bit": clean.height, "d\u00e9bit": clean.height * 2})
    with pytest.raises(pv.PboVelError, match="how an accent is typed"):
        pv.write(ds, tmp_path / "a.nc")
