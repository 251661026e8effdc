import io

import pytest
from helpers import CLEAN, written

import pbovel_nc as pv


def test_missing_file_and_plain_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nope\.vel"):
        pv.read(tmp_path / "nope.vel")
    with pytest.raises(pv.PboVelError, match="not a Zarr store"):
        pv.read(tmp_path)


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_open_files_give_their_true_bytes(mode, tmp_path):
    data = CLEAN.replace(b"\n", b"\r\n")
    (tmp_path / "a.vel").write_bytes(data)
    with open(tmp_path / "a.vel", mode) as file:
        assert written(pv.read(file)) == data
    assert written(pv.read(io.StringIO(CLEAN.decode()))) == CLEAN


@pytest.mark.parametrize(
    ("option", "flag"),
    [
        ({"format": "gmt"}, "--from"),
        ({"positions": "absent.crd"}, "--positions"),
        ({"skip_bad_rows": True}, "--skip-bad-rows"),
        ({"columns": "lon lat ve vn"}, "--columns"),
        ({"units": "mm/yr"}, "--units"),
    ],
)
def test_an_option_for_texts_warns_for_a_stored_input(option, flag, clean, stored):
    pv.write(clean, stored)
    with pytest.warns(pv.PboVelWarning, match=f"{flag} .* is not used"):
        assert pv.read(stored, **option).velocity_east.equals(clean.velocity_east)


def test_an_empty_name_is_not_the_current_folder():
    with pytest.raises(FileNotFoundError):
        pv.read("")


def test_a_stored_field_names_its_file_as_xarray_does(clean, stored):
    pv.write(clean, stored)
    assert pv.read(stored).encoding["source"] == str(stored)
