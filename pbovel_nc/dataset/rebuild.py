"""Writes a Grid's rows back into its Dataset, and brings every derived value up to date."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..fields import Columns
from .attributes import frame_name, with_frame, with_step
from .build import (
    axis_labels,
    declare_conventions,
    feature_type,
    grid_mapping,
    model_columns,
)
from .cells import as_text
from .edits import current_station_coordinates, mark_unreconciled_edits
from .grid import Grid, update_coverage
from .templates import Attributes, add_default_attributes, global_attributes


def rebuild_dataset(grid: Grid) -> xr.Dataset:
    """Return the grid's Dataset with every variable and attribute of the model.

    Covariances, validity, station coordinates, checksums and coverage are computed from the rows.
    The user's own variables and attributes are kept.
    """
    ds = grid.ds
    stations, checksums = current_station_coordinates(grid)
    checksums |= mark_unreconciled_edits(grid, grid.current_checksums)
    columns = model_columns(
        grid.rows, grid.timeline.starts, grid.valid_until(), ds.attrs, checksums
    )

    data_vars: dict[Hashable, xr.Variable] = dict(grid.variables(columns).items())
    data_vars["crs"] = grid_mapping(ds.attrs, ds.variables.get("crs"))
    coords = _station_and_segment_coordinates(grid, stations)
    coords["valid_from"] = data_vars.pop("valid_from")
    coords |= axis_labels().items()

    # Whatever has not been rebuilt belongs to the source or the user.
    for name, variable in ds.variables.items():
        if name in data_vars or name in coords:
            continue
        if name in ds.coords:
            coords[name] = variable
        else:
            data_vars[name] = variable

    result = xr.Dataset(
        {name: add_default_attributes(name, variable) for name, variable in data_vars.items()},
        {name: add_default_attributes(name, variable) for name, variable in coords.items()},
        _complete_attributes(grid, stations),
    )
    return declare_conventions(result, _feature_type(grid))


def _station_and_segment_coordinates(grid: Grid, stations: Columns) -> dict[Hashable, xr.Variable]:
    ds = grid.ds
    ids = ds.variables["station"].to_base_variable()
    coords: dict[Hashable, xr.Variable] = {"station": ids.copy(data=as_text(ids.values))}
    if "segment" in ds.dims and "segment" not in ds.variables:
        coords["segment"] = xr.Variable("segment", np.arange(grid.shape[1], dtype=np.int32))

    # A station that was masked has no row to derive its coordinates from, so it keeps them.
    rowless = grid.stations_without_rows()
    for name, variable in grid.station_variables(stations).items():
        old = ds.variables.get(name)
        if len(rowless) and old is not None and old.dims == variable.dims == ("station",):
            old_values = old.values[rowless]
            is_text = variable.dtype == object
            variable.values[rowless] = as_text(old_values) if is_text else old_values
        coords[name] = variable
    return coords


def _complete_attributes(grid: Grid, stations: Columns) -> Attributes:
    attrs = global_attributes("defaults") | grid.ds.attrs
    attrs = with_frame(attrs, frame_name(attrs))
    if not attrs.get("history"):
        attrs = with_step(attrs, "write()")
    return update_coverage(grid, attrs, stations)


def _feature_type(grid: Grid) -> str | None:
    """Return CF's `featureType`, or None if none applies."""
    has_segments = "segment" in grid.dims
    # Once the segments are sorted in another way, time no longer increases along them.
    is_in_time_order = (np.diff(grid.cells[grid.timeline.order]) > 0).all()
    if has_segments and not is_in_time_order:
        return None
    return feature_type(grid.timeline, grid.rows, has_segments)
