"""Writes Zarr stores with zarr-python, a few releases at a time, and opens them through xarray.

zarr gives the fill value for a chunk that is not there, so a lost chunk would turn into NaN
without a word. This package writes every chunk, and in its own stores a missing one is an error.
"""

import json
import re
import shutil
import warnings
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr
import zarr.buffer.cpu
import zarr.codecs
import zarr.storage

from ..dataset.templates import time_encoding
from ..errors import DamagedError
from ..files.compression import store_members
from ..files.places import Identity, Place, identity, refuse_replaced
from ..files.remote import is_absent_key, with_http_guards
from ..files.source import Source, report_damage
from .encoding import TIME_UNITS_FROM_XARRAY, EncodedDataset, StoredFile, fixed_width

_LEVEL = 3
_METADATA_FILES = {".zarray", ".zattrs", ".zgroup", ".zmetadata", "zarr.json"}
_CHUNK_FILE = re.compile(r"c|[0-9]+(\.[0-9]+)*")
# By Zarr format: the file that repeats the metadata of all the arrays.
_CONSOLIDATED_FILE = {2: ".zmetadata", 3: "zarr.json"}
# We indent that file by a tab, and version 0.3 did by one blank. zarr does neither, so this marks a
# store from which no chunk was left out. An attribute would not do, since xarray copies attributes.
_OUR_STARTS = (b'{\n\t"', b'{\n "')
# The attributes that change what an array's numbers mean.
_DECODING_ATTRIBUTES = (
    "_FillValue",
    "add_offset",
    "calendar",
    "missing_value",
    "scale_factor",
    "units",
)


class _Zstd(numcodecs.Zstd):  # type: ignore[misc]
    """TensorStore refuses the setting `checksum` in format 2. Readers find it in each chunk."""

    def get_config(self) -> dict[str, Any]:
        return dict(super().get_config(), checksum=False)  # zarr then leaves the key out


def write(blocks: Iterator[EncodedDataset], path: Path, zarr_format: Any) -> None:
    """Write one field, or the blocks of a stack."""
    store = zarr.storage.LocalStore(path)
    arrays = {}
    for block in blocks:
        if block.first_release == 0:
            group = zarr.create_group(store, zarr_format=zarr_format, attributes=block.attrs)
        for name, variable in block.variables.items():
            values = variable.values
            if values.dtype == object and zarr_format == 2:
                values = fixed_width(values)  # GDAL and xarray fail on other strings in format 2
            if name not in arrays:
                arrays[name] = _create_array(group, name, block, values.dtype)
            elif values.dtype.kind == "U" and values.itemsize > arrays[name].dtype.itemsize:
                arrays[name] = _widen_text(group, path, name, block, values.dtype)
            arrays[name][block.region(name)] = values

    with warnings.catch_warnings():
        # Format 3 has not standardised this yet, but without it xarray warns on every open.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store, zarr_format=zarr_format)
    consolidated = path / _CONSOLIDATED_FILE[zarr_format]
    content = json.loads(consolidated.read_bytes())
    consolidated.write_bytes(json.dumps(content, indent="\t").encode())  # see _OUR_STARTS


def _create_array(group: Any, name: str, block: EncodedDataset, dtype: np.dtype[Any]) -> Any:
    """Create an array in xarray's conventions.

    Zstandard's checksum turns a corrupt chunk into an error, instead of other numbers.
    """
    variable = block.variables[name]
    attrs = dict(variable.attrs)
    options: dict[str, Any] = {}
    if group.metadata.zarr_format == 2:
        attrs["_ARRAY_DIMENSIONS"] = list(variable.dims)
        options["compressors"] = _Zstd(level=_LEVEL, checksum=True)
    else:
        if isinstance(variable.fill_value, np.integer):
            attrs["_FillValue"] = int(variable.fill_value)
        options["dimension_names"] = variable.dims
        options["compressors"] = zarr.codecs.ZstdCodec(level=_LEVEL, checksum=True)
    return group.create_array(
        name,
        shape=block.shape(name),
        chunks=block.chunk_shape(name),
        dtype=str if dtype.kind == "O" else dtype,
        fill_value=variable.fill_value,
        attributes=attrs,
        config={"write_empty_chunks": True},
        **options,
    )


