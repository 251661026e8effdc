"""Turns a Dataset into the plain CF arrays that NetCDF and Zarr hold, and those arrays back.

xarray could do both, but it would round some times, and take several times as long over text.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..columns import find_runs
from ..dataset.cells import as_text
from ..dataset.templates import Attributes, time_encoding
from ..errors import PboVelError
from ..fields import Array
from ..times import NAT, as_times

TIME_UNITS_FROM_XARRAY = "seconds since 1970-01-01"
"""How xarray spells our units of time when it saves a file anew."""
SAVED_BY_XARRAY = "saved_by_xarray"
"""In the `encoding` of what `load` returns: whether xarray wrote the file, and not this package."""
GROUPS = "groups"
"""In the same `encoding`: the names of the groups that the file holds beside the field."""

_LAST_SECOND = 2**63 // 10**9  # datetime64[ns] ends within this second after 1970
_NO_LINE = np.int32(-1)  # the fill value of `source_line`
# These attributes say how a file stores a variable. We write only those of the first kind.
_USUAL_ENCODING = {"_FillValue", "_Encoding", "coordinates"}
_PACKING = {"missing_value", "scale_factor", "add_offset"}


@dataclass
class EncodedVariable:
    """A variable that is ready to be written."""

    dims: tuple[str, ...]
    values: Array
    """Numbers, or an object array of str."""
    attrs: Attributes
    fill_value: Any = None


@dataclass
class EncodedDataset:
    """One field, or some consecutive releases of a stack, ready to be written."""

    variables: dict[str, EncodedVariable]
    attrs: Attributes
    sizes: dict[str, int]
    """The lengths of the dimensions in the whole file."""
    chunk_sizes: dict[str, int] = field(default_factory=dict)
    """The length of a chunk along the dimensions that are divided."""
    first_release: int = 0

    def shape(self, name: str) -> tuple[int, ...]:
        """Return a variable's shape in the whole file."""
        return tuple(self.sizes[dim] for dim in self.variables[name].dims)

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        dims = self.variables[name].dims
        limits = self.chunk_sizes
        if "release" in limits and "release" not in dims:
            limits = {}  # what the releases share is read whole when the stack is opened
        lengths = [min(self.sizes[dim], limits.get(dim, self.sizes[dim])) for dim in dims]
        return tuple(max(length, 1) for length in lengths)

    def region(self, name: str) -> tuple[slice, ...]:
        """Return the place of a variable's values in the whole file."""
        variable = self.variables[name]
        starts = [self.first_release if dim == "release" else 0 for dim in variable.dims]
        spans = zip(starts, variable.values.shape, strict=True)
        return tuple(slice(start, start + length) for start, length in spans)


@dataclass
class StoredFile:
    """An open NetCDF file or Zarr store. It can be pickled, for Dask's workers."""

    variables: dict[str, xr.Variable]
    """xarray's lazy variables, which are not decoded."""
    attrs: Attributes
    groups: list[str]
    close: Callable[[], None]
    has_every_chunk: bool = True
    """False for a store that another program wrote, which may have left out the empty chunks."""
    arrays_with_absent_chunks: set[str] = field(default_factory=set)
    """The arrays in which a read has met an absent chunk."""


def encode(ds: xr.Dataset) -> EncodedDataset:
    """Encode every variable, and list the coordinates in attributes as CF asks.

    Any `encoding` that is left from an earlier read is ignored.
    """
    auxiliary_coordinates = {
        str(name): set(variable.dims)
        for name, variable in ds.coords.variables.items()
        if name not in ds.dims
    }
    unlisted = set(auxiliary_coordinates)
    variables = {}
    for name in [*ds.coords, *ds.data_vars]:
        variable = ds.variables[name]
        attrs = {
            key: value
            for key, value in variable.attrs.items()
            if key not in _USUAL_ENCODING | _PACKING
        }
        if name in ds.data_vars and name != "crs":
            dims = set(variable.dims)
            listed = [other for other, needed in auxiliary_coordinates.items() if needed <= dims]
            unlisted -= set(listed)
            if listed:
                attrs["coordinates"] = " ".join(listed)
        values, added_attrs, fill_value = _encode_values(name, plain_values(name, variable))
        variables[str(name)] = EncodedVariable(
            dims=tuple(str(dim) for dim in variable.dims),
            values=values,
            attrs=_plain_attributes(attrs | added_attrs),
            fill_value=None if name in ds.dims else fill_value,
        )
    global_attrs = _plain_attributes(ds.attrs)
    if unlisted:
        global_attrs["coordinates"] = " ".join(sorted(unlisted))
    sizes = {str(dim): size for dim, size in ds.sizes.items()}
    return EncodedDataset(variables, global_attrs, sizes)


