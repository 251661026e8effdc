"""The order in time of each station's segments, and the interval in which each is valid."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fields import LAYOUT_2005, Array, Columns
from ..times import NAT

# Any start that datetime64[ns] can hold is nearer to 1970 than this many seconds.
_SECONDS_BOUND = 2**34


def start_field(attrs: Mapping[str, Any]) -> str:
    """Name the field at which a segment starts, and which `valid_from` repeats."""
    return "ref_epoch" if attrs.get("source_layout") == LAYOUT_2005 else "first_epoch"


class Timeline:
    """The rows sorted by station, and within a station by their start.

    A start is open if the source says that the segment reaches back without limit. Such a row
    comes first, and one whose start is unknown comes last. Rows that start at the same time keep
    their order.
    """

    starts: Array
    ends: Array
    open_start: Array
    open_end: Array
    order: Array
    """The indices that sort the rows."""
    firsts: Array
    """The place in `order` at which each station's rows begin."""

    def __init__(self, station_index: Array, rows: Columns, attrs: Mapping[str, Any]) -> None:
        self.starts = rows[start_field(attrs)]
        self.ends = rows["last_epoch"]
        self.open_start = np.isnat(self.starts) & (rows.get("open_start", 0) == 1)
        self.open_end = np.isnat(self.ends) & (rows.get("open_end", 0) == 1)

        seconds = self.starts.view(np.int64) // 10**9
        seconds[np.isnat(self.starts)] = _SECONDS_BOUND - 1
        seconds[self.open_start] = -_SECONDS_BOUND
        # One key sorts a nearly sorted file far faster than two keys do.
        key = station_index.astype(np.int64) * (2 * _SECONDS_BOUND) + seconds
        self.order = key.argsort(kind="stable")
        self.firsts = np.flatnonzero(np.diff(station_index[self.order], prepend=-1))

    def segment_numbers(self) -> Array:
        """Number each station's rows from 0, in time order."""
        first_of_station = self._for_each_row(self.firsts)
        return self._in_row_order(np.arange(len(self.order)) - first_of_station)

    def valid_until(self) -> Array:
        """Return the start of each row's next segment; NaT for a station's last."""
        next_starts = np.roll(self.starts[self.order], -1)
        lasts = self.firsts - 1  # The first of these is -1: the last row of the last station.
        next_starts[lasts] = NAT
        return self._in_row_order(next_starts)

    def highest_ranked(self, rank: Array) -> Array:
        """For each station, find its row of the highest rank. Among equals, the last one wins."""
        row_count = max(len(self.order), 1)
        # The key holds the rank and the place in time, so that one maximum settles both.
        keys = rank[self.order].astype(np.int64) * row_count + np.arange(len(self.order))
        places = np.maximum.reduceat(keys, self.firsts) % row_count
        return np.asarray(self.order[places])

    def latest(self) -> Array:
        """For each station, find its last row with both dates, else with a start, else any."""
        has_start = self.open_start | ~np.isnat(self.starts)
        has_end = self.open_end | ~np.isnat(self.ends)
        rank = np.select([has_start & has_end, has_start], [2, 1], default=0)
        return self.highest_ranked(rank)

    def station_extent(self, positions: Array) -> Array:
        """For each row, return the diagonal of the box that holds all its station's positions."""
        ordered = positions[self.order]
        highest = np.fmax.reduceat(ordered, self.firsts)
        lowest = np.fmin.reduceat(ordered, self.firsts)
        diagonals = np.linalg.norm(highest - lowest, axis=1)
        return self._in_row_order(self._for_each_row(diagonals))

    def _for_each_row(self, by_station: Array) -> Array:
        """Repeat each station's value for each of its rows. The result is in time order."""
        row_counts = np.diff(self.firsts, append=len(self.order))
        return np.repeat(by_station, row_counts)

    def _in_row_order(self, in_time_order: Array) -> Array:
        """Undo the sorting by `order`."""
        values = np.empty_like(in_time_order)
        values[self.order] = in_time_order
        return values
