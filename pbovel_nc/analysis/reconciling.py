"""Makes a row consistent after an edit.

A row holds its position and velocity twice: in X, Y, Z, and in latitude, longitude and height
with north, east and up. The user names the set that is right, and the other is recomputed.
"""

import numpy as np
import xarray as xr

from ..dataset import edits
from ..dataset.attributes import ZERO_CORRELATIONS, format_call, with_assumption
from ..dataset.edits import with_calculated_values
from ..dataset.grid import Grid
from ..dataset.stacks.steps import apply_step
from ..errors import PboVelError, warn
from ..fields import NEU, POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Axes, Columns
from ..geodesy.axes import convert_components, lacks_correlations
from ..geodesy.ellipsoid import components, to_cartesian, to_geodetic, vectors, wrap_longitude


def reconcile(ds: xr.Dataset, source: str) -> xr.Dataset:
    """After an edit of one set of values, recompute the other set. See `ds.pbovel.reconcile`."""
    axes = {"neu": NEU, "xyz": XYZ}.get(str(source).lower())
    if axes is None:
        raise PboVelError(f'name the set that is right, "neu" or "xyz"; not {source!r}.')
    step = format_call("reconcile", axes.name)
    return apply_step(ds, step, lambda grid: _reconcile_rows(grid, axes), checks="identity")


def _reconcile_rows(grid: Grid, source: Axes) -> Grid:
    """Recompute the other set from `source`, except in unedited rows whose sets agree."""
    rows, edited = grid.rows, grid.edited
    target = XYZ if source is NEU else NEU
    if len(grid.cells) and np.isnan(vectors(rows, source.velocities)).all():
        raise PboVelError(f"the field has no {source.name.upper()} rates for the others to follow.")
    edits.warn_of_edited_coordinates(grid)
    _warn_of_edited_covariance(grid, source)
    _warn_of_edited_covariance(grid, target)

    was_moved = edited["geodetic"] | edited["cartesian"]
    columns = replace_in_rows(grid, _derive_position(rows, source), was_moved)

    derived = convert_components(rows | columns, source, grid.neu_convention)
    every_row = np.ones(len(grid.cells), bool)
    disagrees = edits.disagreements(grid, every_row)["neu"]
    first_rate = target.velocities[0]
    can_be_filled = np.isnan(rows[first_rate]) & ~np.isnan(derived[first_rate])
    needs_rates = edited["neu"] | edited["xyz"] | disagrees | can_be_filled
    columns |= replace_in_rows(grid, derived, needs_rates)

    grid = with_calculated_values(grid, columns, reconciled=True)
    if (lacks_correlations(rows, source) & needs_rates).any():
        grid = grid.with_attributes(with_assumption(grid.ds.attrs, ZERO_CORRELATIONS))
    return grid


def _warn_of_edited_covariance(grid: Grid, axes: Axes) -> None:
    only_covariance_edited = edits.stale_rows(grid, axes) & ~grid.edited[axes.name]
    edits.warn_for_stations(
        grid,
        only_covariance_edited,
        f"the edit of {axes.covariance} is undone, "
        "since a covariance follows from the sigmas and correlations. Edit those.",
    )


def _derive_position(rows: Columns, source: Axes) -> Columns:
    """The position in the other set of values than `source`."""
    if source is NEU:
        return components(POSITION_XYZ, to_cartesian(vectors(rows, POSITION_GEODETIC)))
    geodetic = to_geodetic(vectors(rows, POSITION_XYZ))
    # A row keeps its range of longitudes. That is 0 to 360 unless its longitude was negative.
    was_negative = rows["ref_longitude"] < 0
    geodetic[~was_negative, 1] = wrap_longitude(geodetic[~was_negative, 1], west=0)
    return components(POSITION_GEODETIC, geodetic)


def replace_in_rows(grid: Grid, derived: Columns, chosen: Array) -> Columns:
    """Columns with the derived values in the chosen rows. Warn if a known value is lost."""
    names = np.array(list(derived))
    is_lost = find_lost_values(grid.rows, derived)
    is_lost[~chosen] = False
    if is_lost.any():
        stations = edits.stations_of(grid, np.asarray(is_lost.any(axis=1)))
        lost_names = ", ".join(names[is_lost.any(axis=0)])
        warn(f"{stations}: a value is missing, so {lost_names} now is too.")
    return {name: np.where(chosen, values, grid.rows[name]) for name, values in derived.items()}


def find_lost_values(old: Columns, new: Columns) -> Array:
    """Mark the values that were known and are now missing, by row and by column of `new`."""
    names = list(new)
    return np.asarray(np.isnan(vectors(new, names)) & ~np.isnan(vectors(old, names)))
