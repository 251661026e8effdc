"""Labels rows with a reference frame. No position or velocity is transformed here."""

import xarray as xr

from .grid import Grid
from .reference_frame import frame_column, frame_name, with_frame


def with_frame_name(grid: Grid, frame: str) -> Grid:
    """Return the same rows with this frame in the attributes.

    `rebuild_dataset` later copies it to the variables `segment_frame` and `station_frame`.
    """
    attrs = with_frame(grid.ds.attrs, frame)
    if frame != frame_name(grid.ds.attrs):
        # `fix_plate` recorded the global frame behind the former frame, which no longer holds.
        attrs.pop("global_reference_frame", None)
    return grid.with_attributes(attrs)


def label_frame(grid: Grid, frame: str) -> xr.Dataset:
    """Return the grid's Dataset with this frame in its attributes and its variables.

    This is for callers that do not go on to `rebuild_dataset`.
    """
    grid = with_frame_name(grid, frame)
    attrs = grid.ds.attrs
    rows = grid.variables({"segment_frame": frame_column(attrs, len(grid.cells))})
    stations = grid.station_variables({"station_frame": frame_column(attrs, len(grid.latest))})
    return grid.ds.assign(rows).assign_coords(stations)
