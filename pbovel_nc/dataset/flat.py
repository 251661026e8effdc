"""The flat form: one dimension `row` and no padding, for programs that want points."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..errors import PboVelError, listing
from ..fields import NEU, XYZ, Array
from .build import axis_labels, declare_conventions, feature_type
from .cells import DIMS, as_text, missing_value
from .edits import can_recompute_checksums
from .grid import Grid
from .rebuild import rebuild_dataset
from .row_checksums import PACKED
from .templates import variable_templates

ROW = "row"
LABEL_COORDINATES: tuple[Hashable, ...] = ("station", "segment", "station_name", "station_frame")
"""Coordinates that are data variables in the flat form, since GDAL's OGR would hide them."""

# These attributes record what the gridded form was. They go when it is restored.
GRIDDED_DIMENSIONS = "gridded_dimensions"
GRIDDED_SEGMENTS = "gridded_segments"
GRIDDED_FEATURE_TYPE = "gridded_feature_type"
_GDAL_LAYER_TYPE = "ogr_layer_type"


def flatten(grid: Grid) -> xr.Dataset:
    """Return the complete Dataset over the dimension `row`, station by station."""
    if ROW in grid.ds.dims or ROW in grid.ds.variables:
        raise PboVelError(f"the flat form needs the name {ROW} for its dimension. Rename yours.")
    ds = rebuild_dataset(grid)
    ds = ds.drop_vars([*XYZ.dims, *NEU.dims])
    if can_recompute_checksums(grid):
        ds = ds.drop_vars(list(PACKED))  # they do not compress, and `read` makes them anew

    order = grid.cells.argsort()
    indices = {"station": grid.station_index[order], "segment": grid.segment_index[order]}
    variables = {
        name: _flatten_variable(name, variable, indices) for name, variable in ds.variables.items()
    }
    labels = {name: variables.pop(name) for name in LABEL_COORDINATES if name in variables}
    coords = {name: variables.pop(name) for name in ds.coords if name in variables}

    attrs = ds.attrs | {"cdm_data_type": "Point"}
    attrs[GRIDDED_FEATURE_TYPE] = ds.attrs.get("featureType", "none")
    if "segment" in ds.dims:
        attrs[GRIDDED_SEGMENTS] = " ".join(str(label) for label in ds["segment"].values.tolist())
    feature = feature_type(grid.timeline, grid.rows, has_segments=False)
    if feature is None:  # GDAL would otherwise not take the rows for points
        attrs[_GDAL_LAYER_TYPE] = "POINT"
    flat = xr.Dataset(labels | variables, coords, attrs)
    return declare_conventions(flat, feature)


def _flatten_variable(
    name: Hashable, variable: xr.Variable, indices: dict[str, Array]
) -> xr.Variable:
    """Give a variable one element per row, and record its dimensions if they were unusual."""
    outer_dims = [dim for dim in DIMS if dim in variable.dims]
    inner_dims = [dim for dim in variable.dims if dim not in DIMS]
    if outer_dims:
        gridded = variable.to_base_variable().transpose(*outer_dims, *inner_dims).values
        values = gridded[tuple(indices[dim] for dim in outer_dims)]
    elif name != "crs" and name in variable_templates():
        # A selection has left one of the model's variables without station or segment.
        values = variable.values[np.newaxis].repeat(len(indices["station"]), axis=0)
    else:
        return variable

    attrs = dict(variable.attrs)
    if variable.dims != (*DIMS, *inner_dims):
        attrs[GRIDDED_DIMENSIONS] = " ".join(map(str, variable.dims)) or "none"
    return xr.Variable((ROW, *inner_dims), values, attrs)


def is_flat(ds: xr.Dataset) -> bool:
    has_rows = "station" in ds.variables and ds.variables["station"].dims == (ROW,)
    return has_rows and GRIDDED_FEATURE_TYPE in ds.attrs


