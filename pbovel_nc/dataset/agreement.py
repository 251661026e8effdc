"""Finds where an edit has made a Dataset say one thing in two ways that differ.

A row has four parts: its velocity in north, east and up ("neu") and in X, Y and Z ("xyz"), and its
position as latitude, longitude and height ("geodetic") and as X, Y and Z ("cartesian"). Each part
has a counterpart that says the same thing. The covariances and the station coordinates repeat
them once more.

An edit is unreconciled if its counterpart has not followed, so that the two disagree.
`ds.pbovel.reconcile` recomputes the counterpart.
"""

from collections.abc import Collection

import numpy as np

from ..columns import take
from ..errors import listing, warn
from ..fields import MAX_PLATE_SPEED, NEU, XYZ, Array, Axes, Columns
from ..geodesy import consistency
from ..geodesy.axes import covariance
from ..geodesy.ellipsoid import positions, vectors
from ..pbo.form import form_of
from . import row_checksums
from .grid import Grid
from .impossible_values import describe_impossible_values
from .station_coordinates import edited_coordinates

LOCAL = ("neu", "geodetic")
CARTESIAN = ("xyz", "cartesian")
"""The two pairs of parts from which an output can take a row's velocity and position."""

_COUNTERPARTS = {"neu": "xyz", "xyz": "neu", "geodetic": "cartesian", "cartesian": "geodetic"}
_DESCRIPTIONS = {
    "neu": "the north, east and up rates or sigmas",
    "xyz": "the XYZ rates or sigmas",
    "geodetic": "ref_latitude, ref_longitude and ref_height",
    "cartesian": "ref_x, ref_y and ref_z",
}


def check_agreement(grid: Grid, uses: Collection[str]) -> None:
    """Warn of each edit that the values which repeat it have not followed."""
    has_edited_velocity = grid.edited["neu"] | grid.edited["xyz"]
    has_wrong_units = warn_of_speeds(grid.rows, has_edited_velocity)
    has_impossible_values = _warn_of_impossible_values(grid.rows, has_edited_velocity)
    # Either of these makes other values disagree, and one cause should get one warning.
    if not has_wrong_units and not has_impossible_values:
        _warn_of_stale_covariances(grid)
        _warn_of_unreconciled(grid, uses)
    warn_of_edited_coordinates(grid)


def stations_of(grid: Grid, rows: Array) -> str:
    """List the stations of these rows, for a message."""
    return listing(dict.fromkeys(grid.rows["station"][rows]))


def warn_for_stations(grid: Grid, rows: Array | np.bool, message: str) -> None:
    """Give one warning that names the stations of the rows in this mask, if there are any."""
    if rows.any():
        warn(f"{stations_of(grid, np.asarray(rows))}: {message}")


def misfits(grid: Grid, chosen: Array) -> dict[str, consistency.Misfit]:
    """Measure how far apart the two positions, rates and sigmas are, in the rows of this mask."""
    rows = take(grid.rows, chosen)
    steps = form_of(grid.ds.attrs).printed_steps(rows)
    # A producer may rotate all of a station's rates with the local axes of any one of its
    # positions. So the axes are uncertain by the angle between those positions.
    xyz = positions(grid.rows)
    distance_from_axis = np.hypot(xyz[:, 0], xyz[:, 1])
    angle = np.nan_to_num(grid.timeline.station_extent(xyz) / distance_from_axis)[chosen]
    return {
        "position": consistency.position_misfit(rows, steps),
        "rate": consistency.rate_misfit(rows, steps, grid.neu_convention, angle=angle),
        "sigma": consistency.sigma_misfit(rows, steps, grid.neu_convention, angle),
    }


def disagreements(grid: Grid, chosen: Array) -> Columns:
    """For each part, mark the chosen rows in which it disagrees with its counterpart."""
    velocity = np.zeros(len(grid.cells), bool)
    position = np.zeros(len(grid.cells), bool)
    if chosen.any():
        with np.errstate(all="ignore"):
            misfit = misfits(grid, chosen)
        velocity[chosen] = misfit["rate"].fails | misfit["sigma"].fails
        position[chosen] = misfit["position"].fails
    return {"neu": velocity, "xyz": velocity, "geodetic": position, "cartesian": position}


def unreconciled_rows(grid: Grid) -> Columns:
    """For each part, mark the rows in which it was edited and its counterpart has not followed."""
    has_any_edit = np.any(list(grid.edited.values()), axis=0)
    if not has_any_edit.any():
        return grid.edited
    disagrees = disagreements(grid, has_any_edit)
    return {
        part: grid.edited[part] & (disagrees[part] | _is_masked_without_counterpart(grid, part))
        for part in _COUNTERPARTS
    }


