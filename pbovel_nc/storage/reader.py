"""Reads the variables of an open NetCDF file or Zarr store, at once or when they are used."""

import os
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.templates import variable_templates
from ..errors import DamagedError, warn
from ..fields import LAYOUT_CURRENT, NUMBERS, Array
from ..files.identity import identity, refuse_replaced
from ..files.source import Source
from ..files.urls import is_url
from ..stacks.releases import FACTS_AS_JSON, facts_of_releases
from .checksum import is_unexplained_change
from .chunks import Region, whole_region
from .damage import report_damage
from .decode import StoredFile, as_python, decode_values, describe_decoded

# Every field has values in these, so a chunk of them that is absent was lost.
_NEVER_EMPTY = {"station", "latitude", "longitude", "velocity_east", "velocity_north"}


class Reader:
    """Gives the values that were in the file when it was opened, or else an error."""

    def __init__(self, file: StoredFile, source: Source) -> None:
        self.file = file
        self.name = source.name
        self.is_zarr = source.kind == "zarr"
        self.path = os.path.realpath(source.name)
        is_local = not source.data and not is_url(source.name)
        watched = [self.path] if is_local else []
        if is_local and self.is_zarr:
            watched += [os.path.join(self.path, name) for name in file.arrays]
        self.identities = {path: identity(path) for path in watched}
        self.intact_releases: dict[int, bool] = {}

    def load_all(self) -> xr.Dataset:
        """Read a file that holds one release."""
        values = {
            name: self._read(name, whole_region(array.shape))
            for name, array in self.file.arrays.items()
        }
        ds = self._assemble(values)
        if self.file.arrays_with_absent_chunks and is_unexplained_change(ds):
            self._refuse_if_never_empty(self.file.arrays_with_absent_chunks, ds)
        return ds

    def open_lazily(self) -> xr.Dataset:
        """Return a stack of which only the labels of the dimensions have been read."""
        data = {}
        for name, array in self.file.arrays.items():
            if array.dims == (name,):
                data[name] = self._read(name, whole_region(array.shape))
            else:
                data[name] = lazy_array(self, name, array.shape, describe_decoded(array)[0])
        ds = self._assemble(data)
        for array in self.file.arrays.values():
            if "release" in array.dims and "station" in array.dims:
                chunk_sizes = dict(zip(array.dims, array.chunk_shape, strict=True))
                ds.encoding["preferred_chunks"] = chunk_sizes
        ds.set_close(self.file.close)
        return ds

    def read(self, name: str, region: Region) -> Array:
        """Read a part of a stack's variable."""
        values = self._read(name, region)
        may_have_nan = values.dtype.kind in "fM"
        if may_have_nan and name in self.file.arrays_with_absent_chunks:
            self._check_for_lost_chunks(name, region)
        return values

    def _read(self, name: str, region: Region) -> Array:
        array = self.file.arrays[name]
        try:
            with report_damage(self.name, _describe_part(name, array.dims, region)):
                return decode_values(array, array.read(region))
        finally:
            self._refuse_change(name)

    def _assemble(self, data: dict[str, Any]) -> xr.Dataset:
        variables = {}
        for name in in_model_order(data):
            array = self.file.arrays[name]
            _, attrs, encoding = describe_decoded(array)
            variables[name] = xr.Variable(array.dims, data[name], attrs, encoding, fastpath=True)
        coordinate_names = self.file.coordinate_names()
        coords = {name: variables.pop(name) for name in list(variables) if name in coordinate_names}
        attrs = as_python(self.file.attrs)
        attrs.pop("coordinates", None)
        return xr.Dataset(variables, coords, attrs)

    def _refuse_change(self, name: str) -> None:
        if not self.identities:
            return
        first = self.identities[self.path]
        # An open NetCDF file can still be read after another has taken its name, so only a change
        # in place matters. A Zarr store is read by its path each time, so any change matters.
        if self.is_zarr or identity(self.path).inode == first.inode:
            refuse_replaced(self.path, first)
        if self.is_zarr:
            folder = os.path.join(self.path, name)
            refuse_replaced(folder, self.identities[folder])

    def _check_for_lost_chunks(self, name: str, region: Region) -> None:
        """Another program may leave out empty chunks. The checksums tell if they were empty."""
        spans = dict(zip(self.file.arrays[name].dims, region, strict=True))
        releases = spans.get("release", slice(0, 1))
        for number in range(releases.start, releases.stop):
            if number not in self.intact_releases:
                self.intact_releases[number] = not is_unexplained_change(self._load_slab(number))
            if not self.intact_releases[number]:
                self._refuse_if_never_empty({name}, self._load_slab(number))
                warn(
                    f"{self.name}: {name} lacks some chunks, which are read as missing values. "
                    "The store no longer matches its checksum, so they may have been lost."
                )
                return

    def _load_slab(self, number: int) -> xr.Dataset:
        values = {}
        for name, array in self.file.arrays.items():
            spans = dict(zip(array.dims, whole_region(array.shape), strict=True))
            spans["release"] = slice(number, number + 1)
            values[name] = self._read(name, tuple(spans[dim] for dim in array.dims))
        return self._assemble(values)

    def _refuse_if_never_empty(self, names: set[str], release: xr.Dataset) -> None:
        """Raise an error if one of these variables cannot have been empty in this release."""
        is_slab = "release" in release.dims and FACTS_AS_JSON in release.variables
        attrs = facts_of_releases(release)[0] if is_slab else release.attrs
        never_empty = set(_NEVER_EMPTY)
        if attrs.get("source_layout") == LAYOUT_CURRENT:
            never_empty.update(field.name for field in NUMBERS)
        lost = sorted(names & never_empty)
        if lost:
            raise DamagedError(
                f"{self.name}: a chunk of {', '.join(lost)} is missing, and the store no longer "
                "matches its checksum, so it is damaged. Restore it, or convert its source again."
            )


def _describe_part(name: str, dims: tuple[str, ...], region: Region) -> str:
    if "release" not in dims:
        return name
    span = region[dims.index("release")]
    if span.stop - span.start == 1:
        return f"{name} of release {span.start}"
    return f"{name} of releases {span.start} to {span.stop - 1}"


def in_model_order(names: Any) -> list[Any]:
    """Sort the names of variables as `read` gives them from text. Zarr keeps no order."""
    places = {name: place for place, name in enumerate(variable_templates())}
    return sorted(names, key=lambda name: (places.get(name, len(places)), str(name)))


def lazy_array(reader: Any, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    """Return data for an xarray Variable, which calls `reader.read(name, region)` when used."""
    # xarray's guide to writing a backend prescribes this module, although it is under `core`.
    from xarray.core import indexing

    return indexing.LazilyIndexedArray(_LazyArray(reader, name, shape, dtype))


class _LazyArray(xr.backends.BackendArray):
    def __init__(
        self, reader: Any, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> None:
        self.reader = reader
        self.name = name
        self.shape = shape
        self.dtype = dtype

    def __getitem__(self, key: Any) -> Any:
        from xarray.core import indexing

        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        """Read the box around the wanted elements, and take them from it."""
        region = []
        within_region: list[Any] = []
        for index, size in zip(key, self.shape, strict=True):
            if isinstance(index, slice):
                start, stop, step = index.indices(size)
                region.append(slice(start, max(start, stop)))
                within_region.append(slice(None, None, step))
            else:
                position = range(size)[index]  # This resolves a negative index.
                region.append(slice(position, position + 1))
                within_region.append(0)
        values = self.reader.read(self.name, tuple(region))
        return np.asarray(values[*within_region, ...])
