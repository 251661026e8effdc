"""Finds where an edit has made a Dataset say one thing in two ways that differ.

A row has four parts: its velocity in north, east and up ("neu") and in X, Y and Z ("xyz"), and its
position as latitude, longitude and height ("geodetic") and as X, Y and Z ("cartesian"). Each part
has a counterpart that says the same thing. An edit is unreconciled if its counterpart has not
followed, and `ds.pbovel.reconcile` recomputes the counterpart. Until then the part has the
checksum 0, so that each later output warns of the edit too.

The covariances repeat the sigmas and correlations, and the station coordinates repeat each
station's latest row. An edit of the station coordinates is stored, but text, exports and
calculations ignore it.
"""

from collections.abc import Collection

import numpy as np
import xarray as xr

from ..columns import take
from ..errors import listing, warn
from ..fields import MAX_PLATE_SPEED, NEU, NUMBERS, XYZ, Array, Axes, Columns
from ..geodesy import consistency
from ..geodesy.axes import covariance
from ..geodesy.ellipsoid import positions, vectors
from ..pbo.form import form_of
from . import row_checksums
from .attributes import STATION_COORDINATES, STATION_POSITION, frame_column, frame_name
from .grid import Grid, label_frame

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

_LARGEST_CORRELATION = 1 + 1e-9  # allows for the rounding of a computed one

# How far a coordinate may be from its row's value without counting as edited, in degrees or metres.
_TOLERANCE = 1e-11
# Without a checksum, a small difference may come from a later segment that the user has dropped.
_TOLERANCE_WITHOUT_CHECKSUM = {"latitude": 0.01, "longitude": 0.01, "height": 100.0}


def check_agreement(grid: Grid, uses: Collection[str]) -> None:
    """Warn of each edit that is implausible, or that the values which repeat it did not follow."""
    has_edited_velocity = grid.edited["neu"] | grid.edited["xyz"]
    has_wrong_units = warn_of_speeds(grid.rows, has_edited_velocity)
    impossible = describe_impossible_values(take(grid.rows, has_edited_velocity))
    if impossible:
        warn(impossible)

    # Either of these makes other values disagree, and one cause should get one warning.
    if not has_wrong_units and not impossible:
        stale = stale_covariances(grid)
        if stale:
            warn(
                f"{' and '.join(stale)} disagrees with the sigmas and correlations. The sigmas and "
                "correlations were used. After editing those, call ds.pbovel.reconcile."
            )
        for part in uses:
            other = _COUNTERPARTS[part]
            if grid.edited[other].any():
                warn_for_stations(
                    grid,
                    unreconciled_rows(grid)[other],
                    f"{_DESCRIPTIONS[other]} disagree with {_DESCRIPTIONS[part]}, which were used. "
                    'Call ds.pbovel.reconcile("neu") or reconcile("xyz"), naming the set that is '
                    "right.",
                )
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


def describe_impossible_values(rows: Columns) -> str | None:
    """Describe the first negative sigma or correlation beyond ±1. None if there is none."""
    for field in NUMBERS:
        values = rows[field.name]
        if field.quantity == "sigma":
            is_impossible = values < 0
            units, rule = " m/yr", "a sigma cannot be negative"
        elif field.quantity == "correlation":
            is_impossible = np.abs(values) > _LARGEST_CORRELATION
            units, rule = "", "a correlation lies between -1 and 1"
        else:
            continue
        if is_impossible.any():
            stations = listing(dict.fromkeys(rows["station"][is_impossible]), most=5)
            return (
                f"{field.name} of {stations} is {values[is_impossible][0]:g}{units}, but {rule}. "
                "Correct the value, set it to NaN, or leave the station out."
            )
    return None


def coordinates_in_dataset(grid: Grid) -> Columns:
    """Return the coordinates as the Dataset has them, for each station that has rows."""
    columns = {"station_name": grid.texts("station_name")}
    columns |= {name: grid.numbers(name) for name in STATION_POSITION}
    return take(columns, grid.latest)


def edited_coordinates(grid: Grid) -> Columns:
    """For each coordinate that was edited, mark the stations whose rows have not followed."""
    if "position_epoch" in grid.ds.variables:  # position_at has moved the coordinates
        return {}
    present = [name for name in STATION_COORDINATES if name in grid.ds.variables]
    actual = coordinates_in_dataset(grid)
    checksums = take(grid.stored_checksums, grid.latest)
    has_all_coordinates = len(present) == len(STATION_COORDINATES)
    is_original_row = checksums["row"] == 1  # a row that the user has added has no checksums
    has_checksum = is_original_row & has_all_coordinates
    fails_checksum = row_checksums.compute_for_stations(actual) != checksums["station"]
    may_be_edited = ~has_checksum | fails_checksum
    if not may_be_edited.any():
        return {}

    expected = grid.station_coordinates()
    edited = {}
    for name in present:
        if name == "station_name":
            differs = has_checksum & (actual[name] != expected[name]) & (actual[name] != "")
        else:
            gap = actual[name] - expected[name]
            if name == "longitude":
                gap = (gap + 180) % 360 - 180
            tolerance = np.where(has_checksum, _TOLERANCE, _TOLERANCE_WITHOUT_CHECKSUM[name])
            differs = np.abs(gap) > tolerance
        if (may_be_edited & differs).any():
            edited[name] = may_be_edited & differs
    return edited