def unflatten(ds: xr.Dataset) -> xr.Dataset:
    """Return the gridded form of a flat Dataset, also if another program has cut rows from it."""
    attrs = ds.attrs | {"cdm_data_type": "Station"}
    feature = attrs.pop(GRIDDED_FEATURE_TYPE)
    attrs.pop(_GDAL_LAYER_TYPE, None)
    segments_text = str(attrs.pop(GRIDDED_SEGMENTS, ""))
    recorded_segments = [int(word) for word in segments_text.split()]

    station_of_row = as_text(ds["station"].values).tolist()
    stations = list(dict.fromkeys(station_of_row))
    if recorded_segments and "segment" in ds.variables:
        segment_of_row = ds["segment"].values.tolist()
        segments = list(dict.fromkeys(recorded_segments + segment_of_row))
    else:
        segment_of_row = [0] * ds.sizes[ROW]
        segments = [0]
    sizes = {"station": len(stations), "segment": len(segments)}
    indices = {
        "station": _indices_in(stations, station_of_row),
        "segment": _indices_in(segments, segment_of_row),
    }
    _refuse_shared_cells(indices, stations)

    variables: dict[Hashable, xr.Variable] = {}
    for name, variable in ds.variables.items():
        if ROW in variable.dims:
            variable = _put_on_grid(variable.transpose(ROW, ...), indices, sizes)
        if name == "segment" and variable.dims == ("segment",):
            variable = variable.copy(data=np.array(segments, np.int32))
        variables[name] = variable
    coordinate_names = [
        name for name in variables if name in ds.coords or name in LABEL_COORDINATES
    ]
    coords = {name: variables.pop(name) for name in coordinate_names}
    coords |= {dim: labels for dim, labels in axis_labels().items() if ds.sizes.get(dim) == 3}
    gridded = xr.Dataset(variables, coords, attrs)
    return declare_conventions(gridded, None if feature == "none" else feature)


def _indices_in(labels: list[Any], label_of_row: list[Any]) -> Array:
    index_of = {label: index for index, label in enumerate(labels)}
    return np.array([index_of[label] for label in label_of_row], np.intp)


def _refuse_shared_cells(indices: dict[str, Array], stations: list[str]) -> None:
    cell_of_row = np.column_stack([indices["station"], indices["segment"]])
    cells, row_counts = np.unique(cell_of_row, axis=0, return_counts=True)
    clashing = [stations[index] for index in cells[row_counts > 1, 0]]
    if clashing:
        raise PboVelError(
            f"two rows of {listing(clashing)} have one segment number, as after joining flat "
            "files. Read each, and use pv.open_releases or pv.combine."
        )


def _put_on_grid(
    variable: xr.Variable, indices: dict[str, Array], sizes: dict[str, int]
) -> xr.Variable:
    """Give a variable over `row` the dimensions that it had before it was flattened."""
    attrs = dict(variable.attrs)
    inner_dims = variable.dims[1:]
    if GRIDDED_DIMENSIONS in attrs:
        former_dims = attrs.pop(GRIDDED_DIMENSIONS).split()
    else:
        former_dims = [*DIMS, *inner_dims]
    grid_dims = [dim for dim in DIMS if dim in former_dims]

    values = variable.values
    if values.dtype.kind in "OSUT":
        values = as_text(values)
    shape = (*(sizes[dim] for dim in grid_dims), *variable.shape[1:])
    gridded = np.zeros(shape, values.dtype)
    if values.dtype.kind not in "biu":  # integers and booleans have no missing value
        gridded.fill(missing_value(values))
    if grid_dims:
        gridded[tuple(indices[dim] for dim in grid_dims)] = values
    elif len(values):
        gridded[...] = values[0]  # a constant, which was repeated in every row

    dims = (*grid_dims, *inner_dims)
    result = xr.Variable(dims, gridded, attrs, variable.encoding)
    return result.transpose(*(dim for dim in former_dims if dim in dims), ...)
