"""The span of the data that each velocity was estimated from.

A producer starts a new segment at each change of equipment, but usually estimates one velocity
for all the segments of a station. Only after a large earthquake is the velocity estimated anew.
"""

import numpy as np
import pandas as pd

from ..fields import NEU, Array
from ..geodesy.ellipsoid import vectors
from ..times import years_between
from .cells import scatter
from .grid import Grid

YEARS = "velocity_years"
"""The variable that keeps the spans once a station's other segments have been dropped."""
YEARS_ATTRIBUTES = {
    "long_name": "time covered by the station's segments that share this velocity",
    "units": "Julian_year",
}

# In metres per year. In published fields, tied velocities differ by less than this, through
# rounding or a finite constraint. Separate estimates differ by 0.2 mm/yr or more.
_SAME_RATE = 0.05e-3


def number_velocities(grid: Grid) -> Array:
    """Give each row the index of the earliest row of its station that has the same velocity."""
    rates = vectors(grid.rows, NEU.velocities)
    order = grid.timeline.order
    numbers = np.arange(len(order))
    # Each station's second row is compared with its first, then its third with those two, ...
    places = grid.timeline.segment_numbers()[order]
    for place in range(1, places.max(initial=0) + 1):
        later = np.flatnonzero(places == place)
        rows = order[later]
        earlier_rows = order[later[:, None] - np.arange(place, 0, -1)]
        are_close = np.isclose(
            rates[earlier_rows], rates[rows, None], rtol=0, atol=_SAME_RATE, equal_nan=True
        )
        has_rate = np.asarray(np.isfinite(rates[rows]).any(axis=1))
        is_same = are_close.all(axis=-1) & has_rate[:, None]
        first_match = earlier_rows[np.arange(len(rows)), is_same.argmax(axis=1)]
        numbers[rows] = np.where(is_same.any(axis=1), numbers[first_match], rows)
    return numbers


def velocity_years(grid: Grid) -> Array:
    """For each row, the years that are covered by the segments which share its velocity.

    A gap between segments does not count, and an overlap counts once. The result is unknown if
    the row lacks an epoch, or if one of those segments has an open end.
    """
    first, last = grid.rows["first_epoch"], grid.rows["last_epoch"]
    velocity = number_velocities(grid)
    has_dates = ~np.isnat(first) & ~np.isnat(last)

    # In time order, each segment adds the years after the end of all the earlier ones.
    rows = np.flatnonzero(has_dates)
    rows = rows[first[rows].argsort()]
    latest_end = pd.Series(last[rows]).groupby(velocity[rows]).cummax()
    earlier_end = latest_end.groupby(velocity[rows]).shift().to_numpy()
    added = years_between(np.fmax(first[rows], earlier_end), last[rows]).clip(min=0)
    years = np.bincount(velocity[rows], weights=added, minlength=len(velocity))[velocity]

    has_open_end = np.isin(velocity, velocity[grid.timeline.open_start | grid.timeline.open_end])
    years = np.where(has_dates & ~has_open_end, years, np.nan)
    return np.asarray(np.fmax(years, grid.numbers(YEARS)))


def one_segment_each(grid: Grid, chosen: Array) -> Grid:
    """Keep the rows with these indices, one per station, and store the spans that they had."""
    shape = tuple(grid.ds.sizes[dim] for dim in grid.dims)
    years = scatter({YEARS: velocity_years(grid)}, grid.cells, shape)[YEARS]
    variable = (grid.dims, years, YEARS_ATTRIBUTES)
    # As a coordinate, it would keep `xr.concat` from joining the result with a field that lacks it.
    return grid.with_dataset(grid.ds.assign({YEARS: variable})).one_segment_each(chosen)


def latest_segments(grid: Grid) -> Grid:
    return one_segment_each(grid, grid.latest)
