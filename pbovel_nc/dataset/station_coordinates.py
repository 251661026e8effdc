"""The station coordinates: `station_name`, `latitude`, `longitude` and `height`.

They repeat each station's latest row, so they follow an edit of that row. An edit of the
coordinates themselves is kept, but no output uses it.
"""

import numpy as np

from ..columns import take
from ..fields import Array, Columns
from . import row_checksums
from .coverage import STATION_COORDINATES, STATION_POSITION, with_coverage
from .grid import Grid
from .reference_frame import frame_column
from .templates import Attributes

# How far a coordinate may be from its row's value without counting as edited, in degrees or metres.
_TOLERANCE = 1e-11
# Without a checksum, a small difference may come from a later segment that the user has dropped.
_TOLERANCE_WITHOUT_CHECKSUM = {"latitude": 0.01, "longitude": 0.01, "height": 100.0}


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


def update_coverage(grid: Grid, attrs: Attributes, stations: Columns) -> Attributes:
    """Return these attributes with the extent in space and time of the rows and stations."""
    return with_coverage(attrs, stations, grid.rows["first_epoch"], grid.rows["last_epoch"])
