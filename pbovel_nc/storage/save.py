"""Prepares a Dataset for storage, and writes it as NetCDF or Zarr.

A field is written in one piece. A stack goes through each step as "slabs", which are stacks of one
release, so that it is never whole in memory. Names and values that either format would drop or
change without a word are refused.
"""

import itertools
import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.build import declare_conventions
from ..dataset.cells import in_model_units, with_dims
from ..dataset.flat import flatten
from ..dataset.rebuild import rebuild_dataset
from ..dataset.row_selection import warn_if_empty
from ..dataset.stacks.layout import with_shared_station_checksum
from ..dataset.stacks.releases import (
    FACTS_AS_JSON,
    facts_as_attributes,
    is_stack,
    load_block,
    releases_per_block,
    slabs_of,
)
from ..dataset.stacks.steps import for_each_release
from ..dataset.templates import (
    RESERVED,
    Template,
    apply_template,
    time_encoding,
    variable_templates,
)
from ..dataset.validation import validate
from ..errors import PboVelError, listing, warn
from . import netcdf
from .checksum import add_checksum, drop_checksum
from .encoding import EncodedDataset, encode, holds_date_objects

# One release is always read whole, so its chunks are large. A published file fits in one.
_CELLS_IN_CHUNK_OF_ONE_RELEASE = 2**17
# The most releases and stations in a chunk of a stack. A station's history decompresses the other
# stations of its chunks, and a release the other releases. Zarr's chunks are the larger ones,
# since each is a file or a request.
_STACK_CHUNKS = {"netcdf": (2, 128), "zarr": (4, 512)}

_NETCDF_NAME = re.compile(r"[A-Za-z0-9_\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )")
_ZARR_NAME = re.compile(r"(?!\.|__|zarr\.json$)[^/\\\x00]+")
# NetCDF's limit, less room for the suffix "_length". Zarr's file names have about the same.
_MOST_BYTES_IN_NAME = 240
_UNSTORABLE_CHARACTER = re.compile(r"[\x00\ud800-\udfff]")
_FORMAT_NAMES = {"netcdf": "NetCDF", "zarr": "Zarr"}


def prepare_for_storage(
    ds: xr.Dataset, flat: bool = False, template: Template | None = None
) -> Iterator[xr.Dataset]:
    """Yield the Dataset validated and complete. A stack is yielded one slab at a time."""
    ds = drop_checksum(ds)
    if flat and ds.sizes.get("release", 1) > 1:
        raise PboVelError(
            "the flat form is for one release, and a stack stays gridded. "
            "Choose one with --release N or stack.isel(release=N)."
        )
    if flat or not is_stack(ds):
        grid = warn_if_empty(validate(ds, copy=False))
        yield apply_template(flatten(grid) if flat else rebuild_dataset(grid), template)
        return
    if FACTS_AS_JSON not in ds.variables or not ds.sizes["release"]:
        ds = for_each_release(ds, lambda release: rebuild_dataset(validate(release)))
    for slab in slabs_of(ds):
        yield apply_template(_complete_slab(in_model_units(load_block(slab))), template)


def _complete_slab(slab: xr.Dataset) -> xr.Dataset:
    """Bring the derived values of a slab up to date, without changing its shape."""
    release, _ = facts_as_attributes(slab.isel(release=0))
    completed = rebuild_dataset(validate(release, copy=False)).variables
    updated = {
        name: with_dims(completed[name], {"release": 1, **completed[name].sizes})
        for name, variable in slab.variables.items()
        if "release" in variable.dims and name in completed
    }
    slab = with_shared_station_checksum(slab.assign(updated))
    return declare_conventions(slab.copy(), None)


def store(
    slabs: Iterable[xr.Dataset], release_count: int, path: Path, format: str, zarr_format: int
) -> None:
    """Write what `prepare_for_storage` gives to a new local file or store."""
    if zarr_format not in (2, 3):
        raise PboVelError(f"zarr_format must be 2 or 3, not {zarr_format!r}.")
    blocks = _gather_blocks(_encode_slabs(slabs, format), release_count, format)
    if format == "netcdf":
        netcdf.write(blocks, path)
    else:
        from . import zarr_stores  # importing zarr takes a while

        zarr_stores.write(blocks, path, zarr_format)


