"""Finds the stored variables that are wrong although the source's text can be rebuilt.

The text is made from the 30 fields alone, and only to their printed digits. People who open the
file with another tool use the other variables too.
"""

import io

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.build import DIMS
from ..dataset.grid import Grid
from ..dataset.reference_frame import frame_column
from ..dataset.unflatten import is_flat
from ..dataset.validation import validate
from ..fields import EPOCHS, Array
from ..limits import Limits
from ..reading import read
from ..storage.encode import plain_values
from ..times import to_seconds

# A change of units and back leaves noise in a number's last bits.
_RELATIVE_NOISE = 1e-13
# A time is stored as float seconds, which are good to about a microsecond.
_TIME_NOISE = np.timedelta64(2, "us")
_FRAME_VARIABLES = ("segment_frame", "station_frame")


def find_wrong_derived(grid: Grid) -> list[str]:
    """Return the names of the variables that should follow from the rows, but do not."""
    frames = frame_column(grid.ds.attrs, len(grid.cells))
    expected_in_rows = {
        "valid_from": grid.timeline.starts,
        "valid_until": grid.timeline.valid_until(),
        **dict.fromkeys(_FRAME_VARIABLES, frames),
        # A text gives whole seconds.
        **{field.name: to_seconds(grid.rows[field.name]) for field in EPOCHS},
    }
    wrong = [
        name
        for name, expected in expected_in_rows.items()
        if name in grid.ds.variables and not _are_equal(_row_values(grid, name), expected)
    ]
    for name, expected in grid.station_coordinates().items():
        if name not in grid.ds.variables:
            continue
        value_of_each_station = _row_values(grid, name)[grid.latest]
        if not _are_equal(value_of_each_station, expected):
            wrong.append(name)
    return wrong


def compare_with_text(
    stored: xr.Dataset, grid: Grid, text: bytes, limits: Limits
) -> tuple[list[str], list[str]]:
    """Read the rebuilt text again, and compare every stored variable with what it gives.

    `grid` holds the rows of `stored`. Return the names of the variables that differ, and of those
    that the text does not give at all.
    """
    vertical = grid.ds.attrs.get("source_vertical_positive")
    text_ds = read(io.BytesIO(text), vertical=vertical, limits=limits)
    text_grid = validate(text_ds, checks="none")
    wrong, unchecked = [], []
    for name in map(str, grid.ds.variables):
        if name not in text_grid.ds.variables:
            unchecked.append(name)
        elif _varies_within_a_station(name, stored, grid):
            wrong.append(name)
        elif name in _FRAME_VARIABLES:
            continue  # The frame may have come from the file's name, or from the user.
        else:
            rows_match = _is_as_in_text(name, grid, text_grid)
            if not rows_match or _has_filled_padding(name, stored, text_grid):
                wrong.append(name)
    return wrong, unchecked


def _is_as_in_text(name: str, grid: Grid, text_grid: Grid) -> bool:
    variable = text_grid.ds.variables[name]
    if set(variable.dims) & set(DIMS):
        return _are_equal(_row_values(grid, name), _row_values(text_grid, name))
    return _are_equal(plain_values(name, grid.ds.variables[name]), plain_values(name, variable))


def _has_filled_padding(name: str, stored: xr.Dataset, text_grid: Grid) -> bool:
    """Tell whether a variable has a value in a cell of the grid that belongs to no row."""
    variable = stored.variables.get(name)
    if variable is None or not set(DIMS) <= set(variable.dims):
        return False
    return _count_values(name, variable) > _count_values(name, text_grid.ds.variables[name])


def _varies_within_a_station(name: str, stored: xr.Dataset, grid: Grid) -> bool:
    """Tell whether the rows of one station disagree about a coordinate of that station.

    The flat form repeats such a coordinate in each row. The grid keeps only one of the values.
    """
    if not is_flat(stored) or grid.ds.variables[name].dims != ("station",):
        return False
    stations = plain_values("station", stored.variables["station"])
    values = pd.Series(plain_values(name, stored.variables[name]))
    distinct_counts = values.groupby(stations).nunique(dropna=False)
    return bool((distinct_counts > 1).any())


def _count_values(name: str, variable: xr.Variable) -> int:
    """Count the values that are not missing."""
    values = plain_values(name, variable)
    is_present = values != "" if values.dtype == object else pd.notna(values)
    return int(np.count_nonzero(is_present))


def _row_values(grid: Grid, name: str) -> Array:
    """Return a variable's values for each row, in the order of the source's lines."""
    inner_dims = [str(dim) for dim in grid.ds.variables[name].dims if dim not in DIMS]
    column = grid.column(name, *inner_dims)
    return plain_values(name, xr.Variable(("row", *inner_dims), column, fastpath=True))


def _are_equal(actual: Array, expected: Array) -> bool:
    """Compare numbers, times or texts. Two missing values are equal."""
    if actual.shape != expected.shape:
        return False
    if actual.dtype.kind == expected.dtype.kind == "M":
        both_missing = np.isnat(actual) & np.isnat(expected)
        return bool(np.all(both_missing | (abs(actual - expected) < _TIME_NOISE)))
    if actual.dtype.kind in "iuf" and expected.dtype.kind in "iuf":
        return np.allclose(actual, expected, rtol=_RELATIVE_NOISE, atol=0, equal_nan=True)
    return np.array_equal(actual, expected)
