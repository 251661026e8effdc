"""Checks that compare a station's segments with each other, or one station with another."""

from collections.abc import Iterator

import numpy as np

from ..columns import take
from ..dataset.grid import Grid
from ..dataset.identity import frames_of_rows, repeated_ids
from ..fields import HORIZONTAL_RATES, HORIZONTAL_SIGMAS, MAX_PLATE_SPEED
from ..geodesy.ellipsoid import positions, vectors
from ..geodesy.neighbours import find_colocated, on_ellipsoid
from ..times import years_between
from .codes import MAX_POSITION_JUMP, MAX_VELOCITY_CHANGE, Fault
from .rows import name_row, rows_where
from .values import speeds

# A change of velocity counts only if it is larger than so many of its sigmas.
_SIGNIFICANT_SIGMAS = 3


def find_bad_joins(grid: Grid) -> Iterator[Fault]:
    """Find what joining fields in xarray can cause: mixed frames and repeated IDs."""
    first_row_of_frame = frames_of_rows(grid)
    first_frame, *other_frames = first_row_of_frame
    for frame in other_frames:
        message = f"is in the frame {frame}, and others are in {first_frame}"
        yield Fault("frames-mixed", first_row_of_frame[frame], message)
    for station in repeated_ids(grid):
        row = rows_where(grid.rows["station"] == station)[-1]
        yield Fault("station-repeated", row, "stands more than once along the dimension station")


def find_position_jumps(grid: Grid) -> Iterator[Fault]:
    """Find segments that lie further from the one before than the station can have moved."""
    earlier, later = grid.timeline.order[:-1], grid.timeline.order[1:]
    is_same_station = grid.station_index[earlier] == grid.station_index[later]
    xyz, epochs = positions(grid.rows), grid.rows["ref_epoch"]
    distance = np.linalg.norm(xyz[later] - xyz[earlier], axis=1)
    years = np.abs(years_between(epochs[earlier], epochs[later]))
    travelled = np.nan_to_num(speeds(grid)[earlier] * years)
    for pair in rows_where(is_same_station & (distance - travelled > MAX_POSITION_JUMP)):
        message = f"is {distance[pair]:.0f} m from {name_row(grid, earlier[pair])}"
        yield Fault("station-two-places", later[pair], message)


def find_velocity_changes(grid: Grid) -> Iterator[Fault]:
    """Find stations whose latest velocity, which exports use, is far from another segment's."""
    # For each row, `latest` is the index of its station's latest row.
    latest_of_station = np.zeros(grid.shape[0], int)
    latest_of_station[grid.station_index[grid.latest]] = grid.latest
    latest = latest_of_station[grid.station_index]

    rates = vectors(grid.rows, HORIZONTAL_RATES)
    change = np.linalg.norm(rates - rates[latest], axis=1)
    variance = np.nansum(vectors(grid.rows, HORIZONTAL_SIGMAS) ** 2, axis=1)
    sigma = np.sqrt(variance + variance[latest])
    differs = (change > MAX_VELOCITY_CHANGE) & (change > _SIGNIFICANT_SIGMAS * sigma)
    # An implausible speed has a finding of its own.
    is_plausible = speeds(grid) <= MAX_PLATE_SPEED
    differs &= is_plausible & is_plausible[latest]

    # Each station gets one finding, which names the segment that differs most. In the dict, a
    # larger change replaces a smaller one.
    smallest_change_first = sorted(rows_where(differs), key=lambda row: change[row])
    most_different = {int(latest[row]): row for row in smallest_change_first}
    for row, other in most_different.items():
        message = (
            f"moves {_describe_rates(grid, row)} mm/yr in its latest segment, but "
            f"{_describe_rates(grid, other)} in {_describe_segment(grid, other)}"
        )
        yield Fault("segments-differ", row, message)


def _describe_rates(grid: Grid, row: int) -> str:
    east, north = (grid.rows[name][row] * 1000 for name in HORIZONTAL_RATES)
    return f"{east:.1f} east, {north:.1f} north"


def _describe_segment(grid: Grid, row: int) -> str:
    dates = []
    for word, name in (("from", "first_epoch"), ("until", "last_epoch")):
        epoch = grid.rows[name][row]
        if not np.isnat(epoch):
            dates.append(f"{word} {np.datetime_as_string(epoch, 'D')}")
    return f"the one {' '.join(dates)}" if dates else name_row(grid, row)


def find_colocated_stations(grid: Grid) -> Iterator[Fault]:
    latest = np.sort(grid.latest)
    ids = grid.rows["station"][latest]
    points = on_ellipsoid(take(grid.rows, latest))
    for first, second, distance in find_colocated(points):
        if ids[first] != ids[second]:
            message = f"is {distance:.2f} m from {ids[first]}"
            yield Fault("stations-colocated", latest[second], message)