def _encode_slabs(slabs: Iterable[xr.Dataset], format: str) -> Iterator[EncodedDataset]:
    """Check each slab, add its checksum, and encode it."""
    for number, slab in enumerate(slabs):
        if format == "netcdf":
            slab = _with_composed_accents(slab)
        if number == 0:  # all the slabs have the same names and attributes
            _check_names_and_attributes(slab, format)
            _warn_of_losses(slab)
        encoded = encode(add_checksum(slab))
        _check_values(encoded, format)
        yield encoded


def _gather_blocks(
    slabs: Iterator[EncodedDataset], release_count: int, format: str
) -> Iterator[EncodedDataset]:
    """Join the slabs that share their chunks, so that each chunk is written once.

    Only the first block has the variables without `release`. A single field is one block.
    """
    first = next(slabs)
    chunk_sizes = _choose_chunk_sizes(first.sizes, format)
    if "release" not in first.sizes:
        yield replace(first, chunk_sizes=chunk_sizes)
        return
    sizes = first.sizes | {"release": release_count}
    slabs = itertools.chain([first], slabs)
    for first_release in range(0, release_count, chunk_sizes["release"]):
        group = list(itertools.islice(slabs, chunk_sizes["release"]))
        variables = {}
        for name in list(group[0].variables):
            parts = [slab.variables.pop(name) for slab in group]  # popped, to free their memory
            dims = parts[0].dims
            if "release" in dims:
                values = np.concatenate([part.values for part in parts], dims.index("release"))
                variables[name] = replace(parts[0], values=values)
            elif first_release == 0:
                variables[name] = parts[0]
        yield EncodedDataset(variables, first.attrs, sizes, chunk_sizes, first_release)
        variables.clear()


def _choose_chunk_sizes(sizes: dict[str, int], format: str) -> dict[str, int]:
    if "release" not in sizes:
        return {"station": _CELLS_IN_CHUNK_OF_ONE_RELEASE // max(sizes.get("segment", 1), 1)}
    releases, stations = _STACK_CHUNKS[format]
    if sizes.get("station", 1) <= stations:
        # There are few chunks anyway, so damage to one of them can be kept to one release.
        return {"release": 1}
    return {"release": min(releases, releases_per_block(sizes)), "station": stations}


# What a file could not give back


def _with_composed_accents(ds: xr.Dataset) -> xr.Dataset:
    """Spell the names as NetCDF will (in Unicode's NFC), so that the checksum covers those."""
    names = {*ds.variables, *ds.dims}
    renamed: dict[Hashable, str] = {}
    for name in names:
        if isinstance(name, str) and not unicodedata.is_normalized("NFC", name):
            renamed[name] = unicodedata.normalize("NFC", name)
    if len({renamed.get(name, name) for name in names}) < len(names):
        raise PboVelError(
            f"{listing(renamed)}: another name differs from this one only in how an accent is "
            "typed, and NetCDF takes both for the same. Rename one of them."
        )
    return ds.rename(renamed) if renamed else ds


def _check_names_and_attributes(ds: xr.Dataset, format: str) -> None:
    """Raise an error if a name or an attribute would not come back from this format as it is."""
    _check_attributes(ds.attrs, format, "the Dataset")
    if "coordinates" in ds.attrs:
        raise PboVelError(
            "the Dataset has the attribute coordinates, in which a file lists its coordinates. "
            "Rename the attribute or delete it."
        )
    for dim in ds.dims:
        _check_name(dim, format, "a dimension")
    for name, variable in ds.variables.items():
        _check_name(name, format, "a variable")
        if name in ds.coords and name not in ds.dims and len(str(name).split()) != 1:
            raise PboVelError(
                f"a coordinate cannot be stored under the name {name!r}, because CF separates "
                "the names of coordinates by blanks. Rename it with ds.rename."
            )
        _check_attributes(variable.attrs, format, str(name))
        # Numbers that could be decoded as times have been decoded before they come here.
        units = str(variable.attrs.get("units"))
        if variable.dtype.kind in "iuf" and "since" in units.split():
            raise PboVelError(
                f"{name} has the units {units!r}, which xarray cannot turn into dates, so it could "
                "not open the file. Convert the values to datetime64, or give them units without "
                "'since', such as 'year'."
            )
        needed = ["_Unsigned", "dtype", *(time_encoding() if variable.dtype.kind == "M" else ())]
        for attribute in needed:
            if attribute in variable.attrs:
                raise PboVelError(
                    f"{name} has the attribute {attribute}, which a file needs for the encoding "
                    "of the values. Rename the attribute or delete it."
                )


def _check_attributes(attrs: Mapping[Any, Any], format: str, owner: str) -> None:
    what = f"an attribute of {owner}"
    for name, value in attrs.items():
        # xarray hides these attributes of a Zarr store.
        if not isinstance(name, str) or name == "_ARRAY_DIMENSIONS" or name[:3].lower() == "_nc":
            raise _bad_name(name, format, what)
        if format == "zarr":
            continue  # JSON holds any name and any text
        if name in RESERVED:
            raise PboVelError(f"NetCDF reserves the attribute name {name}. Choose another.")
        _check_name(name, format, what)
        if unicodedata.normalize("NFC", name) in attrs.keys() - {name}:
            raise _bad_name(name, format, what)  # it would overwrite the other spelling
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, str):
                _check_text(f"the attribute {name}", item)


