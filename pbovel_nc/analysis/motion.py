"""Positions at a date, and velocities in geodetic local axes."""

import numpy as np
import xarray as xr

from ..dataset.agreement import CARTESIAN, warn_for_stations
from ..dataset.coverage import STATION_POSITION
from ..dataset.decoding import decode
from ..dataset.edit_marks import with_calculated_values
from ..dataset.grid import Grid
from ..dataset.history import format_call
from ..dataset.templates import make_variable
from ..fields import NEU, XYZ, Array
from ..geodesy.axes import GEOCENTRIC, GEODETIC, convert_neu_convention, neu_rotation, rotate
from ..geodesy.ellipsoid import components, positions, to_geodetic, vectors
from ..stacks.releases import one_release
from ..stacks.steps import apply_step
from ..times import iso, parse_date, years_between
from .reconciling import find_lost_values
from .selection import segments_at

POSITION_SIGMAS = ("position_sigma_x", "position_sigma_y", "position_sigma_z")


def position_at(ds: xr.Dataset, date: object) -> xr.Dataset:
    """Compute each station's position at a date. See `ds.pbovel.position_at`."""
    moment = parse_date(date)

    def move(grid: Grid) -> Grid:
        return propagate_positions(segments_at(grid, moment), moment)

    step = format_call("position_at", iso(moment))
    return apply_step(one_release(decode(ds)), step, move, CARTESIAN)


def propagate_positions(grid: Grid, moment: np.datetime64) -> Grid:
    """Add the positions at a moment to a grid that has one row for each station."""
    rows = grid.rows
    lacks_height = np.isnan(rows["ref_x"]) & np.isnan(rows["ref_height"])
    years = years_between(rows["ref_epoch"], moment)[:, None]
    xyz = positions(rows) + _cartesian_velocities(grid, lacks_height) * years
    is_unknown = np.isnan(xyz).any(axis=-1)
    warn_for_stations(grid, is_unknown, "a value is missing, so the position is unknown.")

    geodetic = to_geodetic(xyz)
    # An unknown height was taken as zero for the calculation, but it stays unknown.
    xyz[lacks_height] = np.nan
    geodetic[lacks_height, 2] = np.nan
    sigmas = vectors(rows, XYZ.sigmas) * np.abs(years)

    variables = grid.variables(components(XYZ.labels, xyz) | components(POSITION_SIGMAS, sigmas))
    in_station_order = geodetic[grid.station_index.argsort()]
    coords = grid.station_variables(components(STATION_POSITION, in_station_order))
    coords["position_epoch"] = make_variable("position_epoch", (), np.array(moment))
    return grid.with_dataset(grid.ds.assign(variables).assign_coords(coords))


def _cartesian_velocities(grid: Grid, lacks_height: Array) -> Array:
    """The X, Y, Z rates. Where they are missing, they are derived from north, east and up."""
    local = vectors(grid.rows, NEU.velocities)
    local[lacks_height, 2] = 0
    to_xyz = neu_rotation(positions(grid.rows), grid.neu_convention).mT
    stated = vectors(grid.rows, XYZ.velocities)
    is_missing = np.isnan(stated).any(axis=-1, keepdims=True)
    return np.where(is_missing, rotate(to_xyz, local), stated)


def geodetic_neu(ds: xr.Dataset) -> xr.Dataset:
    """Rotate north, east and up so that up is the normal of the ellipsoid.

    `ds.pbovel.geodetic_neu` describes the parameters and the result.
    """
    return apply_step(ds, format_call("geodetic_neu"), _to_geodetic_axes, ["neu", "cartesian"])


def _to_geodetic_axes(grid: Grid) -> Grid:
    if grid.neu_convention == GEODETIC:
        return grid
    columns = convert_neu_convention(grid.rows, GEOCENTRIC, GEODETIC)
    is_lost = find_lost_values(grid.rows, columns)
    message = "the rotation needs a value that is missing, so some results are missing too."
    warn_for_stations(grid, is_lost.any(axis=-1), message)
    grid = with_calculated_values(grid, columns)
    return grid.with_attributes(grid.ds.attrs | {"neu_convention": GEODETIC})
