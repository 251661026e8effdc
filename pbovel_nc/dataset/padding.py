"""Tells rows from padding.

Stations have different numbers of segments, so many cells of the (station, segment) grid are
padding. Padding starts out as NaN, but `fillna`, `where`, `ffill` or an assignment may have filled
it. A user may also have added real rows. Every mask here is over (station, segment).
"""

import numpy as np
import xarray as xr

from ..fields import POSITION_XYZ, Array, Columns
from ..times import as_times
from .cells import DIMS, as_text, cell_numbers, cell_values, grid_shape, missing_value, with_dims
from .row_checksums import marks_a_row
from .timeline import start_field

_LEAST_EARTH_RADIUS = 6.0e6
_GREATEST_EARTH_RADIUS = 7.0e6


def line_numbers(values: Array) -> Array:
    """Return the values with NaN in place of any that cannot be a line number."""
    is_line_number = (values > 0) & (values < 2**31) & (values == np.rint(values))
    return np.where(is_line_number, values, np.nan)


def find_rows(ds: xr.Dataset) -> tuple[Array, Array]:
    """Return two masks: the cells that are rows, and the cells that are original rows.

    A row is original if this package has built it, and not if a user has added it.
    """
    is_original = _is_original_row(ds)
    is_empty = np.ones(grid_shape(ds), bool)
    for name in ("ref_latitude", "velocity_east", "ref_x", "velocity_x"):
        is_empty &= np.isnan(cell_numbers(ds, name))
    if (is_original | is_empty).all():  # the usual case: nothing was added or filled
        return is_original, is_original

    has_checksums = not np.isnan(cell_numbers(ds, "velocity_checksum")).all()
    if is_original.any() or has_checksums:
        return is_original | _is_added_row(ds, is_original), is_original
    return _is_row_by_values(ds, is_empty), is_original


def _is_original_row(ds: xr.Dataset) -> Array:
    """Mark the cells that carry a row checksum or, failing that, a line number."""
    has_checksum = marks_a_row(cell_numbers(ds, "velocity_checksum"))
    if has_checksum.any():
        return has_checksum
    lines = line_numbers(cell_numbers(ds, "source_line"))
    # After `fillna(1)`, padding has the line number 1. But its latitude is then 1 as well.
    return np.asarray((lines > 0) & (lines != cell_numbers(ds, "ref_latitude")))


def _is_added_row(ds: xr.Dataset, is_original: Array) -> Array:
    """Mark the segments and the stations that a user has added to one of our Datasets."""
    has_position = _has_position(ds)
    has_velocity = _has_velocity(ds)
    has_line_number = ~np.isnan(cell_numbers(ds, "source_line"))
    has_new_velocity = has_velocity & ~has_line_number
    is_added_segment = has_position & (_has_start(ds) | has_new_velocity)
    # A station that was masked still has its station_frame, and is not a new one.
    is_added_station = has_position | (has_velocity & ~_has_station_frame(ds))
    station_has_rows = is_original.any(axis=1, keepdims=True)
    return np.where(station_has_rows, is_added_segment, is_added_station)


def _is_row_by_values(ds: xr.Dataset, is_empty: Array) -> Array:
    """Mark the rows of a Dataset that has neither row checksums nor line numbers.

    Such a Dataset was built by hand, or cut down to a few variables.
    """
    has_start = _has_start(ds)
    cannot_have_padding = grid_shape(ds)[1] == 1 and not has_start.any()
    is_partial_row = ~is_empty & (has_start | cannot_have_padding)
    return np.asarray(_has_position(ds) | _has_velocity(ds) | is_partial_row)


def _has_position(ds: xr.Dataset) -> Array:
    """Mark the cells with a place on Earth.

    `fillna` gives padding the same latitude and longitude, so equal angles do not count.
    """
    latitude = cell_numbers(ds, "ref_latitude")
    longitude = cell_numbers(ds, "ref_longitude")
    has_angles = (np.abs(latitude) <= 90) & np.isfinite(longitude) & (latitude != longitude)
    with np.errstate(over="ignore", invalid="ignore"):
        radius = np.sqrt(sum(cell_numbers(ds, name) ** 2 for name in POSITION_XYZ))
    has_xyz = (radius > _LEAST_EARTH_RADIUS) & (radius < _GREATEST_EARTH_RADIUS)
    return np.asarray(has_angles | has_xyz)


def _has_velocity(ds: xr.Dataset) -> Array:
    """Mark the cells with a horizontal velocity. Equal components are taken for filled padding."""
    east = cell_numbers(ds, "velocity_east")
    north = cell_numbers(ds, "velocity_north")
    return np.asarray(np.isfinite(east) & np.isfinite(north) & (east != north))


def _has_start(ds: xr.Dataset) -> Array:
    has_start = np.zeros(grid_shape(ds), bool)
    for name in (start_field(ds.attrs), "valid_from"):
        if name in ds.variables:
            has_start |= ~np.isnat(as_times(cell_values(ds, name), name))
    return has_start


def _has_station_frame(ds: xr.Dataset) -> Array:
    if "station_frame" not in ds.variables:
        return np.zeros(grid_shape(ds), bool)
    return np.asarray(as_text(cell_values(ds, "station_frame")) != "")


def find_copied_rows(rows: Columns, is_added: Array) -> Array:
    """Mark the rows that only repeat the row before them.

    `ffill`, or an assignment to a whole station, copies a row into the padding. `rows` are in the
    order of their line numbers, and `is_added` marks those that this package did not build.
    """
    lines = rows["source_line"]
    repeats_line = lines[1:] == lines[:-1]
    is_added_without_line = is_added[1:] & np.isnan(lines[1:])
    candidates = np.flatnonzero(repeats_line | is_added_without_line) + 1
    # A copy has, in every field but its name, either the value of the row before it or none.
    for name, values in rows.items():
        if name == "segment_name":
            continue
        repeats_value = values[candidates] == values[candidates - 1]
        if values.dtype != object:
            repeats_value |= np.isnan(values[candidates])
        candidates = candidates[repeats_value]
    is_copy = np.zeros(len(lines), bool)
    is_copy[candidates] = True
    return is_copy


def pad_cells(ds: xr.Dataset, cells: Array) -> xr.Dataset:
    """Turn the cells of this mask into padding, in every variable that has a missing value."""
    mask = xr.Variable(DIMS, cells)
    padded = {}
    for name, variable in ds.variables.items():
        if set(DIMS) <= set(variable.dims) and variable.dtype.kind not in "biu":
            is_padding = with_dims(mask, variable.sizes).values
            values = np.where(is_padding, missing_value(variable.values), variable.values)
            padded[name] = variable.copy(data=values)
    return ds.assign(padded)
