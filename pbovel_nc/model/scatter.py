"""Rows into the padded (station, segment) arrays, which are most of a Dataset's memory."""

import functools
import math
from typing import Any

import numpy as np

from ..fields import ROW_WIDTH, Array, Columns
from ..files.threads import side_by_side
from ..times import NAT

# The index of this many cells stays in cache while every variable is filled from it.
_BLOCK_CELLS = 1 << 16


def missing_value(values: Array) -> Any:
    return {"M": NAT, "m": np.timedelta64("NaT", "ns"), "f": np.nan}.get(values.dtype.kind, "")


def scatter(columns: Columns, cells: Array, shape: tuple[int, ...]) -> Columns:
    """Columns of text, float64 or datetime64 into their cells, given by flat index.

    The other cells are missing.
    """
    count = math.prod(shape)
    grids = _allocate(columns, count)
    order = cells.argsort(kind="stable")
    ordered = cells[order]

    def fill(start: int) -> None:
        stop = min(start + _BLOCK_CELLS, count)
        first, last = np.searchsorted(ordered, [start, stop])
        # Each cell takes its row, or else a missing value that is put after the rows.
        rows = np.append(order[first:last], 0)
        places = np.full(stop - start, last - first)
        places[ordered[first:last] - start] = np.arange(last - first)
        for name, grid in grids.items():
            if first == last:
                grid[start:stop] = missing_value(grid)
                continue
            values = columns[name].take(rows, axis=0)
            values[-1] = missing_value(grid)
            values = _as_objects(values) if values.dtype.kind == "U" else values
            values.take(places, axis=0, out=grid[start:stop], mode="clip")

    jobs = [functools.partial(fill, start) for start in range(0, count, _BLOCK_CELLS)]
    side_by_side(jobs, len(cells) * ROW_WIDTH)
    return {name: grid.reshape((*shape, *grid.shape[1:])) for name, grid in grids.items()}


def _allocate(columns: Columns, count: int) -> Columns:
    """In one piece, which gets huge pages: small ones take longer to map than to fill."""
    shapes = {name: (count, *values.shape[1:]) for name, values in columns.items()}
    numeric = [name for name, values in columns.items() if values.dtype.kind in "fM"]
    free = np.empty(sum(math.prod(shapes[name]) for name in numeric))
    grids = {}
    for name, shape in shapes.items():
        if name in numeric:
            room, free = free[: math.prod(shape)], free[math.prod(shape) :]
            grids[name] = room.view(columns[name].dtype).reshape(shape)
        else:
            grids[name] = np.empty(shape, object)
    return grids


def _as_objects(strings: Array) -> Array:
    """A station's rows mostly repeat one name, so they can share one str."""
    starts_run = np.append(True, strings[1:] != strings[:-1])
    return np.asarray(strings[starts_run].astype(object)[np.cumsum(starts_run) - 1])
