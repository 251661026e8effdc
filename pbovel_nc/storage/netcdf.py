"""Writes NetCDF-4 with netCDF4, a few releases at a time, and opens NetCDF through xarray."""

import inspect
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.attributes import STATION_POSITION
from ..dataset.templates import Attributes
from ..fields import Array
from ..files.places import Identity, identity, refuse_replaced
from ..files.source import Source
from .encoding import EncodedDataset, EncodedVariable, StoredFile, fixed_width

FILL_VALUE = 9.969209968386869e36
"""The library's default mark for a missing number."""

# This is in 1677. It is before any time that we hold, and xarray can decode it even unmasked.
_TIME_FILL_VALUE = -9.22e9
_DEFLATE_LEVEL = 3
# For one release. Few stations have more segments, so this keeps most padding apart from the
# values, which then compress better.
_SEGMENTS_IN_CHUNK = 5
_LEAST_CHARACTERS_IN_CHUNK = 16
_LARGEST_UNCOMPRESSED_BYTES = 1024

# The NetCDF library is not thread-safe. We share the lock that xarray uses by default, so that
# xarray can write one file on Dask's threads while we read another.
_XARRAYS_LOCK = inspect.signature(xr.backends.NetCDF4DataStore).parameters["lock"].default
_this_thread = threading.local()


class _ReentrantLock:
    """xarray's lock, which a thread may take again while it holds it. It can be pickled."""

    def acquire(self, blocking: bool = True) -> bool:
        depth = getattr(_this_thread, "depth", 0)
        if depth == 0 and not _XARRAYS_LOCK.acquire(blocking):
            return False
        _this_thread.depth = depth + 1
        return True

    def release(self) -> None:
        _this_thread.depth -= 1
        if _this_thread.depth == 0:
            _XARRAYS_LOCK.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()


_LOCK: Any = _ReentrantLock()


def _is_plain(path: str) -> bool:
    """Tell whether the NetCDF library understands a path.

    On Windows it expects another encoding than Python's. Elsewhere it takes a backslash in a name
    for a separator.
    """
    return path.isascii() and not (os.sep == "/" and "\\" in path)


def open_netcdf(source: Source) -> StoredFile:
    path = os.path.realpath(source.name)
    data = source.data
    if not data and not _is_plain(path):
        data = Path(path).read_bytes()
    # The manager closes the file if too many are open, and opens it again when it is needed.
    backends: Any = xr.backends
    manager = backends.CachingFileManager(_open, path, identity(path), data, mode="r", lock=_LOCK)
    with _LOCK, manager.acquire_context() as file:
        store = backends.NetCDF4DataStore(manager, lock=_LOCK)
        variables, attrs = store.load()
        return StoredFile(dict(variables), dict(attrs), list(file.groups), store.close)


def _open(path: str, first_identity: Identity, data: bytes, mode: Any) -> Any:
    import netCDF4

    if data:
        file = netCDF4.Dataset("memory", mode, memory=data)
    else:
        refuse_replaced(path, first_identity)
        file = netCDF4.Dataset(path, mode)
    if file.disk_format == "HDF5":
        for variable in file.variables.values():
            if "release" in variable.dimensions:  # a cache would only grow with the stack
                variable.set_var_chunk_cache(size=1)
    return file


def write(blocks: Iterator[EncodedDataset], path: Path) -> None:
    """Write one field, or the blocks of a stack."""
    if _is_plain(os.fspath(path)):
        _write_file(blocks, os.fspath(path))
    elif _is_plain(tempfile.gettempdir()):
        with tempfile.TemporaryDirectory() as folder:
            elsewhere = os.path.join(folder, "field.nc")
            _write_file(blocks, elsewhere)
            shutil.copyfile(elsewhere, path)
    else:
        # This is the last resort, since the library cannot edit such a file in place.
        path.write_bytes(_write_file(blocks, "memory", memory=0))


def _write_file(blocks: Iterator[EncodedDataset], path: str, memory: int | None = None) -> Any:
    """Return the file's bytes if it is written in memory."""
    import netCDF4

    with _LOCK:
        file = netCDF4.Dataset(path, "w", clobber=False, memory=memory)
    try:
        for block in blocks:
            with _LOCK:
                _write_block(file, block)
    finally:
        with _LOCK:
            content = file.close()
    return content


