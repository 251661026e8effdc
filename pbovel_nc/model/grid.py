"""From a Dataset back to columns, whatever selection or edit it has been through."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import PboVelError, listing
from ..fields import EPOCHS, FIELDS, NUMBERS, Array, Columns
from ..geodesy.axes import GEOCENTRIC
from ..times import as_times
from .build import DIMS, gridded
from .derived import STATION_COORDINATES, Timeline, start_field, station_coordinates
from .templates import variable, variable_templates


def as_text(values: Array) -> Array:
    """An object array of str. `where` and `reindex` leave NaN for a missing name."""
    items = values.ravel().tolist()
    if set(map(type, items)) <= {str}:
        return values.astype(object, copy=False)
    return np.array([_text(item) for item in items], object).reshape(values.shape)


def _text(item: Any) -> str:
    if item is None or item != item:
        return ""
    return item.decode() if isinstance(item, bytes) else str(item)


def with_dims(own: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """Broadcast and transposed to these dimensions."""
    return own.to_base_variable().set_dims(sizes)  # type: ignore[no-untyped-call,no-any-return]


class Grid:
    """One release's Dataset seen as rows, in the order of their source.

    Either of the dimensions `station` and `segment` may have been selected away.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        needed = [field.name for field in FIELDS if field.name != "segment_name"]
        if missing := [name for name in needed if name not in ds.variables]:
            raise PboVelError(
                f"the Dataset lacks {listing(missing)}, so it is not a whole velocity field. "
                "Add each (NaN or NaT where unknown), or use xarray's own to_netcdf."
            )
        self.ds = ds
        self.dims = tuple(dim for dim in DIMS if dim in ds.dims)
        self.shape = (ds.sizes.get("station", 1), ds.sizes.get("segment", 1))
        self.ids = as_text(np.atleast_1d(ds.variables["station"].values))
        numbers = {field.name: self._numbers(field.name) for field in NUMBERS}
        lines = self._numbers("source_line") if "source_line" in ds.variables else None
        # A cell is a row if it has a line number or any value at all.
        unused = np.ones(self.shape[0] * self.shape[1], bool) if lines is None else ~(lines > 0)
        for values in numbers.values():
            unused &= np.isnan(values)
        cells = np.flatnonzero(~unused)
        lines = np.full(len(cells), np.nan) if lines is None else lines[cells]
        order = lines.argsort(kind="stable")
        self.cells: Array = cells[order]
        """Each row's flat index into (station, segment)."""
        self.owners, self.segments = np.divmod(self.cells, max(self.shape[1], 1))
        self.rows: Columns = {
            "station": self.ids[self.owners],
            "segment_name": self._names(),
            **{name: values[self.cells] for name, values in numbers.items()},
            **{field.name: self.times(field.name) for field in EPOCHS},
            "source_line": lines[order],
        }

    def _flat(self, name: Hashable, *inner: str) -> Array:
        own = self.ds.variables[name]
        if own.dims != DIMS + inner:
            if stray := set(own.dims) - set(DIMS + inner):
                raise PboVelError(f"{name} has the dimension {listing(stray)}; select one element.")
            sizes = dict(zip(DIMS, self.shape, strict=True)) | {
                dim: own.sizes[dim] for dim in inner
            }
            own = with_dims(own, sizes)
        return np.asarray(own.values).reshape(-1, *own.shape[2:])

    def _numbers(self, name: str) -> Array:
        values = self._flat(name)
        try:
            return values.astype(float, copy=False)
        except (TypeError, ValueError) as error:
            raise PboVelError(f"{name} must hold numbers: {error}") from None

    def _names(self) -> Array:
        for name in ("segment_name", "station_name"):
            if name in self.ds.variables:
                return as_text(self.column(name))
        return np.full(len(self.cells), "", object)

    def column(self, name: Hashable, *inner: str) -> Array:
        """Any variable, row by row; `inner` names its further dimensions."""
        return np.asarray(self._flat(name, *inner).take(self.cells, axis=0))

    def times(self, name: str) -> Array:
        return as_times(self.column(name), name)

    def extras(self) -> Columns:
        """Variables with a value per row that are not the model's own: a table's, or a user's."""
        own = {*self.rows, "valid_until", "crs"}
        return {
            str(name): self.column(name)
            for name, data in self.ds.data_vars.items()
            if name not in own and set(data.dims) <= set(DIMS) and (data.dims or not self.dims)
        }

    @functools.cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.owners, self.rows[start_field(self.ds.attrs)])

    @property
    def neu_convention(self) -> str:
        return str(self.ds.attrs.get("neu_convention", GEOCENTRIC))

    def valid_until(self) -> Array:
        """As kept, so that a selection does not stretch segments; anew if a start was edited."""
        if {"valid_from", "valid_until"} <= set(self.ds.variables) and np.array_equal(
            self.times("valid_from"), self.timeline.starts, equal_nan=True
        ):
            return self.times("valid_until")
        return self.timeline.valid_until()

    def with_both_dimensions(self) -> xr.Dataset:
        """The Dataset with a `station` or `segment` that was selected away put back, of size 1."""
        if self.dims == DIMS:
            return self.ds
        made = {}
        for name, own in self.ds.variables.items():
            dims: tuple[str, ...] = DIMS
            if name == "station" or name in STATION_COORDINATES:
                dims = DIMS[:1]
            elif name == "crs" or (name in self.ds.coords and name != "valid_from"):
                dims = ()
            sizes = dict(zip(dims, self.shape, strict=False))
            made[name] = with_dims(own, sizes | dict(own.sizes))
        if "segment" not in self.dims:
            made.pop("segment", None)
        coords = {name: made.pop(name) for name in self.ds.coords if name in made}
        return xr.Dataset(made, coords, self.ds.attrs)

    def variables(self, columns: Columns) -> dict[str, xr.Variable]:
        """Columns as variables of this Dataset, keeping any attributes that they have there."""
        return self._variables(columns, self.cells, self.dims)

    def station_variables(self, columns: Columns) -> dict[str, xr.Variable]:
        """The same for columns with one element for each station that has rows."""
        dims = tuple(dim for dim in self.dims if dim == "station")
        return self._variables(columns, np.unique(self.owners), dims)

    def _variables(
        self, columns: Columns, cells: Array, dims: tuple[str, ...]
    ) -> dict[str, xr.Variable]:
        made = gridded(columns, cells, {dim: self.ds.sizes[dim] for dim in dims})
        for name in made.keys() & self.ds.variables.keys():
            made[name].attrs |= self.ds.variables[name].attrs
        return made

    def places(self) -> dict[str, xr.Variable]:
        """The station coordinates, from each station's latest segment."""
        return self.station_variables(station_coordinates(self.rows, self.latest()))

    def latest(self) -> Array:
        return self.timeline.latest(self.rows["last_epoch"])


def described(name: Hashable, own: xr.Variable) -> xr.Variable:
    """A variable with whichever of the model's attributes it lacks."""
    if name not in variable_templates():
        return own
    own = own.copy(deep=False)
    own.attrs = variable(str(name), (), np.array(0)).attrs | own.attrs
    return own
