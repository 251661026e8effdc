"""Builds the Dataset from rows."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..columns import sort_keys
from ..fields import FIELDS, NEU, XYZ, Array, Columns
from ..geodesy.axes import covariance
from ..geodesy.transformations import frame_wkt
from ..limits import Limits
from . import row_checksums, templates
from .attributes import (
    frame_column,
    frame_name,
    station_coordinates,
    with_coverage,
    with_frame,
    with_step,
)
from .cells import DIMS, scatter
from .templates import Attributes, make_variable
from .timeline import Timeline

SCHEMA = 2
"""The version of the stored format, which each Dataset has in the attribute `pbovel_schema`."""
INNER_DIMS = {axes.covariance: axes.dims for axes in (XYZ, NEU)}
"""The further dimensions of the variables that have any."""
BOOKKEEPING = ("segment_frame", *row_checksums.PACKED)
"""The variables that hold no data. They show whether rows were edited or frames were mixed."""

_SCHEMA_1_CONVENTIONS = "CF-1.11, ACDD-1.3"

_Variables = dict[str, xr.Variable]


def build_dataset(
    rows: Columns, extras: Columns, facts: Mapping[str, Any], step: str, name: str, limits: Limits
) -> xr.Dataset:
    """Build the Dataset of a source.

    `rows` holds the 30 fields in the source's order, and `extras` its other columns by label.
    `facts` fills the global attributes of `cf_templates/global.toml`. `step` is the first line of
    `history`, and `name` names the source in errors.
    """
    attrs = with_step(_global_attributes(facts), step)

    # Each row gets its cell of the (station, segment) grid.
    ids, station_index = _number_stations(rows["station"])
    timeline = Timeline(station_index, extras | rows, attrs)
    segment_index = timeline.segment_numbers()
    station_count, segment_count = len(ids), int(segment_index.max()) + 1
    limits.enforce_cells(station_count, segment_count, len(station_index), name)
    cells = station_index * segment_count + segment_index
    sizes = {"station": station_count, "segment": segment_count}

    # A station's coordinates come from its latest row.
    latest = timeline.latest()
    stations = station_coordinates(rows, latest)
    checksums = row_checksums.compute_for_rows(rows)
    checksums["station"] = row_checksums.compute_for_stations(stations)[station_index]
    stations["station_name"] = stations["station_name"].astype(object)
    stations["station_frame"] = frame_column(attrs, station_count)

    columns = model_columns(rows, timeline.starts, timeline.valid_until(), attrs, checksums)
    data_vars = to_grid_variables(columns, cells, sizes)
    data_vars["crs"] = grid_mapping(attrs)
    data_vars |= _extra_variables(extras, facts.get("units", {}), cells, sizes)

    index_coords = {
        "station": make_variable("station", ("station",), ids.astype(object)),
        "segment": make_variable("segment", ("segment",), np.arange(segment_count, dtype=np.int32)),
    }
    coords = {key: make_variable(key, ("station",), values) for key, values in stations.items()}
    coords["valid_from"] = data_vars.pop("valid_from")
    ds = _assemble(data_vars, index_coords, coords)
    ds.attrs = with_coverage(attrs, stations, rows["first_epoch"], rows["last_epoch"])
    return declare_conventions(ds, feature_type(timeline, rows, has_segments=True))


def _global_attributes(facts: Mapping[str, Any]) -> Attributes:
    attrs = templates.global_attributes("defaults")
    attrs |= templates.global_attributes("described", facts)
    # Each entry of a header's EPOS metadata block becomes an attribute.
    taken = templates.reserved_names() | {"history"}
    for key, value in facts.get("metadata", {}).items():
        attrs[templates.cf_name(key, taken, "epos")] = value
    attrs |= templates.global_attributes("source", facts)
    return with_frame(attrs, attrs.get("reference_frame"))


def _number_stations(station_of_row: Array) -> tuple[Array, Array]:
    """Return the sorted IDs, and each row's index among them."""
    keys, station_index = np.unique(sort_keys(station_of_row), return_inverse=True)
    ids = np.empty(len(keys), station_of_row.dtype)
    ids[station_index] = station_of_row
    return ids, station_index


def _extra_variables(
    extras: Columns, units: Mapping[str, str], cells: Array, sizes: dict[str, int]
) -> _Variables:
    """Make a variable of each further column, under a name that CF allows."""
    taken = set(templates.variable_templates())
    variables = {}
    for label, values in scatter(extras, cells, tuple(sizes.values())).items():
        wanted_name, attrs = templates.extra_column(label, units.get(label))
        name = templates.cf_name(wanted_name, taken, "column")
        variables[name] = templates.variable_from_template(DIMS, values, attrs)
    return variables