def _check_name(name: Hashable, format: str, what: str) -> None:
    pattern = _NETCDF_NAME if format == "netcdf" else _ZARR_NAME
    if not isinstance(name, str) or _UNSTORABLE_CHARACTER.search(name):
        raise _bad_name(name, format, what)
    if not pattern.fullmatch(name) or len(name.encode()) > _MOST_BYTES_IN_NAME:
        raise _bad_name(name, format, what)


def _bad_name(name: Hashable, format: str, what: str) -> PboVelError:
    return PboVelError(
        f"in {_FORMAT_NAMES[format]}, {what} cannot be named {name!r}. Rename it. "
        "A name that starts with a letter and has only letters, digits and _ is always safe."
    )


def _check_values(encoded: EncodedDataset, format: str) -> None:
    for name, variable in encoded.variables.items():
        values = variable.values
        if values.dtype == object:
            _check_text(name, "".join(values.ravel().tolist()))
        elif format == "netcdf" and values.dtype.kind == "f" and netcdf.FILL_VALUE in values:
            raise PboVelError(
                f"{name} holds {netcdf.FILL_VALUE:g}, which marks a missing value in NetCDF. "
                "Set those values to NaN."
            )


def _check_text(name: Hashable, text: str) -> None:
    character = _UNSTORABLE_CHARACTER.search(text)
    if character:
        raise PboVelError(
            f"{name} holds the character {character[0]!r}, which cannot be stored. Remove it."
        )


def _warn_of_losses(ds: xr.Dataset) -> None:
    """Warn of the values that become text, and of a user's own attribute `coordinates`."""
    with_objects, with_coordinates = [], []
    for name, variable in ds.variables.items():
        if name not in variable_templates() and _holds_other_objects(variable.values):
            with_objects.append(name)
        # A list of variables comes from an earlier file, and is simply made anew.
        words = str(variable.attrs.get("coordinates", "")).split()
        if words and not any(word in ds.variables for word in words):
            with_coordinates.append(name)
    if with_objects:
        warn(
            f"{listing(with_objects)}: the values are Python objects, and are stored as text. "
            "To store numbers, convert them first with .astype(float)."
        )
    if with_coordinates:
        warn(
            f"{listing(with_coordinates)}: the attribute coordinates is not stored, because a file "
            "needs it for the list of the variable's coordinates. Rename the attribute to keep it."
        )


def _holds_other_objects(values: Any) -> bool:
    """Tell whether an array holds objects that are not text, dates or missing."""
    if values.dtype != object or holds_date_objects(values):
        return False
    items = np.ravel(values)
    return not all(isinstance(item, str | bytes) for item in items[~pd.isna(items)])
