"""Opens a Zarr store that another program has written or changed, through xarray and zarr.

Such a store may have any codec, and may leave out the chunks that hold only the fill value.
This module is imported only when it is needed, because importing zarr takes a while.
"""

import functools
from typing import Any

import numpy as np
import xarray as xr
import zarr.buffer.cpu
import zarr.storage

from ..fields import Array
from ..files.urls import is_absent_key
from .chunks import Region
from .decode import StoredArray, StoredFile
from .zarr_reader import StoreFiles

_METADATA_NAMES = {".zarray", ".zattrs", ".zgroup", ".zmetadata", "zarr.json"}


class _WatchedStore(zarr.storage.WrapperStore[Any]):
    """Notices the chunks that are absent, which zarr replaces with the fill value."""

    def __init__(self, store: Any, has_every_chunk: bool, is_remote: bool) -> None:
        super().__init__(store)
        self.has_every_chunk = has_every_chunk
        self.is_remote = is_remote
        self.arrays_with_absent_chunks: set[str] = set()

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            data = await super().get(key, prototype, byte_range)
        except Exception as error:  # each protocol has errors of its own
            if not (self.is_remote and is_absent_key(error)):
                raise
            data = None
        if data is None and key.rpartition("/")[2] not in _METADATA_NAMES:
            if self.has_every_chunk:
                raise LookupError(f"the chunk {key} is missing")
            self.arrays_with_absent_chunks.add(key.partition("/")[0])
        return data


def open_with_xarray(files: StoreFiles, zarr_format: int, has_every_chunk: bool) -> StoredFile:
    store: Any = _WatchedStore(_zarr_store(files), has_every_chunk, files.is_remote)
    encoded = xr.open_dataset(
        store,
        engine="zarr",
        zarr_format=zarr_format,
        # Only a remote store needs its consolidated metadata, since it may not be listable.
        consolidated=None if files.is_remote else False,
        cache=False,
        create_default_indexes=False,
        mask_and_scale=False,
        decode_times=False,
        decode_timedelta=False,
        decode_coords=False,
    )
    arrays = {str(name): _describe(variable) for name, variable in encoded.variables.items()}
    return StoredFile(
        arrays, encoded.attrs, arrays_with_absent_chunks=store.arrays_with_absent_chunks
    )


def _zarr_store(files: StoreFiles) -> Any:
    if files.members is not None:
        as_buffer = zarr.buffer.cpu.Buffer.from_bytes
        buffers: Any = {key: as_buffer(data) for key, data in files.members.items()}
        return zarr.storage.MemoryStore(buffers, read_only=True)
    if files.is_remote:
        return zarr.storage.FsspecStore.from_url(files.name, read_only=True)
    return zarr.storage.LocalStore(files.root, read_only=True)


def _describe(variable: xr.Variable) -> StoredArray:
    return StoredArray(
        dims=tuple(str(dim) for dim in variable.dims),
        shape=variable.shape,
        chunk_shape=variable.encoding.get("chunks") or variable.shape,
        dtype=variable.dtype,
        attrs=variable.attrs,
        read=functools.partial(_read_region, variable),
    )


def _read_region(variable: xr.Variable, region: Region) -> Array:
    return np.array(variable[region].values)