def encode_as_dataset(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset as xarray sees a stored file before it decodes it."""
    encoded = encode(ds)
    variables = {}
    for name, variable in encoded.variables.items():
        variables[name] = xr.Variable(variable.dims, variable.values, variable.attrs)
        if variable.fill_value is not None:
            variables[name].attrs["_FillValue"] = variable.fill_value
    return xr.Dataset(variables, attrs=encoded.attrs)


def plain_values(name: Hashable, variable: xr.Variable | Array) -> Array:
    """Return the values as numbers, datetime64[ns], timedelta64 or an object array of str."""
    values = np.asarray(variable)
    if values.dtype.kind == "M" or holds_date_objects(values):
        return as_times(values, str(name))
    if values.dtype.kind in "OUST":
        return as_text(values)
    if values.dtype.kind not in "biufm" or values.dtype.itemsize > 8:
        raise PboVelError(f"{name} holds {values.dtype} values, which cannot be stored. Drop it.")
    return values


def holds_date_objects(values: Array) -> bool:
    """Tell whether an array holds objects such as those of cftime."""
    if values.dtype != object:
        return False
    first = next((item for item in values.flat if pd.isna(item) is not True), "")
    return hasattr(first, "year") or isinstance(first, np.datetime64)


def fixed_width(texts: Array, *, as_bytes: bool = False) -> Array:
    """Convert an object array of str to NumPy's strings, or to bytes in UTF-8."""
    # The padding and a station's rows come in runs, so only the first of each run is converted.
    run_values, run_numbers = find_runs(texts.ravel())
    words = run_values.tolist()
    if as_bytes:
        converted = np.array([word.encode() for word in words], "S")
    else:
        converted = np.array(words, "U")
    return np.asarray(converted[run_numbers].reshape(texts.shape))


def _encode_values(name: Hashable, values: Array) -> tuple[Array, Attributes, Any]:
    """Return the values to store, the attributes that explain them, and the fill value."""
    if values.dtype.kind == "M":
        return _seconds_since_1970(name, values), time_encoding(), np.nan
    if values.dtype.kind == "m":
        seconds = np.asarray(values / np.timedelta64(1, "s"))
        return seconds, {"units": "seconds", "dtype": "timedelta64[ns]"}, np.nan
    if values.dtype.kind == "b":
        return values.astype(np.int8), {"dtype": "bool"}, None
    if name == "source_line":
        return np.where(values > 0, values, _NO_LINE).astype(np.int32), {}, _NO_LINE
    if values.dtype == object:
        return values, {}, None
    if values.dtype == np.float16:  # NetCDF has no such type
        values = values.astype(np.float32)
    in_native_byte_order = values.astype(values.dtype.type, copy=False).view(values.dtype.type)
    return in_native_byte_order, {}, np.nan if values.dtype.kind == "f" else None


def _seconds_since_1970(name: Hashable, times: Array) -> Array:
    is_known = ~np.isnat(times)
    # Dividing all the nanoseconds at once would round the whole seconds too.
    whole_seconds, nanoseconds = np.divmod(times[is_known].view(np.int64), 10**9)
    if (np.abs(whole_seconds) >= _LAST_SECOND).any():
        raise PboVelError(
            f"{name} holds the very limit of datetime64[ns], pandas' Timestamp.min or max, "
            "which a file cannot give back. Use NaT, or a date like 2200-01-01."
        )
    seconds = np.full(times.shape, np.nan)
    seconds[is_known] = whole_seconds + nanoseconds / 1e9
    return seconds


def _plain_attributes(attrs: Mapping[Any, Any]) -> Attributes:
    """Return attributes as text, numbers and lists of either, which both formats can hold."""
    return {str(name): _plain_attribute(name, value) for name, value in attrs.items()}


def _plain_attribute(name: Hashable, value: Any) -> Any:
    if isinstance(value, str):
        return value
    items = np.asarray(value, object)
    is_text = [isinstance(item, str) for item in items.flat]
    is_mixed = any(is_text) and not all(is_text)
    is_nested = items.ndim > 1 or any(np.ndim(item) for item in items.flat)
    if is_mixed or is_nested or np.asarray(value).dtype.kind not in "iufU":
        raise PboVelError(
            f"the attribute {name} = {value!r} cannot be stored. "
            "Make it text, a number or a list of either."
        )
    return np.asarray(value).tolist()


def decode(stored: xr.Variable) -> xr.Variable:
    """Read a stored variable, or a part of it, and reverse `encode`.

    Missing times and numbers become NaT and NaN. The file's encoding is dropped: with its width of
    strings, xarray's own writers would cut off any longer name that is added later.
    """
    dims, values, attrs = stored.dims, stored.values, stored.attrs
    is_time = "since" in str(attrs.get("units")).split()
    is_converted = bool(attrs.keys() & {*_PACKING, "_Unsigned", "dtype"})
    if values.dtype.kind in "OSUT":
        if values.dtype == "S1" and dims:  # the last dimension runs along the characters
            dims, values = dims[:-1], _join_characters(values)
        values = _decode_text(values)
    elif _has_our_time_encoding(stored) and not is_converted:
        values = _decode_times(_mask(values, attrs))
    elif is_time or is_converted:
        encoded = xr.Dataset({"values": (dims, values, attrs)})
        # xarray casts a missing time, and hides NumPy's warning in a way that threads can undo.
        with np.errstate(invalid="ignore"):
            decoded = xr.decode_cf(encoded, decode_coords=False).variables["values"]
            values, attrs = decoded.values, decoded.attrs
    else:
        values = _mask(values, attrs)

    dropped = set(_USUAL_ENCODING)
    encoding = {}
    if values.dtype.kind == "M":
        dropped.update(time_encoding())
        encoding = time_encoding() | {"dtype": np.dtype(float)}
    attrs = as_python({key: attrs[key] for key in attrs if key not in dropped})
    return xr.Variable(dims, values, attrs, encoding)


def as_python(attrs: Mapping[Any, Any]) -> Attributes:
    """Return attributes with Python's numbers and lists in place of NumPy's."""
    return {
        name: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for name, value in attrs.items()
    }


def _has_our_time_encoding(stored: xr.Variable) -> bool:
    ours = time_encoding()
    has_our_units = str(stored.attrs.get("units")) in (ours["units"], TIME_UNITS_FROM_XARRAY)
    has_our_calendar = str(stored.attrs.get("calendar")) == ours["calendar"]
    return has_our_units and has_our_calendar and stored.dtype.kind == "f"


def _mask(values: Array, attrs: Mapping[Any, Any]) -> Array:
    fill_value = attrs.get("_FillValue")
    if fill_value is None or values.dtype.kind == "b" or np.isnan(fill_value):
        return values
    return np.where(values == fill_value, np.nan, values)


def _decode_times(seconds: Array) -> Array:
    is_known = ~np.isnan(seconds)
    known = seconds[is_known]
    if (np.abs(known) >= _LAST_SECOND).any():
        raise ValueError("a time is out of range")
    # Seconds in float64 are good to about a microsecond, so any finer digits are noise.
    whole_seconds = np.floor(known)
    microseconds = np.rint((known - whole_seconds) * 1e6).astype(np.int64)
    nanoseconds = whole_seconds.astype(np.int64) * 10**9 + microseconds * 1000
    times = np.full(seconds.shape, NAT)
    times[is_known] = nanoseconds.view(times.dtype)
    return times


def _join_characters(characters: Array) -> Array:
    *shape, width = characters.shape
    if width == 0:
        return np.zeros(shape, "S1")
    return np.ascontiguousarray(characters).view(f"S{width}").reshape(shape)


def _decode_text(values: Array) -> Array:
    if values.dtype.kind not in "SU":
        return as_text(values)
    # The padding and a station's rows come in runs, which can share one str.
    run_values, run_numbers = find_runs(values.ravel())
    words = run_values.tolist()
    if values.dtype.kind == "S":
        words = [word.decode() for word in words]
    return np.asarray(np.array(words, object)[run_numbers].reshape(values.shape))
