"""Puts rows into padded (station, segment) arrays."""

import math
from typing import Any

import numpy as np

from ..columns import find_runs
from ..fields import Array, Columns
from ..threads import map_in_threads
from ..times import NAT, TIME

_MISSING_BY_KIND = {"M": NAT, "m": np.timedelta64("NaT", "ns"), "f": np.nan}


def missing_value(values: Array) -> Any:
    """Return what pads an array of this type: NaT, NaN or the empty string."""
    return _MISSING_BY_KIND.get(values.dtype.kind, "")


def scatter(columns: Columns, cells: Array, shape: tuple[int, ...]) -> Columns:
    """Put each column into an array of this shape, and pad the rest.

    `cells` holds each row's flat index. The columns hold text, float64 or datetime64.
    """
    arrays = _allocate(columns, math.prod(shape))
    fills_cells_in_order = len(cells) == math.prod(shape) and (np.diff(cells) == 1).all()

    def fill(name: str) -> None:
        padded = arrays[name]
        if fills_cells_in_order:
            padded[:] = as_objects(columns[name])
        else:
            padded.fill(missing_value(padded))
            padded[cells] = as_objects(columns[name])

    largest_first = sorted(arrays, key=lambda name: -arrays[name].size)
    map_in_threads(fill, largest_first, len(cells))
    return {name: padded.reshape((*shape, *padded.shape[1:])) for name, padded in arrays.items()}


def _allocate(columns: Columns, cell_count: int) -> Columns:
    """Make an empty array of so many cells for each column.

    Numbers and times share one block of memory. The system takes longer to supply many smaller
    blocks than we take to fill them, which would slow a whole read by a third.
    """
    shapes = {name: (cell_count, *column.shape[1:]) for name, column in columns.items()}
    numeric = [name for name, column in columns.items() if column.dtype in (np.float64, TIME)]
    block = np.empty(sum(math.prod(shapes[name]) for name in numeric), np.float64)
    arrays = {}
    start = 0
    for name, shape in shapes.items():
        if name in numeric:
            stop = start + math.prod(shape)
            arrays[name] = block[start:stop].view(columns[name].dtype).reshape(shape)
            start = stop
        else:
            arrays[name] = np.empty(shape, object)
    return arrays


def as_objects(values: Array) -> Array:
    """Convert NumPy's fixed-width text to Python strings. Other arrays are returned as they are."""
    if values.dtype.kind != "U":
        return values
    # Equal neighbours share one string, which saves time and memory.
    value_of_run, run_of_row = find_runs(values)
    strings = value_of_run.astype(object)
    return strings if len(strings) == len(values) else np.asarray(strings[run_of_row])
