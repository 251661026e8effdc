"""Inputs of a stack that a user has added to, or that are damaged."""

import netCDF4
import pytest
from helpers import CASES, cli
from support.releases import dated

import pbovel_nc as pv


@pytest.mark.parametrize("step", [lambda ds: ds.at("2019-01-01"), lambda ds: ds.in_frame("IGS20")])
def test_a_variable_over_station_comes_back_as_it_was(clean, step):
    stack = pv.open_releases([dated(clean, 2020), dated(clean, 2021)]).isel(station=[2, 0, 1])
    stack["is_mine"] = stack.station == "QUAK"
    result = step(stack.pbovel)
    assert (result.is_mine.dims, result.is_mine.dtype) == (("station",), bool)
    assert result.station[result.is_mine].values.tolist() == ["QUAK"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_release_date_may_have_a_time_zone(clean):
    stack = pv.open_releases([clean.assign_attrs(release_date="2031-01-01T00:00:00Z")])
    assert str(stack.release_date.values[0]).startswith("2031-01-01T00:00")


@pytest.mark.parametrize("verb", ["convert", "stack"])
def test_a_damaged_input_fails_and_leaves_the_stack_alone(tmp_path, verb):
    damaged, target = tmp_path / "damaged.nc", tmp_path / "stack.nc"
    cli(verb, CASES / "clean.vel", damaged)
    with netCDF4.Dataset(damaged, "a") as file:
        file["velocity_east"][:] += 0.001
    cli("stack", CASES / "clean.vel", target)
    before = target.read_bytes()
    assert "damaged" in cli("stack", damaged, target, "--append", code=1).stderr
    assert target.read_bytes() == before