def _widen_text(
    group: Any, path: Path, name: str, block: EncodedDataset, dtype: np.dtype[Any]
) -> Any:
    """Copy the earlier releases of a variable into an array with room for longer strings."""
    aside = (path / name).rename(path / ".narrow")
    narrow = zarr.open_array(zarr.storage.LocalStore(aside), mode="r")
    wide = _create_array(group, name, block, dtype)
    other_axes = [slice(None)] * block.variables[name].dims.index("release")
    length = block.chunk_sizes["release"]
    for start in range(0, block.first_release, length):
        region = (*other_axes, slice(start, start + length))
        wide[region] = narrow[region]
    shutil.rmtree(aside)
    return wide


class _WatchedStore(zarr.storage.WrapperStore[Any]):
    """Looks at each file that zarr fetches from a store, and notices those that are absent."""

    def __init__(self, store: Any, name: str) -> None:
        super().__init__(store)
        self.name = name
        self.is_remote = isinstance(store, zarr.storage.FsspecStore)
        self.identities: dict[str, tuple[Path, Identity]] = {}
        """For a store on disk: the folder of each array, as it was when the store was opened."""
        self.has_every_chunk = False
        self.absent_metadata: set[str] = set()
        self.arrays_with_absent_chunks: set[str] = set()
        self.counted_strings: dict[str, int] = {}
        """For the arrays of strings in format 3: how many strings a chunk holds."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        with report_damage(self.name, key.partition("/")[0]):
            try:
                data = await super().get(key, prototype, byte_range)
            except Exception as error:  # each protocol has errors of its own
                if not (self.is_remote and is_absent_key(error)):
                    raise
                data = None
            return self._check(key, data)

    def get_sync(self, key: str, **options: Any) -> Any:
        """Newer versions of zarr may fetch a chunk in this way."""
        with report_damage(self.name, key.partition("/")[0]):
            return self._check(key, super().get_sync(key, **options))  # type: ignore[misc]

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        """Pass over a folder's files, such as a README, of which zarr would warn."""
        names = [name async for name in super().list_dir(prefix)]
        for name in names:
            if self.is_remote or not await self.exists(f"{prefix}/{name}".lstrip("/")):
                yield name

    def _check(self, key: str, data: Any) -> Any:
        array = key.partition("/")[0]
        if array in self.identities:
            refuse_replaced(*self.identities[array])
        if key.rpartition("/")[2] in _METADATA_FILES:
            if data is None:
                self.absent_metadata.add(key)
            elif key in _CONSOLIDATED_FILE.values():
                self.has_every_chunk = data.to_bytes().startswith(_OUR_STARTS)
        elif data is None:
            if self.has_every_chunk:
                raise LookupError(f"the chunk {key} is missing")
            self.arrays_with_absent_chunks.add(array)
        elif array in self.counted_strings:
            # The codec would take a foreign chunk's first bytes for a count, and fill the memory.
            count = int.from_bytes(numcodecs.Zstd().decode(data.to_bytes())[:4], "little")
            if count != self.counted_strings[array]:
                raise LookupError(f"the chunk {key} is not one of this array")
        return data


def open_zarr(source: Source) -> StoredFile:
    """Open a store in a folder, at a URL or in a zip archive."""
    place = Place(source.name, source.storage_options)
    store = _WatchedStore(_zarr_store(source, place), source.name)
    group = zarr.open_group(store, mode="r")
    zarr_format = group.metadata.zarr_format
    if store.has_every_chunk and zarr_format == 2 and ".zattrs" in store.absent_metadata:
        raise _damaged_metadata(source, ".zattrs is missing")
    file = _open_group(group)

    # Some programs read the consolidated metadata, and some the files that it repeats.
    if group.metadata.consolidated_metadata and (source.data or place.can_be_listed):
        try:
            group = zarr.open_group(
                store, mode="r", zarr_format=zarr_format, use_consolidated=False
            )
            consolidated, file = file, _open_group(group)
        except PermissionError:
            if not store.is_remote:  # a bucket may let us read, but not list
                raise
        else:
            _compare_metadata(source, consolidated, file, zarr_format)
            if _has_later_writes(consolidated, file):
                store.has_every_chunk = False

    for name, variable in file.variables.items():
        if place.path and not source.data:
            folder = place.path.absolute() / name
            store.identities[name] = folder, identity(folder)
        encoding = variable.encoding
        codecs = [encoding.get("serializer"), *encoding["compressors"]]
        is_text = list(map(type, codecs)) == [zarr.codecs.VLenUTF8Codec, zarr.codecs.ZstdCodec]
        if is_text and not encoding["shards"]:
            store.counted_strings[name] = int(np.prod(encoding["chunks"]))
    file.has_every_chunk = store.has_every_chunk
    file.arrays_with_absent_chunks = store.arrays_with_absent_chunks
    return file


