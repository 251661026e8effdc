"""Writes NetCDF-4 with netCDF4 itself, so that a stack can go in a few releases at a time."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..dataset.coverage import STATION_POSITION
from ..dataset.templates import Attributes
from ..fields import Array
from .chunks import Block, StackChunk, gather_blocks
from .encode import EncodedDataset, EncodedVariable, fixed_width
from .lock import LOCK
from .netcdf_reader import has_backslash_in_name

_DEFLATE_LEVEL = 3
_FILL_VALUE = 9.969209968386869e36  # the library's default
# This is in 1677. It is before any time that we hold, and xarray can decode it even unmasked.
_TIME_FILL_VALUE = -9.22e9
_STACK_CHUNK = StackChunk(releases=2, stations=128)
# For one release. Few stations have more segments, so this keeps most padding apart from the
# values, which then compress better.
_SEGMENTS_IN_CHUNK = 5
_LEAST_CHARACTERS_IN_CHUNK = 16
_LARGEST_UNCOMPRESSED_BYTES = 1024


def write(slabs: Iterator[EncodedDataset], release_count: int, path: Path) -> None:
    """Write one Dataset, or the slabs of a stack."""
    if not has_backslash_in_name(os.fspath(path)):
        _write_file(slabs, release_count, path)
        return
    with tempfile.TemporaryDirectory() as folder:
        elsewhere = Path(folder, "field.nc")
        _write_file(slabs, release_count, elsewhere)
        shutil.copyfile(elsewhere, path)


def _write_file(slabs: Iterator[EncodedDataset], release_count: int, path: Path) -> None:
    import netCDF4

    with LOCK:
        # Latin-1 carries the bytes of any file name through to the library.
        file_name = os.fsencode(path).decode("latin-1")
        file = netCDF4.Dataset(file_name, "w", clobber=False, encoding="latin-1")
    try:
        for block in gather_blocks(slabs, release_count, _STACK_CHUNK):
            with LOCK:
                _write_block(file, block)
    finally:
        with LOCK:
            file.close()


def _write_block(file: Any, block: Block) -> None:
    first_slab = block.slabs[0]
    characters = {
        name: _as_characters(block.values(name))
        for name in block.names()
        if _is_stored_as_characters(name, first_slab.variables[name])
    }
    if block.first_release == 0:
        file.setncatts(_with_32_bit_integers(first_slab.attrs))
        for name in block.names():
            _define_variable(file, name, block, characters.get(name))
    for name in block.names():
        values = characters[name] if name in characters else block.values(name)
        if values.dtype.kind == "f" and first_slab.variables[name].fill_value is not None:
            values = np.where(np.isnan(values), _fill_value(first_slab.variables[name]), values)
        _write_values(file[name], values, block.first_release)


def _is_stored_as_characters(name: str, variable: EncodedVariable) -> bool:
    """HDF5 does not compress its own strings, and NetCDF-3 has none.

    The labels of a dimension stay strings, because CF's reference library fails on characters.
    """
    return variable.values.dtype == object and variable.dims != (name,)


def _as_characters(texts: Array) -> Array:
    strings = fixed_width(texts, as_bytes=True)
    return strings.reshape(-1).view("S1").reshape(*strings.shape, strings.itemsize)


def _fill_value(variable: EncodedVariable) -> Any:
    """Return a number in place of NaN, which NCO does not take for a missing value."""
    if variable.values.dtype.kind != "f" or variable.fill_value is None:
        return variable.fill_value
    is_time = "calendar" in variable.attrs
    return variable.values.dtype.type(_TIME_FILL_VALUE if is_time else _FILL_VALUE)


def _define_variable(file: Any, name: str, block: Block, characters: Array | None) -> None:
    variable = block.slabs[0].variables[name]
    attrs = variable.attrs
    sizes: dict[str, int | None] = dict(zip(variable.dims, block.whole_shape(name), strict=True))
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


def _unused_name(name: str, block: Block) -> str:
    variables = block.slabs[0].variables
    while name in variables or any(name in variable.dims for variable in variables.values()):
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


def _write_values(target: Any, values: Array, first_release: int) -> None:
    if not values.size:
        return
    region = []
    for dim, size in zip(target.dimensions, values.shape, strict=True):
        start = first_release if dim == "release" else 0
        region.append(slice(start, start + size))
    target[tuple(region) or ...] = values


def _with_32_bit_integers(attrs: Attributes) -> Attributes:
    """NetCDF-3 has no wider integers, and a file should be fit to be copied to it."""
    return {
        name: np.int32(value) if isinstance(value, int) and abs(value) < 2**31 else value
        for name, value in attrs.items()
    }
