"""The changed copies of a Grid, of which the accessor's steps are made."""

import numpy as np
import pytest
import xarray as xr
from helpers import CLEAN, written

import pbovel_nc as pv
from pbovel_nc.dataset.grid import Grid
from pbovel_nc.dataset.rebuild import rebuild_dataset
from pbovel_nc.dataset.validation import validate

SELECTIONS = {
    "whole": lambda ds: ds,
    "transposed": lambda ds: ds.transpose("segment", ...),
    "one station": lambda ds: ds.sel(station="QUAK"),
    "latest": lambda ds: ds.pbovel.latest(),
}


@pytest.mark.parametrize("select", SELECTIONS.values(), ids=SELECTIONS)
@pytest.mark.parametrize("dropped", ["QUAK_1PS", "QUAK_GPS", None])
def test_dropped_rows_are_gone_from_the_text_and_from_a_users_variable(clean, select, dropped):
    ds = select(clean.assign(mine=clean.velocity_east * 2))
    grid = validate(ds)
    keep = (grid.rows["segment_name"] != dropped) & (dropped is not None)
    result = rebuild_dataset(grid.with_rows(keep))
    assert result.mine.count() == keep.sum()
    np.testing.assert_array_equal(
        validate(result).rows["source_line"], grid.rows["source_line"][keep]
    )
    if keep.any():
        assert set(written(result).splitlines()) <= set(CLEAN.splitlines())


STEPS = {
    "at": lambda ds: ds.pbovel.at("2020"),
    "latest": lambda ds: ds.pbovel.latest(),
    "position_at": lambda ds: ds.pbovel.position_at("2020"),
    "within": lambda ds: ds.pbovel.within(-125, -114, 32, 42),
    "in_frame": lambda ds: ds.pbovel.in_frame("IGS20"),
    "fix_plate": lambda ds: ds.pbovel.fix_plate(pv.Pole(50, -80, 0.7)),
    "geodetic_neu": lambda ds: ds.pbovel.geodetic_neu(),
    "reconcile": lambda ds: ds.pbovel.reconcile("neu"),
}


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_a_step_converts_to_rows_once(clean, step, monkeypatch):
    conversions = []
    convert = Grid.__init__

    def counting(grid, ds):
        conversions.append(ds)
        convert(grid, ds)

    monkeypatch.setattr(Grid, "__init__", counting)
    assert isinstance(step(clean), xr.Dataset)
    assert len(conversions) == 1
