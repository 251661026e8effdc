"""Turns a Dataset into plain CF arrays. Any `encoding` left from an earlier read is ignored."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..columns import find_runs
from ..dataset.arrays import as_text
from ..dataset.templates import Attributes, time_encoding
from ..errors import PboVelError
from ..fields import Array
from ..times import as_times

LAST_SECOND = 2**63 // 10**9
"""datetime64[ns] ends within this second after 1970."""

_NO_LINE = np.int32(-1)  # the fill value of `source_line`
# These attributes describe how an earlier file stored a variable.
_OLD_ENCODING_ATTRIBUTES = {
    "_FillValue",
    "_Encoding",
    "missing_value",
    "scale_factor",
    "add_offset",
    "coordinates",
}


class EncodedVariable(NamedTuple):
    dims: tuple[str, ...]
    values: Array
    """Numbers, or an object array of str."""
    attrs: Attributes
    fill_value: Any = None


class EncodedDataset(NamedTuple):
    variables: dict[str, EncodedVariable]
    attrs: Attributes


def encode(ds: xr.Dataset) -> EncodedDataset:
    """Encode every variable, and list the coordinates in attributes as CF asks."""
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
            if key not in _OLD_ENCODING_ATTRIBUTES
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
    return EncodedDataset(variables, global_attrs)


def encode_as_dataset(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset as xarray sees a stored file before it decodes it."""
    encoded = encode(ds)
    variables = {}
    for name, (dims, values, attrs, fill_value) in encoded.variables.items():
        variables[name] = xr.Variable(dims, values, attrs)
        if fill_value is not None:
            variables[name].attrs["_FillValue"] = fill_value
    return xr.Dataset(variables, attrs=encoded.attrs)


def plain_values(name: Hashable, variable: xr.Variable) -> Array:
    """Return the values as numbers, datetime64[ns], timedelta64 or an object array of str."""
    values = np.asarray(variable.values)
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
    if (np.abs(whole_seconds) >= LAST_SECOND).any():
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
