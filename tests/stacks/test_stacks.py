import json
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import CASES, CLEAN, WRAPPED, changed, cli, quiet, written
from support.releases import NEWER

import pbovel_nc as pv


@pytest.fixture
def paths(tmp_path):
    (tmp_path / "in").mkdir()
    for name, data in {"a.vel": NEWER, "b.vel": CLEAN}.items():
        (tmp_path / "in" / name).write_bytes(data)
    return sorted((tmp_path / "in").iterdir())


def test_open_releases(paths):
    stack = pv.open_releases(paths)
    assert stack.velocity_east.dims == ("release", "station", "segment")
    assert stack.station.values.tolist() == ["0042", "1E10", "NEW1", "QUAK", "SOUT"]
    assert stack.release_date.dt.year.values.tolist() == [2020, 2023]
    assert stack.latitude.sel(station="QUAK") == 36.5
    assert [written(stack.isel(release=i)) for i in (0, 1)] == [CLEAN, NEWER]
    assert stack.identical(pv.open_releases(paths[0].parent))
    with pytest.raises(pv.PboVelError, match="stack of 2 releases"):
        written(stack)


def test_a_repeated_release_is_stacked_with_a_warning(paths, tmp_path):
    copy = tmp_path / "copy.nc"
    cli("convert", paths[0], copy)
    assert "Warning" not in cli("stack", *paths, tmp_path / "distinct.nc").stderr
    result = cli("stack", *paths, copy, tmp_path / "repeated.nc")
    assert "Stacked 3 releases" in result.stderr and "copy.nc repeats a release" in result.stderr
    result = cli("stack", *paths, copy, tmp_path / "appended.nc", "--append")
    assert "Appended 2 releases" in result.stderr and "Warning" not in result.stderr
    with pytest.warns(pv.PboVelWarning, match="a.vel repeats a release"):
        assert pv.open_releases([paths[0], paths[0]]).sizes["release"] == 2


def test_a_release_is_what_it_was_before(paths, stored):
    pv.write(pv.open_releases(paths).isel(release=0), stored)
    back, before = pv.read(stored), pv.read(paths[1])
    xr.testing.assert_identical(back.assign_attrs(history=""), before.assign_attrs(history=""))
    assert pv.verify(stored)[0].status == "identical"


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_stored_stack(paths, stored, zarr_format):
    cli("stack", *paths, stored, "--zarr-format", zarr_format)
    with pv.read(stored) as stack:
        assert stack.velocity_east.chunks[0] == (2,)
        xr.testing.assert_identical(stack, pv.open_releases(paths))
        assert stack.pbovel.latest().identical(pv.open_releases(paths).pbovel.latest())
    with xr.open_dataset(stored, chunks={}) as plain:
        assert written(plain.isel(release=1)) == NEWER
    assert cli("convert", stored, "-", "--release", "0").stdout_bytes == CLEAN
    assert [r["rows"] for r in json.loads(cli("info", stored, "--json").stdout)["releases"]] == [
        5,
        2,
    ]
    other = stored.with_name("copy.nc" if stored.suffix == ".zarr" else "copy.zarr")
    cli("convert", stored, other)
    assert [verdict.status for verdict in pv.verify(other)] == ["identical"] * 2


def test_verify_names_the_damaged_release(paths, tmp_path):
    pv.write(pv.open_releases(paths), tmp_path / "s.nc")
    with netCDF4.Dataset(tmp_path / "s.nc", "a") as file:
        file["ref_x"][1, 3, 0] += 1
    verdicts = pv.verify(tmp_path / "s.nc")
    assert [(v.release, v.status) for v in verdicts] == [(0, "identical"), (1, "damaged")]


