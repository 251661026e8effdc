"""The shape of a stack: its stations, segments and variables, and each release's place in them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import PboVelError, warn
from ...fields import Array
from ...times import TIME, parse_release_date
from ..attributes import STATION_COORDINATES, STATION_VARIABLES, attribute_as_text, with_coverage
from ..build import declare_conventions
from ..cells import DIMS, as_text, missing_value, with_dims
from ..row_checksums import compute_for_stations, with_station_checksum
from ..templates import Attributes, as_json, make_variable, variable_templates
from .releases import FACTS_AS_JSON, TEXT_FACTS, source_columns, stack_defaults

# NumPy's codes in `dtype.kind`.
_TEXT_KINDS = {"O", "U", "T"}
_TIME_KINDS = {"M", "m"}

Variables = dict[Hashable, xr.Variable]


class StackPart(NamedTuple):
    """One or more releases on their way into a stack."""

    ds: xr.Dataset
    """Their rows, without the dimension `release`. A station is there once for each release."""
    facts: Variables
    """The coordinates over `release`."""
    release_of_station: Array | int = 0
    """For each element of `ds.station`, the release that it belongs to, counted in this part."""


def as_part(release: xr.Dataset) -> StackPart:
    """Turn the global attributes of one release into coordinates over `release`."""
    attrs = dict(release.attrs)
    attrs.pop("data_sha256", None)
    date = parse_release_date(attribute_as_text(attrs.pop("release_date", "")))
    values = {"release_date": np.array([date], TIME)}
    for name in TEXT_FACTS:
        values[name] = np.array([attribute_as_text(attrs.pop(name, ""))], object)
    other_facts = {"global": attrs, "variables": source_columns(release)}
    values[FACTS_AS_JSON] = np.array([as_json(other_facts, sort_keys=True)], object)
    facts: Variables = {name: make_variable(name, ("release",), values[name]) for name in values}
    return StackPart(release, facts)


class _Station(NamedTuple):
    order: Any
    """The place in the stack of the newest release that has the station."""
    coordinates: tuple[Any, ...]
    """The name, latitude, longitude and height in that release."""


@dataclass
class StackLayout:
    """Collects what a stack must have room for, from one release at a time."""

    stations: dict[str, _Station] = field(default_factory=dict)
    segment_count: int = 0
    prototypes: Variables = field(default_factory=dict)
    """An empty copy of each variable that any release has, for its type and attributes."""
    coordinate_names: set[Hashable] = field(default_factory=set)
    constants: Variables = field(default_factory=dict)
    """The grid mapping, and the labels of further dimensions such as the covariances'."""
    times: list[np.datetime64] = field(default_factory=list)
    """The start and the end of each release's data."""

    def add(self, ds: xr.Dataset, order: Any) -> None:
        """Make room for a release. `order` sorts it among the others."""
        self.add_stations(ds, order)
        self.add_variables(ds)

    def add_stations(self, ds: xr.Dataset, order: Any) -> None:
        ids = ds.variables["station"].values.tolist()
        columns = [ds.variables[name].values.tolist() for name in STATION_COORDINATES]
        for station, coordinates in zip(ids, zip(*columns, strict=True), strict=True):
            if station not in self.stations or self.stations[station].order <= order:
                self.stations[station] = _Station(order, coordinates)

    def add_variables(self, ds: xr.Dataset) -> None:
        self.segment_count = max(self.segment_count, ds.sizes.get("segment", 0))
        self.coordinate_names.update(ds.coords)
        for name, variable in ds.variables.items():
            is_segment_index = name == "segment" and variable.dims == ("segment",)
            if name in STATION_VARIABLES or is_segment_index:
                continue
            if name == "crs":
                crs = self.constants.setdefault(name, variable.copy())
                if crs.attrs.get("crs_wkt") != variable.attrs.get("crs_wkt"):
                    crs.attrs.pop("crs_wkt", None)  # the releases have no datum in common
            elif variable.dims == (name,):
                labels = self.constants.setdefault(name, variable.copy())
                if not np.array_equal(labels.values, variable.values):
                    raise _mismatch_error(name, "labels")
            elif name in self.prototypes:
                self.prototypes[name] = _common_prototype(name, self.prototypes[name], variable)
            else:
                no_rows = {dim: slice(0) for dim in DIMS if dim in variable.dims}
                self.prototypes[name] = variable.isel(no_rows).copy()
        for name in ("time_coverage_start", "time_coverage_end"):
            if name in ds.attrs:
                self.times.append(np.datetime64(ds.attrs[name].rstrip("Z")))

    def shared(self, attrs: Attributes) -> xr.Dataset:
        """Return what the releases share: the stack without the dimension `release`."""
        ids = sorted(self.stations)
        columns = {}
        for place, name in enumerate(STATION_COORDINATES):
            values = [self.stations[station].coordinates[place] for station in ids]
            columns[name] = np.array(values, object if name == "station_name" else float)

        coords: Variables = {
            "station": make_variable("station", ("station",), np.array(ids, object))
        }
        if self.segment_count:
            numbers = np.arange(self.segment_count, dtype=np.int32)
            coords["segment"] = make_variable("segment", ("segment",), numbers)
        for name, column in columns.items():
            coords[name] = make_variable(name, ("station",), column)
        coords |= self.constants
        data_vars = {"crs": coords.pop("crs")}

        times = np.array(self.times, TIME)
        attrs = with_coverage(stack_defaults() | attrs, columns, times, times)
        return declare_conventions(xr.Dataset(data_vars, coords, attrs), None)

    def place(self, part: StackPart, shared: xr.Dataset, first_number: int) -> xr.Dataset:
        """Return a part as a piece of the stack, with missing values for what it lacks.

        `first_number` is the index in the stack of the part's first release.
        """
        count = part.facts[FACTS_AS_JSON].size
        station_index = shared.indexes["station"].get_indexer(part.ds.variables["station"].values)
        data_vars: Variables = {}
        for name, prototype in self.prototypes.items():
            variable = _missing_variable(prototype, shared, count)
            if name in part.ds.variables:
                _copy_into(
                    variable, part.ds.variables[name], part.release_of_station, station_index
                )
            data_vars[name] = variable

        coords = dict(shared.coords.variables)
        for name in self.prototypes:
            if name in self.coordinate_names:
                coords[name] = data_vars.pop(name)
        numbers = np.arange(first_number, first_number + count, dtype=np.int32)
        coords["release"] = make_variable("release", ("release",), numbers)
        data_vars = {"crs": shared.variables["crs"]} | data_vars
        piece = xr.Dataset(data_vars, coords | part.facts, shared.attrs)
        return with_shared_station_checksum(piece)


