"""`Grid`: a Dataset seen as rows, whatever selection or edit it has been through."""

import copy
import functools
from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
import xarray as xr

from ..columns import take
from ..fields import EPOCHS, FIELDS, NUMBERS, OPEN_ENDS, POSITION_GEODETIC, Array, Columns
from ..geodesy.axes import GEOCENTRIC, GEODETIC
from ..times import NAT, as_times
from . import row_checksums
from .attributes import (
    STATION_POSITION,
    STATION_VARIABLES,
    frame_column,
    station_coordinates,
    with_coverage,
    with_frame,
)
from .build import BOOKKEEPING, grid_mapping, to_grid_variables
from .cells import (
    DIMS,
    as_numbers,
    as_text,
    cell_numbers,
    cell_values,
    grid_shape,
    in_model_units,
    with_dims,
)
from .padding import find_copied_rows, find_rows, line_numbers, pad_cells
from .templates import Attributes
from .timeline import Timeline, start_field

# The cached properties that follow from the rows, and so do not hold for a changed copy.
_DERIVED_FROM_ROWS = ("timeline", "latest", "current_checksums", "edited")


class Grid:
    """The rows of one release, and the cell of the Dataset that each of them came from.

    A row is one segment of one station. The rows are in the model's units and in the order of
    their source, without the padding. Either of the dimensions `station` and `segment` may have
    been selected away, and a variable that is not there counts as missing.

    `validate` makes a Grid from a Dataset, and `rebuild_dataset` does the reverse.
    """

    ds: xr.Dataset
    dims: tuple[str, ...]
    """Those of `station` and `segment` that the Dataset still has."""
    shape: tuple[int, int]
    """The numbers of stations and segments. A dimension that was selected away counts as 1."""
    ids: Array
    """The ID of each station, with or without rows."""
    missing_fields: list[str]
    """The numbers and epochs that the Dataset has no variable for."""
    rows: Columns
    """The 30 fields, `source_line`, and any `open_start` and `open_end`, row by row."""
    cells: Array
    """Each row's flat index into (station, segment)."""
    station_index: Array
    """Each row's index along `station`."""
    segment_index: Array
    """Each row's index along `segment`."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds = in_model_units(ds)
        self.dims = tuple(dim for dim in DIMS if dim in ds.dims)
        self.shape = grid_shape(ds)
        self.ids = as_text(np.atleast_1d(ds.variables["station"].values))
        self.missing_fields = [
            field.name
            for field in FIELDS
            if field.kind != "text" and field.name not in ds.variables
        ]

        is_row, is_original = find_rows(self.ds)
        cells = np.flatnonzero(is_row)
        lines = line_numbers(cell_numbers(self.ds, "source_line").ravel()[cells])
        source_order = lines.argsort(kind="stable")
        self._set_cells(cells[source_order])
        self.rows = self._read_fields() | {"source_line": lines[source_order]}

        # Padding that `ffill` has filled looks like a row, until it is compared with the others.
        is_added = ~is_original.ravel()[self.cells]
        is_copy = find_copied_rows(self.rows | {"station": self.station_index}, is_added)
        if is_copy.any():
            self._set_cells(self.cells[~is_copy])
            self.rows = take(self.rows, ~is_copy)
            is_added = is_added[~is_copy]
        self._fill_positions_from_coordinates(is_added)

    def _set_cells(self, cells: Array) -> None:
        self.cells = cells
        self.station_index, self.segment_index = np.divmod(cells, max(self.shape[1], 1))

    def _read_fields(self) -> Columns:
        has_segment_names = "segment_name" in self.ds.variables
        rows = {
            "station": self.ids[self.station_index],
            "segment_name": self.texts("segment_name" if has_segment_names else "station_name"),
        }
        rows |= {field.name: self.numbers(field.name) for field in NUMBERS}
        rows |= {field.name: self.times(field.name) for field in EPOCHS}
        rows |= {name: self.numbers(name) for name in OPEN_ENDS if name in self.ds.variables}
        start = start_field(self.ds.attrs)
        if start in self.missing_fields:
            rows[start] = self.times("valid_from")
        return rows

    def _fill_positions_from_coordinates(self, is_added: Array) -> None:
        """Use the station coordinates where a row was added, or its position was dropped."""
        for name, coordinate in zip(POSITION_GEODETIC, STATION_POSITION, strict=True):
            may_fill = is_added | (name in self.missing_fields)
            is_lacking = may_fill & np.isnan(self.rows[name])
            if is_lacking.any():
                self.rows[name][is_lacking] = self.numbers(coordinate)[is_lacking]

    # Any variable of the Dataset, row by row. `numbers`, `times` and `texts` also convert the
    # values, and give missing ones if the Dataset lacks the variable.

    def column(self, name: Hashable, *inner_dims: str) -> Array:
        """Return a variable with one element per row. `inner_dims` are its further dimensions."""
        variable = self.ds.variables[name]
        if variable.dims == ("station",):
            return np.asarray(variable.values[self.station_index])
        values = cell_values(self.ds, name, *inner_dims)
        by_cell = values.reshape(self.shape[0] * self.shape[1], *values.shape[2:])
        return np.asarray(by_cell.take(self.cells, axis=0))

    def numbers(self, name: str) -> Array:
        if name not in self.ds.variables:
            return np.full(len(self.cells), np.nan)
        return as_numbers(self.column(name), name)

    def times(self, name: str) -> Array:
        if name not in self.ds.variables:
            return np.full(len(self.cells), NAT)
        return as_times(self.column(name), name)

    def texts(self, name: str) -> Array:
        if name not in self.ds.variables:
            return np.full(len(self.cells), "", object)
        return as_text(self.column(name))

    def extras(self) -> Columns:
        """Return the source's and the user's variables that have one value for each row."""
        standard = {*self.rows, *BOOKKEEPING, "valid_until", "crs"}
        standard -= set(OPEN_ENDS)  # These are in `rows`, but they are none of the 30 fields.
        columns = {}
        for name, variable in self.ds.data_vars.variables.items():
            is_on_grid = set(variable.dims) <= set(DIMS)
            is_constant = bool(self.dims) and not variable.dims
            if name not in standard and is_on_grid and not is_constant:
                columns[str(name)] = self.column(name)
        return columns

    # What follows from the rows.

    @property
    def neu_convention(self) -> str:
        return GEODETIC if self.ds.attrs.get("neu_convention") == GEODETIC else GEOCENTRIC

    @functools.cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.station_index, self.rows, self.ds.attrs)

    @functools.cached_property
    def latest(self) -> Array:
        """For each station that has rows, the index of its latest one."""
        return self.timeline.latest()

    @functools.cached_property
    def stored_checksums(self) -> Columns:
        """The checksum that the Dataset carries for each part of each row."""
        checksums: Columns = {}
        for name in row_checksums.PACKED:
            checksums |= row_checksums.unpack(name, self.numbers(name))
        return checksums

    @functools.cached_property
    def current_checksums(self) -> Columns:
        """The checksums of the rows as they are now."""
        return row_checksums.compute_for_rows(self.rows)

    @functools.cached_property
    def edited(self) -> Columns:
        """For each part of a row, a mask of the rows in which the user has edited it."""
        return {
            part: self.current_checksums[part] != self.stored_checksums[part]
            for part in row_checksums.PARTS
        }

    def in_use(self) -> Array:
        """Mark the rows that their source has not flagged as unused."""
        flag = self.ds.variables.get("flag")
        if flag is None or "flag_meanings" not in flag.attrs:
            return np.ones(len(self.cells), bool)
        return np.asarray(self.numbers("flag") != 0)

    def valid_until(self) -> Array:
        """Return the end of each row's validity.

        The Dataset's own values are used, so that dropping a segment does not stretch the one
        before it. They are computed anew only if a start was edited.
        """
        if "valid_from" in self.ds.variables and "valid_until" in self.ds.variables:
            starts = self.times("valid_from")
            if np.array_equal(starts, self.timeline.starts, equal_nan=True):
                return self.times("valid_until")
        return self.timeline.valid_until()

    def station_coordinates(self) -> Columns:
        """Return the station coordinates that follow from each station's latest row."""
        return station_coordinates(self.rows, self.latest)

    def stations_without_rows(self) -> Array:
        return np.delete(np.arange(self.shape[0]), self.station_index)

    # Changed copies, with which the selections and calculations make their results.

    def with_dataset(self, ds: xr.Dataset) -> Self:
        """Return the same rows in a Dataset that has the same cells, but other variables."""
        grid = copy.copy(self)
        grid.ds = ds
        grid.dims = tuple(dim for dim in DIMS if dim in ds.dims)
        return grid

    def with_attributes(self, attrs: Mapping[str, Any]) -> Self:
        """Return the same rows, with these global attributes in place of the Dataset's."""
        ds = self.ds.copy()
        ds.attrs = dict(attrs)
        return self.with_dataset(ds)

    def with_both_dimensions(self) -> Self:
        """Return the same rows, with a `station` or `segment` that was selected away put back."""
        return self if self.dims == DIMS else self.with_dataset(restore_dimensions(self.ds))

    def with_values(self, columns: Columns, checksums: Columns) -> Self:
        """Return the rows with new values for some fields, and the checksums to store with them.

        `ds` keeps its old values until `rebuild_dataset` writes the rows back.
        """
        grid = self._copy_without_cache()
        grid.rows = self.rows | columns
        grid.stored_checksums = self.stored_checksums | checksums
        grid.missing_fields = []  # `rebuild_dataset` will make a variable for every field
        return grid

    def one_segment_each(self, chosen: Array) -> Self:
        """Return the rows with these indices, one per station, and drop the dimension `segment`."""
        ds = self._dataset_to_select_from()
        stations = self.station_index[chosen]
        indices = {"station": stations, "segment": self.segment_index[chosen]}
        # Indexers that share a dimension select single cells, and not a block of them.
        indexers = {dim: xr.Variable("station", indices[dim]) for dim in DIMS if dim in ds.dims}
        ds = ds.isel(indexers)
        source_order = self.rows["source_line"][chosen].argsort(kind="stable")
        return self._subset(ds, chosen[source_order], stations, cells=source_order)

    def with_rows(self, keep: Array) -> Self:
        """Return the rows that this mask keeps.

        The others become padding, and a station that is left without a row is dropped.
        """
        ds = self._dataset_to_select_from()
        if "segment" in ds.dims:
            is_dropped = np.zeros(self.shape, bool)
            is_dropped.flat[self.cells[~keep]] = True
            ds = pad_cells(ds, is_dropped)
        stations, station_index = np.unique(self.station_index[keep], return_inverse=True)
        cells = station_index * self.shape[1] + self.segment_index[keep]
        return self._subset(ds.isel(station=stations), np.flatnonzero(keep), stations, cells)

    def _dataset_to_select_from(self) -> xr.Dataset:
        """Return the Dataset with a dimension `station`, and `valid_from` and `valid_until`.

        A row is valid until the next one starts, so this must be stored before rows are dropped.
        """
        grid = self if "station" in self.dims else self.with_both_dimensions()
        ds = grid.ds.assign(grid.variables({"valid_until": grid.valid_until()}))
        return ds.assign_coords(grid.variables({"valid_from": grid.timeline.starts}))

    def _subset(self, ds: xr.Dataset, rows: Array, stations: Array, cells: Array) -> Self:
        """Return some of the rows and stations, which lie in these cells of a new Dataset."""
        grid = self._copy_without_cache().with_dataset(ds)
        grid.shape = grid_shape(ds)
        grid.ids = self.ids[stations]
        grid._set_cells(cells)
        grid.rows = take(self.rows, rows)
        grid.stored_checksums = take(self.stored_checksums, rows)
        return grid

    def _copy_without_cache(self) -> Self:
        grid = copy.copy(self)
        for name in _DERIVED_FROM_ROWS:
            vars(grid).pop(name, None)
        return grid

    # Columns back into variables.

    def variables(self, columns: Columns) -> dict[str, xr.Variable]:
        """Return columns that have one element per row as variables of this Dataset."""
        sizes = {dim: self.ds.sizes[dim] for dim in self.dims}
        return self._variables_in_cells(columns, self.cells, sizes)

    def station_variables(self, columns: Columns) -> dict[str, xr.Variable]:
        """Return columns that have one element per station with rows as variables."""
        sizes = {"station": self.shape[0]} if "station" in self.dims else {}
        return self._variables_in_cells(columns, self.station_index[self.latest], sizes)

    def _variables_in_cells(
        self, columns: Columns, cells: Array, sizes: dict[str, int]
    ) -> dict[str, xr.Variable]:
        """Put columns into these cells of these dimensions, with the Dataset's attributes."""
        variables = to_grid_variables(columns, cells, sizes)
        for name, variable in variables.items():
            if name in self.ds.variables:
                variable.attrs |= self.ds.variables[name].attrs
        return variables


