"""From columns to the Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..fields import FIELDS, NEU, XYZ, Array, Columns
from ..geodesy import covariance
from ..limits import Limits
from ..times import NAT
from . import templates
from .derived import Timeline, start_field, station_coordinates, with_coverage
from .history import with_step
from .templates import Attributes, variable

SCHEMA = 1
DIMS = ("station", "segment")


def missing_value(values: Any) -> Any:
    return {"M": NAT, "m": np.timedelta64("NaT"), "f": np.nan}.get(values.dtype.kind, "")


def scatter(values: Array, cells: Array, shape: tuple[int, ...]) -> Array:
    """Rows into their cells of a grid, given by flat index; the other cells are missing."""
    dtype = object if values.dtype.kind == "U" else values.dtype
    grid = np.empty((int(np.prod(shape)), *values.shape[1:]), dtype)
    grid.fill(missing_value(values))
    grid[cells] = values
    return grid.reshape(*shape, *values.shape[1:])


def fixed_variables() -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The data variables and the coordinates that are the same in every Dataset."""
    labels = {
        dim: variable(dim, (dim,), np.array(axes.labels, object))
        for axes in (XYZ, NEU)
        for dim in axes.dims
    }
    return {"crs": variable("crs", (), np.array(0, np.int32))}, labels


def build_dataset(
    rows: Columns, extras: Columns, facts: Mapping[str, Any], step: str, name: str, limits: Limits
) -> xr.Dataset:
    """`rows` are in file order, and `step` is the first line of `history`."""
    attrs = with_step(_attributes(facts), step)
    ids, owners = _number_stations(rows["station"])
    timeline = Timeline(owners, rows[start_field(attrs)])
    segments = timeline.segment_numbers()
    shape = (len(ids), int(segments.max()) + 1)
    limits.enforce_cells(*shape, len(owners), name)
    cells = owners * shape[1] + segments

    def grid(name: str, values: Array, *inner: str) -> xr.Variable:
        return variable(name, DIMS + inner, scatter(values, cells, shape))

    data = {field.name: grid(field.name, rows[field.name]) for field in FIELDS[1:]}
    data["source_line"] = grid("source_line", rows["source_line"].astype(float))
    data["valid_until"] = grid("valid_until", timeline.valid_until())
    for axes in (XYZ, NEU):
        data[axes.covariance] = grid(axes.covariance, covariance(rows, axes), *axes.dims)
    taken = set(templates.variable_templates())
    for label, values in extras.items():
        data[templates.cf_name(label, taken, "column")] = xr.Variable(
            DIMS, scatter(values, cells, shape), templates.extra_attributes(label), fastpath=True
        )

    stations = station_coordinates(rows, timeline.latest(rows["last_epoch"]))
    constants, labels = fixed_variables()
    coords = {
        "station": variable("station", DIMS[:1], ids.astype(object)),
        "segment": variable("segment", DIMS[1:], np.arange(shape[1], dtype=np.int32)),
        **{name: variable(name, DIMS[:1], values) for name, values in stations.items()},
        "valid_from": grid("valid_from", timeline.starts),
        **labels,
    }
    attrs = with_coverage(attrs, stations, rows["first_epoch"], rows["last_epoch"])
    return xr.Dataset(data | constants, coords, attrs)


def _number_stations(stations: Array) -> tuple[Array, Array]:
    """The sorted IDs, and each row's place among them."""
    # A station's rows stand together, so only the first of each run needs sorting.
    starts_run = np.append(True, stations[1:] != stations[:-1])
    ids, places = np.unique(stations[starts_run], return_inverse=True)
    return ids, places[np.cumsum(starts_run) - 1]


def _attributes(facts: Mapping[str, Any]) -> Attributes:
    attrs = templates.global_attributes("defaults") | {"pbovel_schema": SCHEMA}
    attrs |= templates.global_attributes("described", facts)
    taken = templates.reserved_names() | {"history"}
    for key, value in facts["metadata"].items():
        attrs[templates.cf_name(key, taken, "epos")] = value
    return attrs | templates.global_attributes("source", facts)