def _write_block(file: Any, block: EncodedDataset) -> None:
    # HDF5 does not compress its own strings, and NetCDF-3 has none, so text becomes characters.
    # The labels of a dimension stay strings, because CF's reference library fails on characters.
    characters = {
        name: _as_characters(variable.values)
        for name, variable in block.variables.items()
        if variable.values.dtype == object and variable.dims != (name,)
    }
    if block.first_release == 0:
        file.setncatts(_with_32_bit_integers(block.attrs))
        for name in block.variables:
            _define_variable(file, name, block, characters.get(name))
    for name, variable in block.variables.items():
        values, region = variable.values, block.region(name)
        if name in characters:
            values = characters[name]
            region = (*region, slice(values.shape[-1]))
        elif values.dtype.kind == "f" and variable.fill_value is not None:
            values = np.where(np.isnan(values), _fill_value(variable), values)
        if values.size:
            file[name][region or ...] = values


def _as_characters(texts: Array) -> Array:
    strings = fixed_width(texts, as_bytes=True)
    return strings.reshape(-1).view("S1").reshape(*strings.shape, strings.itemsize)


def _fill_value(variable: EncodedVariable) -> Any:
    """Return a number in place of NaN, which NCO does not take for a missing value."""
    if variable.values.dtype.kind != "f" or variable.fill_value is None:
        return variable.fill_value
    is_time = "calendar" in variable.attrs
    return variable.values.dtype.type(_TIME_FILL_VALUE if is_time else FILL_VALUE)


def _define_variable(file: Any, name: str, block: EncodedDataset, characters: Array | None) -> None:
    variable = block.variables[name]
    attrs = variable.attrs
    sizes: dict[str, int | None] = dict(zip(variable.dims, block.shape(name), strict=True))
    chunk_shape = list(block.chunk_shape(name))
    if "segment" in variable.dims[1:] and "release" not in variable.dims:
        axis = variable.dims.index("segment")
        chunk_shape[axis] = min(chunk_shape[axis], _SEGMENTS_IN_CHUNK)

    if characters is not None:
        attrs = attrs | {"_Encoding": "utf-8"}
        width = characters.shape[-1]
        # The width is unlimited in a stack, since a later release may have longer strings.
        is_stacked = "release" in variable.dims
        sizes[_unused_name(f"{name}_length", block)] = None if is_stacked else width
        chunk_shape.append(max(width, _LEAST_CHARACTERS_IN_CHUNK) if is_stacked else width)

    for dim, size in sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    values = variable.values if characters is None else characters
    compression = _compression(name, variable.dims, values, chunk_shape)
    target = file.createVariable(
        name,
        str if values.dtype == object else values.dtype,
        tuple(sizes),
        fill_value=_fill_value(variable),
        **compression,
    )
    target.set_auto_maskandscale(False)
    target.set_auto_chartostring(False)
    target.setncatts(_with_32_bit_integers(attrs))
    if compression:
        # Each chunk is written once, so a cache would only grow with the stack.
        target.set_var_chunk_cache(size=1)


def _unused_name(name: str, block: EncodedDataset) -> str:
    while name in block.variables or name in block.sizes:
        name += "_"
    return name


def _compression(
    name: str, dims: tuple[str, ...], values: Array, chunk_shape: list[int]
) -> dict[str, Any]:
    """Return the arguments of `createVariable` that compress a variable, if that is worthwhile.

    A stack's rows are always compressed, because zlib's checksum guards a partial read.
    """
    is_stacked_grid = "release" in dims and len(dims) > 1 and values.size > 0
    is_large = values.nbytes > _LARGEST_UNCOMPRESSED_BYTES
    if values.dtype == object or not (is_stacked_grid or is_large):
        return {}
    # HDF5's shuffle filter makes rising line numbers and the stations' coordinates compress better.
    # Other variables get larger, because it breaks up the values that a station's rows repeat.
    is_count = name == "source_line" and values.ndim == 1
    is_coordinate = name in STATION_POSITION and dims == ("station",)
    return {
        "zlib": True,
        "complevel": _DEFLATE_LEVEL,
        "shuffle": is_count or is_coordinate,
        "chunksizes": chunk_shape,
    }


def _with_32_bit_integers(attrs: Attributes) -> Attributes:
    """NetCDF-3 has no wider integers, and a file should be fit to be copied to it."""
    return {
        name: np.int32(value) if isinstance(value, int) and abs(value) < 2**31 else value
        for name, value in attrs.items()
    }