def _common_prototype(name: Hashable, prototype: xr.Variable, variable: xr.Variable) -> xr.Variable:
    """Return a prototype that can hold a further release's variable too."""
    sizes = {dim: 0 if dim in DIMS else size for dim, size in variable.sizes.items()}
    if sizes != dict(prototype.sizes):
        raise _mismatch_error(name, "dimensions")
    units, other_units = prototype.attrs.get("units"), variable.attrs.get("units")
    if name not in variable_templates() and units and other_units and units != other_units:
        warn(
            f"{name} is in {units} in one release and in {other_units} in another. "
            f"The stack keeps the numbers as they are, and labels them all {units}."
        )

    kinds = {prototype.dtype.kind, variable.dtype.kind}
    if prototype.dtype == variable.dtype:
        return prototype
    if kinds & _TEXT_KINDS:  # a column may hold numbers in one release and text in another
        return prototype.astype(object)
    if len(kinds) > 1 and kinds & _TIME_KINDS:
        raise _mismatch_error(name, "types")
    return prototype.astype(np.result_type(prototype.dtype, variable.dtype))


def _mismatch_error(name: Hashable, what: str) -> PboVelError:
    return PboVelError(
        f"{name} has different {what} in two releases, so they cannot be stacked. "
        "Rename it in one of them, or drop it."
    )


def _missing_variable(prototype: xr.Variable, shared: xr.Dataset, count: int) -> xr.Variable:
    """Return a variable for `count` releases, in which every value is missing."""
    grid_dims = [dim for dim in DIMS if dim in prototype.dims]
    other_dims = [dim for dim in prototype.dims if dim not in DIMS]
    shape = [count]
    shape += [shared.sizes.get(dim, 0) for dim in grid_dims]
    shape += [prototype.sizes[dim] for dim in other_dims]
    dtype = prototype.dtype
    if dtype.kind in "iub":  # these types have no missing value
        dtype = np.dtype(float)
    elif dtype.kind in "UT":
        dtype = np.dtype(object)
    values = np.empty(shape, dtype)
    values.fill(missing_value(values))
    dims = ("release", *grid_dims, *other_dims)
    return xr.Variable(dims, values, prototype.attrs)


def _copy_into(
    target: xr.Variable, source: xr.Variable, release_of_station: Array | int, station_index: Array
) -> None:
    """Copy a part's variable to its releases and to these stations of the stack."""
    dims = target.dims[1:]
    values = source.transpose(*dims).values if source.dims != dims else source.values
    if target.dtype == object and values.dtype != object:
        values = as_text(values)
    # A release may have fewer segments than the stack, and then fills only the first ones.
    region: list[Any] = [slice(size) for size in values.shape]
    if "station" in dims:
        target.values[release_of_station, station_index, *region[1:]] = values
    else:
        target.values[:, *region] = values


def with_shared_station_checksum(piece: xr.Dataset) -> xr.Dataset:
    """Make the rows' checksums stand for the stack's station coordinates, not the release's."""
    if not {"position_checksum", *STATION_COORDINATES} <= piece.variables.keys():
        return piece
    sizes: dict[Hashable, int] = {}
    for name in STATION_COORDINATES:
        sizes.update(piece.variables[name].sizes)
    coordinates = {
        name: with_dims(piece.variables[name], sizes).values.ravel() for name in STATION_COORDINATES
    }
    coordinates["station_name"] = as_text(coordinates["station_name"])
    by_station = compute_for_stations(coordinates).reshape(list(sizes.values()))
    checksums = piece.variables["position_checksum"]
    by_cell = with_dims(xr.Variable(list(sizes), by_station), checksums.sizes).values
    updated = with_station_checksum(checksums.values, by_cell)
    return piece.assign(position_checksum=checksums.copy(data=updated))


def join(pieces: Iterable[xr.Dataset], release_count: int) -> xr.Dataset:
    """Join the pieces of a stack. Unlike `xr.concat`, this holds only one of them at a time."""
    arrays: dict[Hashable, Array] = {}
    start = 0
    for piece in pieces:
        if piece.sizes["release"] == release_count:
            return piece
        stop = start + piece.sizes["release"]
        for name, variable in piece.variables.items():
            if "release" not in variable.dims:
                continue
            if name not in arrays:
                arrays[name] = np.empty((release_count, *variable.shape[1:]), variable.dtype)
            arrays[name][start:stop] = variable.values
        start = stop

    variables = dict(piece.variables)
    for name, values in arrays.items():
        last = variables[name]
        variables[name] = xr.Variable(last.dims, values, last.attrs, last.encoding)
    coords = {name: variables.pop(name) for name in piece.coords}
    return xr.Dataset(variables, coords, piece.attrs)