def _zarr_store(source: Source, place: Place) -> Any:
    # zarr and fsspec would give a meaning to characters such as "::" and "~" in a path.
    if source.data:
        as_buffer = zarr.buffer.cpu.Buffer.from_bytes
        buffers: Any = {key: as_buffer(data) for key, data in store_members(source.data).items()}
        return zarr.storage.MemoryStore(buffers, read_only=True)
    if place.path:
        return zarr.storage.LocalStore(place.path.absolute(), read_only=True)
    options = with_http_guards(source.name, source.storage_options)
    store = zarr.storage.FsspecStore.from_url(source.name, options, read_only=True)
    store.fs.invalidate_cache()
    return store


def _open_group(group: Any) -> StoredFile:
    backends: Any = xr.backends
    is_format_2 = group.metadata.zarr_format == 2
    store = backends.ZarrStore(group, mode="r", use_zarr_fill_value_as_mask=is_format_2)
    variables, attrs = store.load()
    groups = sorted(store.members.keys() - variables.keys())
    return StoredFile(dict(variables), dict(attrs), groups, store.close)


def _compare_metadata(
    source: Source, consolidated: StoredFile, file: StoredFile, zarr_format: int
) -> None:
    """Raise an error if the two copies of the metadata would give different values."""
    for name, variable in consolidated.variables.items():
        if name not in file.variables:
            metadata = ".zarray" if zarr_format == 2 else "zarr.json"
            raise _damaged_metadata(source, f"{name}/{metadata} is missing")
        if _describe_decoding(variable) != _describe_decoding(file.variables[name]):
            fault = f"the metadata of {name} disagree with {_CONSOLIDATED_FILE[zarr_format]}"
            raise _damaged_metadata(source, fault)


def _describe_decoding(variable: xr.Variable) -> str:
    """Return the metadata on which a variable's values depend, as text so that NaN equals NaN."""
    attrs = {name: variable.attrs.get(name) for name in _DECODING_ATTRIBUTES}
    if attrs["units"] == TIME_UNITS_FROM_XARRAY:
        attrs["units"] = time_encoding()["units"]
    return repr((variable.dims, variable.shape, variable.dtype, variable.encoding, attrs))


def _has_later_writes(consolidated: StoredFile, file: StoredFile) -> bool:
    """Tell whether xarray has written arrays since. It leaves out their empty chunks."""
    units = [variable.attrs.get("units") for variable in file.variables.values()]
    return TIME_UNITS_FROM_XARRAY in units or file.variables.keys() != consolidated.variables.keys()


def _damaged_metadata(source: Source, fault: str) -> DamagedError:
    return DamagedError(
        f"{source.name}: the store is damaged: {fault}. Restore it, or convert its source again."
    )


def find_other_files(folder: Path, file: StoredFile) -> list[str]:
    """Name the files and folders in a store that are no part of its variables."""
    others = []
    for entry in folder.iterdir():
        if entry.name not in {*file.variables, *_METADATA_FILES}:
            others.append(entry)
        elif entry.is_dir():
            for path in entry.rglob("*"):
                if path.name not in _METADATA_FILES and not _CHUNK_FILE.fullmatch(path.name):
                    others.append(path)
    return sorted(path.relative_to(folder).as_posix() for path in others)
