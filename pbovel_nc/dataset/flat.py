"""Builds the flat form: one element per row and no padding, for programs that want points."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..errors import PboVelError
from ..fields import NEU, XYZ, Array, Columns
from .build import DIMS, declare_conventions
from .edit_marks import can_recompute_checksums
from .grid import Grid
from .rebuild import rebuild_dataset
from .row_checksums import PACKED
from .templates import variable_templates
from .unflatten import (
    GRIDDED_DIMENSIONS,
    GRIDDED_FEATURE_TYPE,
    GRIDDED_SEGMENTS,
    LABEL_COORDINATES,
    ROW,
)


def flatten(grid: Grid) -> xr.Dataset:
    """Return the complete Dataset over the dimension `row`, station by station."""
    if ROW in grid.ds.dims or ROW in grid.ds.variables:
        raise PboVelError(f"the flat form needs the name {ROW} for its dimension. Rename yours.")
    ds = rebuild_dataset(grid, _along_rows)
    ds = ds.drop_vars([*XYZ.dims, *NEU.dims])
    if can_recompute_checksums(grid):
        ds = ds.drop_vars(list(PACKED))  # they do not compress, and `read` makes them anew

    order = grid.cells.argsort()
    indices = {"station": grid.station_index[order], "segment": grid.segment_index[order]}
    variables = {
        name: _flatten_variable(name, variable, indices, grid.dims)
        for name, variable in ds.variables.items()
    }
    labels = {name: variables.pop(name) for name in LABEL_COORDINATES if name in variables}
    coords = {name: variables.pop(name) for name in ds.coords if name in variables}

    attrs = ds.attrs | {"cdm_data_type": "Point"}
    attrs[GRIDDED_FEATURE_TYPE] = ds.attrs.get("featureType", "none")
    if "segment" in ds.dims:
        attrs[GRIDDED_SEGMENTS] = " ".join(str(label) for label in ds["segment"].values.tolist())
    has_dates = not np.isnat(coords["valid_from"].values).all()
    flat = xr.Dataset(labels | variables, coords, attrs)
    return declare_conventions(flat, "point" if has_dates else None)


def _along_rows(grid: Grid, columns: Columns) -> dict[str, xr.Variable]:
    """Lay the columns out over `row`, in the order of their cells."""
    order = grid.cells.argsort()
    place_of_row = order.argsort()
    return grid.variables_in_cells(columns, place_of_row, {ROW: len(grid.cells)})


def _flatten_variable(
    name: Hashable, variable: xr.Variable, indices: dict[str, Array], grid_dims: tuple[str, ...]
) -> xr.Variable:
    """Give a variable one element per row, and record its dimensions if they were unusual."""
    outer_dims = [dim for dim in DIMS if dim in variable.dims]
    inner_dims = [dim for dim in variable.dims if dim not in (ROW, *DIMS)]
    former_dims = variable.dims
    if ROW in variable.dims:  # `_along_rows` has flattened it already
        values = variable.values
        former_dims = (*grid_dims, *inner_dims)
    elif outer_dims:
        gridded = variable.to_base_variable().transpose(*outer_dims, *inner_dims).values
        values = gridded[tuple(indices[dim] for dim in outer_dims)]
    elif name != "crs" and name in variable_templates():
        # A selection has left one of the model's variables without station or segment.
        values = variable.values[np.newaxis].repeat(len(indices["station"]), axis=0)
    else:
        return variable

    attrs = dict(variable.attrs)
    if former_dims != (*DIMS, *inner_dims):
        attrs[GRIDDED_DIMENSIONS] = " ".join(map(str, former_dims)) or "none"
    return xr.Variable((ROW, *inner_dims), values, attrs, fastpath=True)
