"""Turns the arrays of an open file into the values of a Dataset. This reverses `encode`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..columns import find_runs
from ..dataset.arrays import as_text
from ..dataset.templates import Attributes, time_encoding
from ..fields import Array
from ..times import NAT
from .chunks import Region
from .encode import LAST_SECOND

_DROPPED_BY_DECODING = ("_FillValue", "_Encoding", "coordinates")
_LEFT_TO_XARRAY = {"scale_factor", "add_offset", "missing_value", "_Unsigned", "dtype"}


@dataclass
class StoredArray:
    """An array of a NetCDF file or a Zarr store, which has not been read yet."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: Attributes
    """With `_FillValue`, wherever the format keeps that."""
    read: Callable[[Region], Array]
    """Returns the values as they are stored, in a new array."""


@dataclass
class StoredFile:
    """An open NetCDF file or Zarr store. It can be pickled, for Dask's workers."""

    arrays: dict[str, StoredArray]
    attrs: Attributes
    close: Callable[[], None] | None = None
    arrays_with_absent_chunks: set[str] = field(default_factory=set)
    """The arrays in which a read has met a chunk that another program may have left out."""

    @property
    def sizes(self) -> dict[str, int]:
        sizes: dict[str, int] = {}
        for array in self.arrays.values():
            for dim, size in zip(array.dims, array.shape, strict=True):
                if sizes.setdefault(dim, size) != size:
                    raise ValueError(f"conflicting sizes for dimension {dim!r}")
        return sizes

    def coordinate_names(self) -> set[str]:
        names = set(str(self.attrs.get("coordinates", "")).split())
        for array in self.arrays.values():
            names.update(array.dims, str(array.attrs.get("coordinates", "")).split())
        return names & self.arrays.keys()


def decode_values(array: StoredArray, values: Array) -> Array:
    """Decode some of an array's values. Times and numbers that are missing become NaT and NaN."""
    if values.dtype.kind in "OSUT":
        return _decode_text(values)
    if _is_our_time(array):
        return _decode_times(_mask(values, array))
    if _needs_xarray(array):
        return _decode_with_xarray(array, values).values
    return _mask(values, array)


def describe_decoded(array: StoredArray) -> tuple[np.dtype[Any], Attributes, Attributes]:
    """Return the dtype, the attributes and the encoding of the decoded array, without reading."""
    sample = np.zeros((1,) * len(array.dims), array.dtype)
    if array.dtype.kind not in "OSUT" and _needs_xarray(array) and not _is_our_time(array):
        decoded = _decode_with_xarray(array, sample)
        dtype, attrs = decoded.dtype, decoded.attrs
    else:
        dtype, attrs = decode_values(array, sample).dtype, array.attrs
    attrs = as_python({key: attrs[key] for key in attrs if key not in _DROPPED_BY_DECODING})
    if dtype.kind != "M":
        # The file's encoding is dropped. With its width of strings, xarray's own writers would cut
        # off any longer name that is added later.
        return dtype, attrs, {}
    attrs = {key: value for key, value in attrs.items() if key not in time_encoding()}
    return dtype, attrs, time_encoding() | {"dtype": np.dtype(float)}


def as_python(attrs: Attributes) -> Attributes:
    """Return attributes with Python's numbers and lists in place of NumPy's."""
    return {
        name: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        for name, value in attrs.items()
    }


def _is_our_time(array: StoredArray) -> bool:
    has_our_units = all(
        str(array.attrs.get(key)) == value for key, value in time_encoding().items()
    )
    return has_our_units and array.dtype.kind == "f" and not _LEFT_TO_XARRAY & array.attrs.keys()


def _needs_xarray(array: StoredArray) -> bool:
    """Tell whether an array has an unusual encoding. We decode the others, which is faster."""
    is_time = "since" in str(array.attrs.get("units")).split()
    return is_time or bool(_LEFT_TO_XARRAY & array.attrs.keys())


def _decode_with_xarray(array: StoredArray, values: Array) -> xr.Variable:
    encoded = xr.Dataset({"values": xr.Variable(array.dims, values, array.attrs)})
    # xarray casts a missing time, and hides NumPy's warning in a way that threads can undo.
    with np.errstate(invalid="ignore"):
        return xr.decode_cf(encoded, decode_coords=False).variables["values"].load()


def _mask(values: Array, array: StoredArray) -> Array:
    fill_value = array.attrs.get("_FillValue")
    if fill_value is None or values.dtype.kind == "b" or np.isnan(fill_value):
        return values
    numbers = values if values.dtype.kind == "f" else values.astype(float)
    numbers[values == fill_value] = np.nan
    return numbers


def _decode_times(seconds: Array) -> Array:
    is_known = ~np.isnan(seconds)
    known = seconds[is_known]
    if (np.abs(known) >= LAST_SECOND).any():
        raise ValueError("a time is out of range")
    # Seconds in float64 are good to about a microsecond, so any finer digits are noise.
    whole_seconds = np.floor(known)
    microseconds = np.rint((known - whole_seconds) * 1e6).astype(np.int64)
    nanoseconds = whole_seconds.astype(np.int64) * 10**9 + microseconds * 1000
    times = np.full(seconds.shape, NAT)
    times[is_known] = nanoseconds.view(times.dtype)
    return times


def _decode_text(values: Array) -> Array:
    if values.dtype.kind not in "SU":
        return as_text(values)
    # The padding and a station's rows come in runs, which can share one str.
    run_values, run_numbers = find_runs(values.ravel())
    words = run_values.tolist()
    if values.dtype.kind == "S":
        words = [word.decode() for word in words]
    return np.asarray(np.array(words, object)[run_numbers].reshape(values.shape))