def _assemble(data_vars: _Variables, index_coords: _Variables, coords: _Variables) -> xr.Dataset:
    """Join the variables in a Dataset.

    `xr.Dataset(...)` would align them, which is needless here and takes a fifth of a read.
    `xr.Coordinates` does not. So all start as coordinates, and the data variables are then reset.
    """
    indexed = xr.Coordinates(index_coords)
    indexes = {**indexed.xindexes, **_axis_coordinates().xindexes}
    variables: dict[Any, xr.Variable] = {**data_vars, **indexed.variables, **coords}
    variables |= axis_labels()
    return xr.Coordinates(variables, indexes).to_dataset().reset_coords(list(data_vars))


def model_columns(
    rows: Columns,
    valid_from: Array,
    valid_until: Array,
    attrs: Mapping[str, Any],
    checksums: Columns,
) -> Columns:
    """Return everything that the Dataset holds for each row, in the order of its variables."""
    columns = {field.name: rows[field.name] for field in FIELDS if field.name != "station"}
    columns["segment_frame"] = frame_column(attrs, len(valid_from))
    columns["source_line"] = rows["source_line"].astype(float)
    columns["valid_from"] = valid_from
    columns["valid_until"] = valid_until
    for axes in (XYZ, NEU):
        columns[axes.covariance] = covariance(rows, axes)
    columns |= row_checksums.pack(checksums)
    return {name: columns[name] for name in templates.variable_templates() if name in columns}


def to_grid_variables(columns: Columns, cells: Array, sizes: dict[str, int]) -> _Variables:
    """Put the model's columns into these cells of these dimensions, and pad the other cells."""
    variables = {}
    for name, values in scatter(columns, cells, tuple(sizes.values())).items():
        dims = (*sizes, *INNER_DIMS.get(name, ()))
        variables[name] = make_variable(name, dims, values)
    return variables


def grid_mapping(attrs: Mapping[str, Any], former: xr.Variable | None = None) -> xr.Variable:
    """Make the variable `crs` for the frame in these global attributes.

    It describes the ellipsoid, and a global frame's datum if PROJ knows it. The attributes of a
    `former` variable are kept, since a user may have set them.
    """
    crs = make_variable("crs", (), np.array(0, np.int32))
    wkt = frame_wkt(frame_name(attrs))
    if wkt:
        crs.attrs["crs_wkt"] = wkt
    if former is not None:
        crs.attrs |= former.attrs
    return crs


def axis_labels() -> _Variables:
    """Make the coordinates of the covariances' dimensions."""
    variables = _axis_coordinates().variables
    return {str(dim): variable.copy(deep=False) for dim, variable in variables.items()}


@functools.cache
def _axis_coordinates() -> xr.Coordinates:
    variables = {}
    for axes in (XYZ, NEU):
        for dim in axes.dims:
            variables[dim] = make_variable(dim, (dim,), np.array(axes.labels, object))
    return xr.Coordinates(variables)


def feature_type(timeline: Timeline, rows: Columns, has_segments: bool) -> str | None:
    """Return the CF feature type, or None if the rows do not meet the rules of any.

    Each row needs a place and a start. Without the dimension `segment`, the rows are then points.
    For a time series, no two rows of a station may start at the same time.
    """
    has_place = np.isfinite(rows["ref_latitude"]) & np.isfinite(rows["ref_longitude"])
    has_start = ~np.isnat(timeline.starts)
    if not (has_place & has_start).all():
        return None
    if not has_segments:
        return "point"
    return None if (timeline.starts == timeline.valid_until()).any() else "timeSeries"


def declare_conventions(ds: xr.Dataset, feature: str | None) -> xr.Dataset:
    """Set the current schema and CF version, and this feature type, in place."""
    is_schema_1 = ds.attrs.get("pbovel_schema") == 1
    attrs = {name: value for name, value in ds.attrs.items() if name != "featureType"}
    if attrs.get("Conventions") == _SCHEMA_1_CONVENTIONS:
        attrs["Conventions"] = templates.global_attributes("defaults")["Conventions"]
    attrs["pbovel_schema"] = SCHEMA
    if feature:
        attrs["featureType"] = feature
    ds.attrs = attrs

    # Schema 1 had `units_metadata`, which CF-1.10 forbids. `cf_role` is set anew below.
    outdated = {"units_metadata", "cf_role"}
    for variable_name, variable in ds.variables.items():
        is_ours = is_schema_1 or variable_name in templates.variable_templates()
        if is_ours and outdated & variable.attrs.keys():
            variable.attrs = {
                name: value for name, value in variable.attrs.items() if name not in outdated
            }
    if feature == "timeSeries":
        ds.variables["station"].attrs["cf_role"] = "timeseries_id"
    return ds
