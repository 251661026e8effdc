"""No input is lost, no damage is sealed, and a fault is called by its true name."""

import os
import pickle
import shutil

import netCDF4
import numpy as np
import pytest
from helpers import CASES, CLEAN, RELEASES, SAMPLE, cli, published, written

import pbovel_nc as pv


@pytest.mark.parametrize("stacked", [False, True])
def test_damage_is_never_sealed_as_sound(clean, stacked, tmp_path):
    ds = pv.open_releases([clean, clean]) if stacked else clean
    pv.write(ds.pbovel.fix_plate("PCFC"), tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["velocity_up"][(1, 0, 0) if stacked else (0, 0)] += 0.001
    assert "damaged" in cli("convert", tmp_path / "a.nc", tmp_path / "b.nc", code=1).stderr
    cli("convert", tmp_path / "b.nc", tmp_path / "c.nc", "--stations", "QUAK", code=1)
    for name in ("b.nc", "c.nc"):
        statuses = [verdict.status for verdict in pv.verify(tmp_path / name)]
        assert statuses == ["changed", "damaged"][not stacked :]


def test_a_lazy_stack_never_changes_under_its_holder(clean, stored):
    old = pv.open_releases([clean, clean])
    pv.write(old, stored)
    with pv.read(stored) as stack:
        assert pickle.loads(pickle.dumps(stack)).velocity_east.equals(old.velocity_east)
        pv.write(old.pbovel.fix_plate("PCFC"), stored, overwrite=True)
        if stored.is_file():
            np.testing.assert_array_equal(stack.velocity_east, old.velocity_east)
    with pytest.raises(pv.PboVelError, match="has been replaced"):
        stack.velocity_east.load()


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("real", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_stack_goes_through_xarrays_writer_on_dasks_threads(real, tmp_path):
    sources = [published(name) for name in RELEASES[1:]] if real else [SAMPLE, CASES / "clean.vel"]
    cli("stack", *sources, tmp_path / "stack.nc")
    for _ in range(20 if real else 2):
        with pv.read(tmp_path / "stack.nc") as stack:
            assert stack.velocity_east.chunks
            stack.to_netcdf(tmp_path / "out.nc")
    assert {verdict.status for verdict in pv.verify(tmp_path / "out.nc")} == {"identical"}


@pytest.mark.filterwarnings("ignore")
def test_xarrays_append_to_our_stack_is_explained(clean, tmp_path):
    pv.write(pv.open_releases([clean]), tmp_path / "s.zarr")
    more = pv.open_releases([clean])[["velocity_east"]].reset_coords(drop=True)
    more.to_zarr(tmp_path / "s.zarr", append_dim="release")
    with pytest.raises(pv.PboVelError, match=r"append_dim.*stack --append"):
        pv.read(tmp_path / "s.zarr")


def test_a_recorded_edit_is_a_change_but_only_once(clean, tmp_path):
    def edit(path, line):
        with netCDF4.Dataset(path, "a") as file:
            file["velocity_east"][0, 0] += 1e-5
            file.history = f"{line}\n{file.history}".strip()

    pv.write(clean, tmp_path / "a.nc")
    edit(tmp_path / "a.nc", "2024-01-02: my_tool --nudge")
    pv.write(pv.read(tmp_path / "a.nc"), tmp_path / "b.nc")
    for name in ("a.nc", "b.nc"):
        (verdict,) = pv.verify(tmp_path / name)
        assert verdict.status == "changed" and "my_tool --nudge" in verdict.message
    edit(tmp_path / "b.nc", "")
    assert pv.verify(tmp_path / "b.nc")[0].status == "damaged"


def test_odd_names(clean, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CASES / "clean.vel", "~$f.vel")
    cli("convert", "~$f.vel", "~$f.nc")
    os.mkdir(folder := os.fsdecode(b"caf\xe9"))
    for name in ("a.nc", "a.zarr"):
        pv.write(clean, f"{folder}/{name}")
        assert written(pv.read(f"{folder}/{name}")) == CLEAN
    with pytest.raises(pv.PboVelError, match="reserves the name CLASS"):
        pv.write(clean, "b.nc", template={"CLASS": "A"})
    with pytest.raises(pv.PboVelError, match="CLASS"):
        pv.write(clean.assign_attrs(CLASS="A"), "b.nc")
