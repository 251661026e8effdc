"""From a Dataset back to columns, whatever selection or edit it has been through."""

import contextlib
import functools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import PboVelError, listing
from ..fields import EPOCHS, FIELDS, NUMBERS, OPEN_ENDS, POSITION_GEODETIC, Array, Columns, take
from ..geodesy.axes import GEOCENTRIC
from ..times import NAT, as_times
from . import witness
from .build import BOOKKEEPING, DIMS, gridded
from .derived import STATION_COORDINATES, Timeline, start_field, station_coordinates
from .padding import find_rows, line_numbers
from .templates import variable_templates
from .units import as_numbers, in_model_units


def as_text(values: Array) -> Array:
    """An object array of str. `where` and `reindex` leave NaN for a missing name."""
    with contextlib.suppress(TypeError):
        "".join(values.ravel().tolist())  # the quickest test that all are str
        return values.astype(object, copy=False)
    objects = values.astype(object).ravel()
    objects[pd.isna(objects)] = ""
    texts = [item.decode() if isinstance(item, bytes) else str(item) for item in objects.tolist()]
    return np.array(texts, object).reshape(values.shape)


def with_dims(own: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """Broadcast and transposed to these dimensions."""
    return own.to_base_variable().set_dims(sizes)  # type: ignore[no-untyped-call,no-any-return]


class Grid:
    """One release's Dataset seen as rows, in the model's units and the order of their source.

    Either of the dimensions `station` and `segment` may have been selected away, and a variable
    that is not there counts as missing. A user's Dataset becomes a Grid through `gate`.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds = ds = in_model_units(ds)
        self.dims = tuple(dim for dim in DIMS if dim in ds.dims)
        self.shape = (ds.sizes.get("station", 1), ds.sizes.get("segment", 1))
        self.ids = as_text(np.atleast_1d(ds.variables["station"].values))
        self.absent = [field.name for field in FIELDS[2:] if field.name not in ds.variables]
        is_row, made = find_rows(
            lambda name: self._numbers(name).reshape(self.shape), self._dated, self._ours
        )
        cells = np.flatnonzero(is_row)
        lines = line_numbers(self._numbers("source_line")[cells])
        order = lines.argsort(kind="stable")
        self.cells: Array = cells[order]
        """Each row's flat index into (station, segment)."""
        rows = self._rows() | {"source_line": lines[order]}
        added = ~made.ravel()[self.cells]
        if (
            copies := _copies(rows | {"station": self.cells // max(self.shape[1], 1)}, added)
        ).any():
            self.cells, rows, added = self.cells[~copies], take(rows, ~copies), added[~copies]
        self.rows = rows
        self.owners, self.segments = np.divmod(self.cells, max(self.shape[1], 1))
        for name, coordinate in zip(POSITION_GEODETIC, STATION_COORDINATES[1:], strict=True):
            if (lacking := np.isnan(rows[name]) & (added | (name in self.absent))).any():
                rows[name][lacking] = self.numbers(coordinate)[lacking]

    def _rows(self) -> Columns:
        named = next((n for n in ("segment_name", "station_name") if n in self.ds.variables), "")
        rows = {
            "station": self.ids[self.cells // max(self.shape[1], 1)],
            "segment_name": self.texts(named),
            **{field.name: self.numbers(field.name) for field in NUMBERS},
            **{field.name: self.times(field.name) for field in EPOCHS},
            **{name: self.numbers(name) for name in OPEN_ENDS if name in self.ds.variables},
        }
        if (start := start_field(self.ds.attrs)) in self.absent:
            rows[start] = self.times("valid_from")
        return rows

    def _flat(self, name: Hashable, *inner: str) -> Array:
        own = self.ds.variables[name]
        if own.dims != DIMS + inner:
            if stray := set(own.dims) - set(DIMS + inner):
                raise PboVelError(f"{name} has the dimension {listing(stray)}; select one element.")
            sizes = dict(zip(DIMS, self.shape, strict=True))
            own = with_dims(own, sizes | {dim: own.sizes[dim] for dim in inner})
        return np.asarray(own.values).reshape(self.shape[0] * self.shape[1], *own.shape[2:])

    def _numbers(self, name: str) -> Array:
        if name not in self.ds.variables:
            return np.full(self.shape[0] * self.shape[1], np.nan)
        return as_numbers(self._flat(name), name)

    def _dated(self) -> Array:
        dated = np.zeros(self.shape, bool)
        for name in {start_field(self.ds.attrs), "valid_from"} & set(self.ds.variables):
            dated |= ~np.isnat(as_times(self._flat(name), name)).reshape(self.shape)
        return dated

    def _ours(self) -> Array:
        if "station_frame" not in self.ds.variables:
            return np.zeros(self.shape, bool)
        return np.asarray(as_text(self._flat("station_frame")) != "").reshape(self.shape)

    def column(self, name: Hashable, *inner: str) -> Array:
        """Any variable, row by row; `inner` names its further dimensions."""
        own = self.ds.variables[name]
        if own.dims == DIMS[:1]:
            return np.asarray(own.values[self.cells // max(self.shape[1], 1)])
        return np.asarray(self._flat(name, *inner).take(self.cells, axis=0))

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

    def in_use(self) -> Array:
        """False for the rows that their source has flagged as unused."""
        flag = self.ds.variables.get("flag")
        if flag is None or "flag_meanings" not in flag.attrs:
            return np.ones(len(self.cells), bool)
        return np.asarray(self.numbers("flag") != 0)

    def extras(self) -> Columns:
        """Variables with a value per row beside the 30 fields: a source's, or a user's."""
        usual = {*self.rows, *BOOKKEEPING, "valid_until", "crs"} - set(OPEN_ENDS)
        return {
            str(name): self.column(name)
            for name, data in self.ds.data_vars.variables.items()
            if name not in usual and set(data.dims) <= set(DIMS) and (data.dims or not self.dims)
        }

    @functools.cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.owners, self.rows, self.ds.attrs)

    @functools.cached_property
    def latest(self) -> Array:
        """The row of each station that has any, in the order of the stations."""
        return self.timeline.latest()

    @functools.cached_property
    def witnessed(self) -> Columns:
        """The digits of `witness` that the rows carry."""
        parts = (witness.unpack(name, self.numbers(name)) for name in witness.PACKED)
        return {part: digits for own in parts for part, digits in own.items()}

    @functools.cached_property
    def digits(self) -> Columns:
        """Those that follow from the rows as they are now."""
        return witness.row_digits(self.rows)

    @functools.cached_property
    def edited(self) -> Columns:
        """For each part of a row, the rows in which it is not as this package left it."""
        return {part: self.digits[part] != self.witnessed[part] for part in witness.PARTS}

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
            if name in ("station", "station_frame", *STATION_COORDINATES):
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
        return self.placed(columns, self.cells, {dim: self.ds.sizes[dim] for dim in self.dims})

    def station_variables(self, columns: Columns) -> dict[str, xr.Variable]:
        """The same for columns with one element for each station that has rows."""
        sizes = {"station": self.shape[0]} if "station" in self.dims else {}
        return self.placed(columns, self.owners[self.latest], sizes)

    def placed(
        self, columns: Columns, cells: Array, sizes: dict[str, int]
    ) -> dict[str, xr.Variable]:
        """The same in any cells of any dimensions."""
        made = gridded(columns, cells, sizes)
        for name in made.keys() & self.ds.variables.keys():
            made[name].attrs |= self.ds.variables[name].attrs
        return made

    def places(self) -> Columns:
        """The station coordinates that follow from each station's latest segment."""
        return station_coordinates(self.rows, self.latest)


def _copies(rows: Columns, added: Array) -> Array:
    """Rows that only repeat the one before: what `ffill`, or setting a whole station, leaves."""
    lines = rows["source_line"]
    copies = np.zeros(len(lines), bool)
    later = np.flatnonzero((lines[1:] == lines[:-1]) | added[1:] & np.isnan(lines[1:])) + 1
    for name, values in rows.items():
        ours, before = values[later], values[later - 1]
        if name != "segment_name":
            later = later[(ours == before) | (ours != ours)]
    copies[later] = True
    return copies


def described(name: Hashable, own: xr.Variable) -> xr.Variable:
    """A variable with whichever of the model's attributes it lacks."""
    own = own.copy(deep=False)
    if name not in variable_templates():
        return own
    template = variable_templates()[str(name)]
    encoded = ("units", "calendar") if "calendar" in template else ()
    own.attrs = {key: value for key, value in template.items() if key not in encoded} | own.attrs
    return own
