"""Rows into the padded (station, segment) arrays, which are most of a Dataset's memory."""

import functools
import math
from typing import Any

import numpy as np

from ..fields import ROW_WIDTH, Array, Columns, runs
from ..files.threads import side_by_side
from ..times import NAT


def missing_value(values: Array) -> Any:
    return {"M": NAT, "m": np.timedelta64("NaT", "ns"), "f": np.nan}.get(values.dtype.kind, "")


def scatter(columns: Columns, cells: Array, shape: tuple[int, ...]) -> Columns:
    """Columns of text, float64 or datetime64 into their cells, given by flat index.

    The other cells are missing.
    """
    grids = _allocate(columns, math.prod(shape))

    def fill(grid: Array, values: Array) -> None:
        grid.fill(missing_value(grid))
        grid[cells] = as_objects(values)

    jobs = [functools.partial(fill, grids[name], values) for name, values in columns.items()]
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


def as_objects(values: Array) -> Array:
    """Fixed-width text as str, of which a run of equal rows shares one. Others as they are."""
    if values.dtype.kind != "U":
        return values
    firsts, places = runs(values)
    return np.asarray(firsts.astype(object)[places])