def test_selections_on_a_stack(paths, stored):
    stack = pv.open_releases(paths)
    latest = stack.pbovel.latest()
    assert latest.velocity_east.dims == ("release", "station")
    assert latest.velocity_east.sel(station="QUAK").values.tolist() == [-0.0121, -0.013]
    assert latest.velocity_east.sel(station="NEW1").isnull().values.tolist() == [True, False]
    assert stack.pbovel.at(2008).velocity_east.sel(station="QUAK").values.tolist() == [
        -0.0083,
        -0.013,
    ]
    assert stack.pbovel.at(2004.5).station.values.tolist() == ["QUAK"]
    assert stack.pbovel.within(190, 210, 50, 70).station.values.tolist() == ["NEW1"]
    assert stack.sel(station="QUAK").pbovel.latest().velocity_east.shape == (2, 1)
    assert len(stack.pbovel.to_dataframe()) == 7
    assert pv.check(stack) == []
    pv.write(latest, stored)
    with pv.read(stored) as back:
        assert back.equals(latest)
    assert {verdict.status for verdict in pv.verify(stored)} == {"changed", "identical"}


def test_mixed_frames_warn_and_can_be_turned(paths):
    paths[1].write_bytes(changed(CLEAN, b"NAM14", b"IGS14"))
    with pytest.warns(pv.PboVelWarning, match="IGS14, NAM14"):
        fixed = pv.open_releases(paths).pbovel.fix_plate("PCFC")
    assert fixed.reference_frame.values.tolist() == ["PCFC_I14"] * 2
    assert written(fixed.isel(release=0)) == written(pv.read(paths[1]).pbovel.fix_plate("PCFC"))


def test_unlike_releases(stored, tmp_path):
    (tmp_path / "old.vel").write_bytes(WRAPPED)
    table = (CASES / "spreadsheet-semicolons.csv").read_bytes().replace(b"\r", b";7\r")
    (tmp_path / "table.csv").write_bytes(table.replace(b";7", b";count", 1))
    pv.write(pv.read(CASES / "epos-metadata.vel"), tmp_path / "epos.nc")
    inputs = [CASES / "rows-only.vel", *(tmp_path / n for n in ("table.csv", "epos.nc", "old.vel"))]
    assert "no release date" in cli("stack", *inputs, stored).stderr
    assert [v.status for v in pv.verify(stored)] == ["identical"] * 3 + ["unverifiable"]
    with pv.read(stored) as stack:
        assert written(stack.isel(release=0)) == WRAPPED
        assert np.nansum(stack["count"], axis=(1, 2)).tolist() == [0, 0, 0, 35]
        with quiet():
            assert stack.pbovel.at("2005-02-01").source_line.sel(station="WRAP")[0] == 7


def test_a_bad_release_writes_nothing(paths, stored):
    assert (
        "cut-off.vel, line 12" in cli("stack", *paths, CASES / "cut-off.vel", stored, code=1).stderr
    )
    assert [path.name for path in stored.parent.iterdir()] == ["in"]


@pytest.mark.parametrize("command", ["convert", "stack"])
def test_missing_times_load_in_silence_if_a_thread_resets_the_filters(command, stored, monkeypatch):
    cli(command, CASES / "clean.vel", stored)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        monkeypatch.setattr(warnings, "simplefilter", lambda *args, **kwargs: None)
        assert pv.read(stored).valid_until.compute().isnull().any()
    assert not [w for w in caught if w.category is RuntimeWarning]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (("k", [1, 2]), ("k", [1, 2, 3]), "dimensions"),
        (("station", [1.0] * 4), ((), 1.0), "dimensions"),
        (((), 1.0), ((), np.datetime64("2020-01-01", "ns")), "types"),
        (xr.DataArray([1], {"k": ["a"]}), xr.DataArray([1], {"k": ["b"]}), "labels"),
    ],
)
def test_variables_that_do_not_fit_together_are_refused(first, second, message, clean):
    with pytest.raises(pv.PboVelError, match=f"different {message}"):
        pv.open_releases([clean.assign(ours=first), clean.assign(ours=second)])


def test_a_stack_rounds_no_value_and_changes_no_unit_in_silence(clean):
    first = clean.assign(ours=((), np.float32(1), {"units": "m"}))
    second = clean.assign(ours=((), 0.1, {"units": "mm"}))
    with pytest.warns(pv.PboVelWarning, match="ours is in m in one release and in mm"):
        assert pv.open_releases([first, second])["ours"].values.tolist() == [1, 0.1]
