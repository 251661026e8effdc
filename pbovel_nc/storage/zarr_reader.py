"""Opens a Zarr store, and reads parts of its arrays on demand.

The zarr library gives the fill value for a chunk that is not there, so a lost chunk would turn
into NaN without a word. This package writes every chunk, and here a missing one is an error.
"""

import functools
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DamagedError, import_extra
from ..fields import Array
from ..files.source import Source
from ..files.urls import is_absent_key, is_url
from ..files.zip_archives import store_members
from .chunks import Region, chunks_in
from .decode import StoredArray, StoredFile
from .zarr_layout import CONSOLIDATED_KEYS, ArrayLayout, is_written_by_us, parse_metadata

# The attributes that change what an array's numbers mean.
_DECODING_ATTRIBUTES = (
    "_ARRAY_DIMENSIONS",
    "_FillValue",
    "add_offset",
    "calendar",
    "missing_value",
    "scale_factor",
    "units",
)


class StoreFiles:
    """The files of a store, which is a folder, a URL or a zip archive."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self.members = store_members(source.data) if source.data else None
        self.is_remote = self.members is None and is_url(source.name)
        self.root = os.path.abspath(source.name)
        if self.is_remote:
            self.filesystem, self.root = import_extra("fsspec", "remote").url_to_fs(source.name)

    def fetch(self, key: str) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        if self.members is not None:
            return self.members.get(key)
        try:
            if self.is_remote:
                return bytes(self.filesystem.cat_file(f"{self.root.rstrip('/')}/{key}"))
            return Path(self.root, key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except Exception as error:  # each protocol has errors of its own
            if self.is_remote and is_absent_key(error):
                return None
            raise

    def fetch_many(self, keys: list[str]) -> list[bytes | None]:
        """From a server, the files are asked for all at once."""
        if not self.is_remote or len(keys) < 2:
            return [self.fetch(key) for key in keys]
        with ThreadPoolExecutor(max_workers=8) as threads:
            return list(threads.map(self.fetch, keys))


def open_zarr(source: Source) -> StoredFile:
    files = StoreFiles(source)
    zarr_format, document = _find_consolidated_metadata(files)
    is_ours = is_written_by_us(document)
    is_current = True
    if document and not files.is_remote:
        is_current = _check_consolidated_metadata(files, json.loads(document), zarr_format)
    if not (is_ours and is_current):
        from .zarr_foreign import open_with_xarray

        return open_with_xarray(files, zarr_format, has_every_chunk=is_ours)
    layouts, attrs = parse_metadata(json.loads(document), zarr_format)
    return StoredFile({layout.name: _describe(layout, files) for layout in layouts}, attrs)


def _find_consolidated_metadata(files: StoreFiles) -> tuple[int, bytes]:
    """Return the store's Zarr format and the document, which is empty if there is none."""
    for zarr_format, key in CONSOLIDATED_KEYS.items():
        document = files.fetch(key)
        if document is not None:
            _parse_json(files, key, document)
            return zarr_format, document
    return 2, b""


def _parse_json(files: StoreFiles, key: str, document: bytes | None) -> Any:
    if document is None:
        raise _damaged_metadata(files, f"{key} is missing")
    try:
        return json.loads(document)
    except ValueError:
        raise _damaged_metadata(files, f"{key} cannot be read") from None


def _damaged_metadata(files: StoreFiles, fault: str) -> DamagedError:
    return DamagedError(
        f"{files.name}: the store is damaged: {fault}. Restore it, or convert its source again."
    )


def _check_consolidated_metadata(
    files: StoreFiles, consolidated: dict[str, Any], zarr_format: int
) -> bool:
    """Compare the consolidated metadata with the files that it repeats, and tell if they agree.

    Some programs read the one and some the other. It is an error if they would get other values.
    """
    if zarr_format == 2:
        copies = consolidated["metadata"]
    else:
        arrays = (consolidated.get("consolidated_metadata") or {}).get("metadata", {})
        copies = {f"{name}/zarr.json": description for name, description in arrays.items()}
    agrees = True
    for key, copy in copies.items():
        original = _parse_json(files, key, files.fetch(key))
        if original == copy:
            continue
        agrees = False
        if "/" in key and _decoding_metadata(key, original) != _decoding_metadata(key, copy):
            raise _damaged_metadata(files, f"{key} disagrees with {CONSOLIDATED_KEYS[zarr_format]}")
    return agrees


def _decoding_metadata(key: str, document: dict[str, Any]) -> str:
    """Return the part of an array's metadata on which its values depend, as JSON."""
    if key.endswith(".zattrs"):
        document = {"attributes": document}
    attrs = document.get("attributes", {})
    decoding = {name: attrs.get(name) for name in _DECODING_ATTRIBUTES}
    # The zarr library spells out some empty defaults in one copy and not in the other.
    described = {name: value for name, value in document.items() if value not in (None, [], {})}
    return json.dumps(described | {"attributes": decoding}, sort_keys=True)


def _describe(layout: ArrayLayout, files: StoreFiles) -> StoredArray:
    attrs = layout.attrs
    if layout.fill_value is not None:
        attrs = attrs | {"_FillValue": layout.fill_value}
    read = functools.partial(_read_region, files, layout)
    return StoredArray(layout.dims, layout.shape, layout.chunk_shape, layout.dtype, attrs, read)


def _read_region(files: StoreFiles, layout: ArrayLayout, region: Region) -> Array:
    values = np.empty([span.stop - span.start for span in region], layout.dtype)
    parts = list(chunks_in(region, layout.chunk_shape))
    keys = [layout.chunk_key(part.numbers) for part in parts]
    for part, key, data in zip(parts, keys, files.fetch_many(keys), strict=True):
        if data is None:
            raise LookupError(f"the chunk {key} is missing")
        values[part.in_region] = layout.decompress(data)[part.in_chunk]
    return values
