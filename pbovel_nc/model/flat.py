"""The flat form: one element per row and no padding, for programs that want a table of points."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..errors import PboVelError, listing
from ..fields import NEU, XYZ, Array, Columns
from .build import DIMS, axis_labels, declared
from .complete import complete, is_vouched_for
from .grid import Grid, as_text
from .scatter import missing_value
from .templates import variable_templates
from .witness import PACKED

ROW = "row"
# OGR shows no coordinate as a field, so these are data in the flat form.
_LABELS: tuple[Hashable, ...] = ("station", "segment", "station_name", "station_frame")
# These attributes say what the gridded form was, and go when it is restored.
_DIMENSIONS, _SEGMENTS, _FEATURE = "gridded_dimensions", "gridded_segments", "gridded_feature_type"


def is_flat(ds: xr.Dataset) -> bool:
    return (
        "station" in ds.variables
        and ds.variables["station"].dims == (ROW,)
        and _FEATURE in ds.attrs
    )


def _along_rows(grid: Grid, columns: Columns) -> dict[str, xr.Variable]:
    """In the order of their cells."""
    return grid.placed(columns, grid.cells.argsort().argsort(), {ROW: len(grid.cells)})


def flattened(grid: Grid) -> xr.Dataset:
    """Complete, as any stored Dataset."""
    if ROW in grid.ds.dims or ROW in grid.ds.variables:
        raise PboVelError(f"the flat form needs the name {ROW} for its dimension. Rename yours.")
    ds = complete(grid, _along_rows)
    order = grid.cells.argsort()
    places = {"station": grid.owners[order], "segment": grid.segments[order]}
    made: dict[Hashable, xr.Variable] = {}
    # Checksums do not compress, so those that `read` can make anew are left out.
    spare = PACKED if is_vouched_for(grid) else ()
    for name, own in ds.drop_vars([*XYZ.dims, *NEU.dims, *spare]).variables.items():
        outer = [dim for dim in DIMS if dim in own.dims]
        inner = [dim for dim in own.dims if dim not in (ROW, *DIMS)]
        dims = own.dims
        if ROW in dims:
            values, dims = own.values, (*grid.dims, *inner)
        elif outer:
            values = own.to_base_variable().transpose(*outer, *inner).values
            values = values[tuple(places[dim] for dim in outer)]
        elif name != "crs" and name in variable_templates():
            values = own.values[None].repeat(len(order), axis=0)
        else:
            made[name] = own
            continue
        former = (
            {} if dims == (*DIMS, *inner) else {_DIMENSIONS: " ".join(map(str, dims)) or "none"}
        )
        made[name] = xr.Variable((ROW, *inner), values, own.attrs | former, fastpath=True)
    attrs = ds.attrs | {_FEATURE: ds.attrs.get("featureType", "none"), "cdm_data_type": "Point"}
    if "segment" in ds.dims:
        attrs[_SEGMENTS] = " ".join(map(str, ds["segment"].values.tolist()))
    coords = {name: made.pop(name) for name in ds.coords if name in made and name not in _LABELS}
    made = {name: made[name] for name in _LABELS if name in made} | made
    dated = not np.isnat(coords["valid_from"].values).all()
    return declared(xr.Dataset(made, coords, attrs), "point" if dated else None)


def regridded(ds: xr.Dataset) -> xr.Dataset:
    """Also of a flat file that another program has cut."""
    attrs = ds.attrs | {"cdm_data_type": "Station"}
    feature, segments = attrs.pop(_FEATURE), str(attrs.pop(_SEGMENTS, "")).split()
    labels = {"station": as_text(ds["station"].values), "segment": np.zeros(ds.sizes[ROW], int)}
    order: dict[str, list[Any]] = {
        "station": list(dict.fromkeys(labels["station"])),
        "segment": [0],
    }
    if segments and "segment" in ds.variables:
        labels["segment"] = ds["segment"].values
        order["segment"] = list(dict.fromkeys([*map(int, segments), *labels["segment"].tolist()]))
    places = {dim: _places(labels[dim], order[dim]) for dim in DIMS}
    cells, counts = np.unique(np.column_stack(list(places.values())), axis=0, return_counts=True)
    if twice := [order["station"][station] for station in cells[counts > 1, 0]]:
        raise PboVelError(
            f"two rows of {listing(twice)} have one segment number, as after joining flat files. "
            "Read each, and use pv.open_releases or pv.combine."
        )
    made: dict[Hashable, xr.Variable] = {}
    for name, own in ds.variables.items():
        made[name] = _gridded(own.transpose(ROW, ...), places, order) if ROW in own.dims else own
    if "segment" in made and made["segment"].dims == ("segment",):
        made["segment"] = made["segment"].copy(data=np.array(order["segment"], np.int32))
    coords = {name: made.pop(name) for name in {*ds.coords, *_LABELS} & set(made)}
    coords |= {dim: own for dim, own in axis_labels().items() if ds.sizes.get(dim) == 3}
    return declared(xr.Dataset(made, coords, attrs), None if feature == "none" else feature)


def _places(labels: Array, order: list[Any]) -> Array:
    places = {label: place for place, label in enumerate(order)}
    return np.array([places[label] for label in labels.tolist()], np.intp)


def _gridded(
    own: xr.Variable, places: dict[str, Array], order: dict[str, list[Any]]
) -> xr.Variable:
    attrs, inner = dict(own.attrs), own.dims[1:]
    dims = attrs.pop(_DIMENSIONS).split() if _DIMENSIONS in attrs else [*DIMS, *inner]
    outer = [dim for dim in DIMS if dim in dims]
    values = as_text(own.values) if own.dtype.kind in "OSUT" else own.values
    grid = np.zeros([*(len(order[dim]) for dim in outer), *own.shape[1:]], values.dtype)
    if values.dtype.kind not in "biu":
        grid.fill(missing_value(values))
    if outer:
        grid[tuple(places[dim] for dim in outer)] = values
    elif len(values):
        grid[...] = values[0]
    whole = xr.Variable((*outer, *inner), grid, attrs, own.encoding, fastpath=True)
    return whole.transpose(*(dim for dim in dims if dim in whole.dims), ...)
