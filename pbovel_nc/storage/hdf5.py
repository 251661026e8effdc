"""Compresses chunks outside the NetCDF library, and puts them into its file.

Inside the library, compressing has one thread and plain zlib, and takes most of a write. HDF5 has
a call for finished chunks, which netCDF4 does not offer, so it is reached in the copy of HDF5 that
netCDF4 has loaded.
"""

import ctypes
import functools
import os
from collections.abc import Iterable
from ctypes import c_char_p, c_int, c_int64, c_size_t, c_uint, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any

Chunk = tuple[tuple[int, ...], bytes]
"""The index of its first element, and its zlib stream."""

# As small as zlib's level 3, in two thirds of the time.
_ZLIB_NG_LEVEL = 4
_DEFAULT, _READ_WRITE = 0, 1
# As in HDF5 1.10.3 and later, the first to have H5Dwrite_chunk.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "H5Fopen": (c_int64, c_char_p, c_uint, c_int64),
    "H5Dopen2": (c_int64, c_int64, c_char_p, c_int64),
    "H5Dwrite_chunk": (c_int, c_int64, c_int64, c_uint32, c_void_p, c_size_t, c_char_p),
    "H5Dclose": (c_int, c_int64),
    "H5Fclose": (c_int, c_int64),
}


@functools.cache
def library() -> Any:
    """None where the calls cannot be reached, as on Windows; netCDF4 then compresses."""
    try:
        from netCDF4 import _netCDF4  # type: ignore[attr-defined,unused-ignore]

        found = ctypes.CDLL(_netCDF4.__file__)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(found, name)
            function.restype, function.argtypes, function.errcheck = result, arguments, _checked
    except (AttributeError, ImportError, OSError):
        return None
    return found


def _checked(result: Any, function: Any, _: Any) -> Any:
    if result < 0:
        raise OSError(f"HDF5 error in {function.__name__}")
    return result


def deflate(data: memoryview) -> bytes:
    """An ordinary zlib stream, which every reader takes."""
    from zlib_ng import zlib_ng

    return zlib_ng.compress(data, _ZLIB_NG_LEVEL)


def write_chunks(path: Path, variables: Iterable[tuple[str, Iterable[Chunk]]]) -> None:
    """Into a closed file, whose variables are defined with zlib as their only filter."""
    hdf5 = library()
    file = hdf5.H5Fopen(os.fsencode(path), _READ_WRITE, _DEFAULT)
    try:
        for name, chunks in variables:
            dataset = hdf5.H5Dopen2(file, name.encode(), _DEFAULT)
            try:
                for corner, data in chunks:
                    offset = (c_uint64 * len(corner))(*corner)
                    hdf5.H5Dwrite_chunk(dataset, _DEFAULT, 0, offset, len(data), data)
            finally:
                hdf5.H5Dclose(dataset)
    finally:
        hdf5.H5Fclose(file)
