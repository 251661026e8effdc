"""Zarr in xarray's conventions, written with zarr itself, one release at a time."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from .encode import Stored, encode

_WARNINGS_LOCK = threading.Lock()


@contextmanager
def opened(name: str) -> Iterator[xr.Dataset]:
    # Only a remote store needs its consolidated metadata: it may not be listable.
    consolidated = False if Path(name).is_dir() else None
    yield xr.open_dataset(name, engine="zarr", consolidated=consolidated, cache=False)


def write(slabs: Iterable[xr.Dataset], count: int, path: Path, zarr_format: int) -> None:
    """One Dataset, or the `count` slabs of a stack."""
    import zarr

    arrays: dict[str, Any] = {}
    for number, slab in enumerate(slabs):
        variables, attrs = encode(slab)
        if number == 0:
            group = zarr.create_group(
                path, zarr_format=2 if zarr_format == 2 else 3, attributes=attrs
            )
            arrays = {name: _define(group, name, own, count) for name, own in variables.items()}
        for name, own in variables.items():
            if "release" in own.dims:
                arrays[name][number : number + 1] = own.values
            elif number == 0:
                arrays[name][...] = own.values
    # Format 3 has not standardised this yet, but without it xarray warns on every open.
    with _WARNINGS_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(path)


def _define(group: Any, name: str, own: Stored, count: int) -> Any:
    import numcodecs
    import zarr.codecs

    attrs, options = dict(own.attrs), dict[str, Any]()
    # Zstandard's checksum makes a damaged chunk an error and not other numbers.
    if group.metadata.zarr_format == 2:
        attrs["_ARRAY_DIMENSIONS"] = list(own.dims)
        options["compressors"] = numcodecs.Zstd(level=3, checksum=True)
    else:
        options["dimension_names"] = own.dims
        options["compressors"] = zarr.codecs.ZstdCodec(level=3, checksum=True)
        if own.values.dtype.kind == "i" and own.fill_value is not None:
            attrs["_FillValue"] = int(own.fill_value)
    return group.create_array(
        name,
        shape=[
            count if dim == "release" else n
            for dim, n in zip(own.dims, own.values.shape, strict=True)
        ],
        chunks=own.chunks,
        dtype=str if own.values.dtype == object else own.values.dtype,
        fill_value=own.fill_value,
        attributes=attrs,
        config={"write_empty_chunks": True},
        **options,
    )