def current_station_coordinates(grid: Grid) -> tuple[Columns, Columns]:
    """Return the coordinates to write, and the checksum that each row should carry for them.

    They follow the rows, except where a user or `position_at` has set them.
    """
    coordinates = grid.station_coordinates()
    actual = coordinates_in_dataset(grid)
    if "position_epoch" in grid.ds.variables:
        coordinates |= {
            name: actual[name] for name in STATION_POSITION if name in grid.ds.variables
        }
    # The checksum leaves a user's edit out, so that the edit is still noticed next time.
    checksums = {"station": station_checksum_of_rows(grid, coordinates)}
    for name, is_edited in edited_coordinates(grid).items():
        coordinates[name] = np.where(is_edited, actual[name], coordinates[name])
    coordinates["station_frame"] = frame_column(grid.ds.attrs, len(grid.latest))
    return coordinates, checksums


def station_checksum_of_rows(grid: Grid, coordinates: Columns) -> Array:
    """Return the checksum of each station's coordinates, repeated for each of its rows."""
    by_station = np.zeros(grid.shape[0], np.int64)
    stations_with_rows = grid.station_index[grid.latest]
    by_station[stations_with_rows] = row_checksums.compute_for_stations(coordinates)
    return np.asarray(by_station[grid.station_index])


def mark_unreconciled_edits(grid: Grid, checksums: Columns) -> Columns:
    """Return the checksums with 0 for each edited part that its counterpart has not followed."""
    return row_checksums.mark_as_edited(checksums, unreconciled_rows(grid))


def with_calculated_values(grid: Grid, columns: Columns, *, reconciled: bool = False) -> Grid:
    """Return the rows with values that this package has calculated, which count as no edit.

    A user's unreconciled edit stays marked, unless `reconciled` says that these values settle it.
    """
    checksums = row_checksums.compute_for_rows(grid.rows | columns)
    if not reconciled:
        checksums = mark_unreconciled_edits(grid, checksums)
    # The covariances are built anew, also where the user has selected a part of them.
    ds = grid.ds.drop_dims([*XYZ.dims, *NEU.dims], errors="ignore")
    # The attribute tells the result of `line_of_sight` from a source's column of that name.
    if "velocity_los" in ds.variables and "look_vector" in ds["velocity_los"].attrs:
        warn(
            "velocity_los and sigma_los are dropped, since the rates or sigmas have changed. "
            "Call line_of_sight last."
        )
        ds = ds.drop_vars(["velocity_los", "sigma_los"], errors="ignore")
    elif "velocity_los" in ds.variables:
        warn(
            "velocity_los is a column of the source, and was not changed with the rates. "
            "line_of_sight (--los) computes it anew."
        )
    return grid.with_values(columns, checksums).with_dataset(ds)


def mark_disagreements(grid: Grid) -> xr.Dataset:
    """Mark each row that disagrees with itself as edited.

    This is for rows from a DataFrame, which has no checksums that could show an edit.
    """
    all_rows = np.ones(len(grid.cells), bool)
    checksums = row_checksums.mark_as_edited(grid.stored_checksums, disagreements(grid, all_rows))
    return grid.ds.assign(grid.variables(row_checksums.pack(checksums)))


def add_row_checksums(grid: Grid) -> xr.Dataset:
    """Add the checksums and frame variables to an intact file of schema 1 or in the flat form."""
    station = station_checksum_of_rows(grid, coordinates_in_dataset(grid))
    packed = row_checksums.pack(grid.current_checksums | {"station": station})
    ds = grid.ds.assign(grid.variables(packed))
    return label_frame(grid.with_dataset(ds), frame_name(ds.attrs))


def can_recompute_checksums(grid: Grid) -> bool:
    """Tell whether `add_row_checksums` would give the same checksums as `rebuild_dataset`."""
    has_edit = any(rows.any() for rows in unreconciled_rows(grid).values())
    has_added_row = np.isnan(grid.rows["source_line"]).any()
    return not (has_edit or has_added_row or edited_coordinates(grid))