def restore_dimensions(ds: xr.Dataset) -> xr.Dataset:
    """Put back a dimension `station` or `segment` that was selected away, with the size 1."""
    station_count, segment_count = grid_shape(ds)
    data_vars = {}
    coords = {}
    for name, variable in ds.variables.items():
        if name == "segment" and "segment" not in ds.dims:
            continue  # the numbers of the selected segments cannot label the new dimension
        if name in STATION_VARIABLES:
            sizes = {"station": station_count}
        elif name == "crs" or (name in ds.coords and name != "valid_from"):
            sizes = {}  # these keep the dimensions that they have
        else:
            sizes = dict(zip(DIMS, (station_count, segment_count), strict=True))
        expanded = with_dims(variable, sizes | dict(variable.sizes))
        if name in ds.coords:
            coords[name] = expanded
        else:
            data_vars[name] = expanded
    return xr.Dataset(data_vars, coords, ds.attrs)


def with_frame_name(grid: Grid, frame: str | None) -> Grid:
    """Return the same rows with this frame in the attributes. Nothing is transformed.

    `rebuild_dataset` later copies the name to the variables `segment_frame` and `station_frame`.
    """
    former_frame = grid.ds.attrs.get("frame_of_rows")
    grid = grid.with_attributes(with_frame(grid.ds.attrs, frame))
    ds = grid.ds
    if ds.attrs["frame_of_rows"] != former_frame:
        # The global frame that `fix_plate` recorded, and the datum, belong to the former frame.
        ds.attrs.pop("global_reference_frame", None)
        if "crs" in ds.variables:
            crs = ds.variables["crs"]
            crs.attrs.pop("crs_wkt", None)
            crs.attrs = grid_mapping(ds.attrs, crs).attrs
    return grid


def label_frame(grid: Grid, frame: str) -> xr.Dataset:
    """Return the grid's Dataset with this frame in its attributes and its variables.

    This is for callers that do not go on to `rebuild_dataset`.
    """
    grid = with_frame_name(grid, frame)
    attrs = grid.ds.attrs
    rows = grid.variables({"segment_frame": frame_column(attrs, len(grid.cells))})
    stations = grid.station_variables({"station_frame": frame_column(attrs, len(grid.latest))})
    return grid.ds.assign(rows).assign_coords(stations)


def update_coverage(grid: Grid, attrs: Attributes, stations: Columns) -> Attributes:
    """Return these attributes with the extent in space and time of the rows and stations."""
    return with_coverage(attrs, stations, grid.rows["first_epoch"], grid.rows["last_epoch"])