def _is_masked_without_counterpart(grid: Grid, part: str) -> Array:
    """Mark the rows in which a component was set to NaN, while the counterpart is untouched."""
    counterpart = _COUNTERPARTS[part]
    components = row_checksums.PARTS[part][:3]
    other_components = row_checksums.PARTS[counterpart][:3]
    # A variable that was dropped is NaN in every row too, but that does not count.
    is_in_dataset = [name not in grid.missing_fields for name in components]
    is_masked = (np.isnan(vectors(grid.rows, components)) & is_in_dataset).any(axis=1)
    counterpart_is_whole = ~np.isnan(vectors(grid.rows, other_components)).any(axis=1)
    return np.asarray(is_masked & counterpart_is_whole & ~grid.edited[counterpart])


def _warn_of_unreconciled(grid: Grid, uses: Collection[str]) -> None:
    if not any(grid.edited[_COUNTERPARTS[part]].any() for part in uses):
        return
    unreconciled = unreconciled_rows(grid)
    for part in uses:
        counterpart = _COUNTERPARTS[part]
        warn_for_stations(
            grid,
            unreconciled[counterpart],
            f"{_DESCRIPTIONS[counterpart]} disagree with {_DESCRIPTIONS[part]}, which were used. "
            'Call ds.pbovel.reconcile("neu") or reconcile("xyz"), naming the set that is right.',
        )


def warn_of_speeds(rows: Columns, is_from_user: Array | bool = True) -> bool:
    """Warn if most rows are faster than any plate, as when mm/yr are taken for m/yr.

    Only the rates that the user has given or edited count. Return whether there was a warning.
    """
    rates = vectors(rows, NEU.velocities + XYZ.velocities)
    is_too_fast = (np.abs(rates) > MAX_PLATE_SPEED).any(axis=1) & is_from_user
    if is_too_fast.sum() <= len(rates) / 2:
        return False
    warn(
        f"most stations move faster than {MAX_PLATE_SPEED} m/yr, and so outrun any plate. "
        "If the rates are in mm/yr, give them the units 'mm/yr'."
    )
    return True


def _warn_of_impossible_values(rows: Columns, is_edited: Array) -> bool:
    """Warn if an edit has left an impossible sigma or correlation, and tell whether it has."""
    fault = describe_impossible_values(take(rows, is_edited)) if is_edited.any() else None
    if fault:
        warn(fault)
    return fault is not None


def stale_rows(grid: Grid, axes: Axes) -> Array:
    """Mark the rows whose covariance does not follow from their sigmas and correlations."""
    no_rows = np.zeros(len(grid.cells), bool)
    variable = grid.ds.variables.get(axes.covariance)
    if variable is None or any(variable.sizes.get(dim) != 3 for dim in axes.dims):
        return no_rows
    stored = grid.column(axes.covariance, *axes.dims)
    expected = covariance(grid.rows, axes)
    if (stored == expected).all():  # the usual case, and much faster than isclose
        return no_rows

    differs = ~np.isclose(stored, expected, rtol=1e-6, atol=1e-18, equal_nan=True)
    if set(axes.fields) & set(grid.missing_fields):
        differs &= ~np.isnan(expected)
    # A row that a user has added need not bring a covariance.
    has_covariance = ~np.isnan(stored).all(axis=(1, 2))
    return np.asarray(differs.any(axis=(1, 2)) & has_covariance)


def stale_covariances(grid: Grid) -> list[str]:
    """Describe each covariance that has stale rows, such as "covariance_neu of P067"."""
    descriptions = []
    for axes in (XYZ, NEU):
        rows = stale_rows(grid, axes)
        if rows.any():
            descriptions.append(f"{axes.covariance} of {stations_of(grid, rows)}")
    return descriptions


def _warn_of_stale_covariances(grid: Grid) -> None:
    stale = stale_covariances(grid)
    if stale:
        warn(
            f"{' and '.join(stale)} disagrees with the sigmas and correlations. The sigmas and "
            "correlations were used. After editing those, call ds.pbovel.reconcile."
        )


def warn_of_edited_coordinates(grid: Grid) -> None:
    """Warn if a station coordinate was edited, and not the field of the row that it repeats."""
    edited = edited_coordinates(grid)
    if not edited:
        return
    fields = ["segment_name" if name == "station_name" else f"ref_{name}" for name in edited]
    has_any_edit = np.any(list(edited.values()), axis=0)
    warn(
        f"{stations_of(grid, grid.latest[has_any_edit])}: the coordinate {listing(edited)} was "
        f"edited, but it only repeats {listing(fields)}, which text, exports and calculations "
        "use. Edit that."
    )
