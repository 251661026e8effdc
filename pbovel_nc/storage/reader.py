"""Reads and decodes the variables of an open file, at once or when they are used.

It gives the values that were in the file when it was opened, or else an error that says what is
damaged.
"""

import contextlib
import importlib.util
import math
import os
import uuid
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.stacks.releases import FACTS_AS_JSON, facts_of_releases
from ..dataset.templates import time_encoding, variable_templates
from ..errors import DamagedError, listing, warn
from ..fields import LAYOUT_CURRENT, NUMBERS, Array
from ..files.places import identity, refuse_replaced
from ..files.source import Source, report_damage
from . import checksum
from .encoding import GROUPS, SAVED_BY_XARRAY, StoredFile, as_python, decode

# Every field has values in these, so a chunk of them that is absent was lost.
_NEVER_EMPTY = {"station", "latitude", "longitude", "velocity_east", "velocity_north"}
# These are often zero or missing throughout, and they follow from the other variables.
_OFTEN_EMPTY = {"crs", "segment", "valid_until"}

# Dask spends about a millisecond on each of its chunks, so they are larger than the stored ones.
# Selecting one station, one release or a slice still reads only the stored chunks that it needs.
_MOST_RELEASES_IN_DASK_CHUNK = 24
_LEAST_STATIONS_IN_DASK_CHUNK = 1200
_MOST_CELLS_IN_DASK_CHUNK = 2**20


def in_model_order(names: Iterable[Any]) -> list[Any]:
    """Sort the names of variables as `read` gives them from text. Zarr keeps no order."""
    places = {name: place for place, name in enumerate(variable_templates())}
    return sorted(names, key=lambda name: (places.get(name, len(places)), str(name)))


class Reader:
    """Makes a Dataset of an open file."""

    def __init__(self, file: StoredFile, source: Source) -> None:
        self.file = file
        self.name = source.name
        self.sizes = _sizes_of(file, source.name)
        self.path = os.path.realpath(source.name)
        self.identity = identity(self.path) if source.kind == "netcdf" and not source.data else None
        self.checked_releases: set[int] = set()

    def load(self, **region: slice) -> xr.Dataset:
        """Read a whole field, or some releases of a stack."""
        return self._assemble({name: self._read(name, region) for name in self.file.variables})

    def open_lazily(self) -> xr.Dataset:
        """Return a stack of which only the small variables have been read."""
        variables = {}
        stored_chunk: dict[Any, int] = {}  # the shape of the large variables' chunks
        for name, stored in self.file.variables.items():
            dims = _decode_sample(stored).dims
            if dims == (name,):
                variables[name] = self._read(name, {})
            elif "release" not in dims or dims == ("release",):
                # A damaged variable stays lazy, so that the sound releases can still be read.
                with contextlib.suppress(DamagedError):
                    variables[name] = self._read(name, {})
            elif "station" in dims:
                stored_chunk = stored.encoding.get("preferred_chunks", {})

        # Absent chunks are checked in `read`, which only Dask calls, and only for the large
        # variables. The other cases are checked now. Text other than the IDs is often empty.
        absent = self.file.arrays_with_absent_chunks & variables.keys()
        is_doubtful = any(
            name == "station" or variables[name].dtype.kind in "fM" for name in absent
        )
        if is_doubtful or not (self.file.has_every_chunk or _has_dask()):
            self._check_releases(slice(0, self.sizes["release"]))

        names = self.file.variables.keys() - variables.keys()
        if _has_dask():
            variables |= {name: self._as_dask_array(name, stored_chunk) for name in names}
        else:
            variables |= self._leave_to_xarray(names)
        ds = self._assemble(variables)
        ds.encoding |= {"preferred_chunks": stored_chunk, "source": self.name}
        ds.set_close(self.file.close)
        return ds

    def _as_dask_array(self, name: str, stored_chunk: dict[Any, int]) -> xr.Variable:
        """Return a variable that calls `read` for each part that is used."""
        import dask.array

        sample = _decode_sample(self.file.variables[name])
        array = _DecodedArray(self, name, sample)
        limits = _dask_chunks(stored_chunk, self.sizes.get("segment", 1))
        data = dask.array.from_array(  # type: ignore[no-untyped-call]
            array,
            chunks=[limits.get(dim, -1) for dim in sample.dims],
            name=f"{name}-{uuid.uuid4().hex}",
            meta=np.empty((0,) * sample.ndim, sample.dtype),
        )
        return xr.Variable(sample.dims, data, sample.attrs, sample.encoding)

    def _leave_to_xarray(self, names: set[str]) -> dict[str, xr.Variable]:
        """Without Dask, only xarray itself can decode a variable at the time when it is used."""
        stored = {name: self.file.variables[name] for name in names}
        decoded = xr.decode_cf(xr.Dataset(stored), decode_coords=False).variables
        for name in names:
            sample = _decode_sample(stored[name])
            decoded[name].attrs, decoded[name].encoding = sample.attrs, sample.encoding
        return {name: decoded[name] for name in names}

    def read(self, name: str, region: dict[Any, slice]) -> Array:
        """Read a part of a stack's variable."""
        values = self._read(name, region).values
        if values.dtype.kind in "fM" and name in self.file.arrays_with_absent_chunks:
            self._check_releases(region.get("release", slice(0, 1)))
        return values

    def _check_releases(self, releases: slice) -> None:
        for number in range(releases.start, releases.stop):
            if number not in self.checked_releases:
                self.check_absent_chunks(self.load(release=slice(number, number + 1)))
                self.checked_releases.add(number)

    def check_absent_chunks(self, release: xr.Dataset) -> None:
        """Another program may leave out empty chunks. The checksum tells if they were empty."""
        absent = sorted(self.file.arrays_with_absent_chunks - _OFTEN_EMPTY)
        if not absent:
            return
        state = checksum.state_of(release)
        if state in ("intact", "no checksum"):
            return
        if state == "damaged":
            lost = absent
        else:  # the checksum is out of date, so only the values can tell
            lost = [name for name in absent if _must_have_been_lost(name, release)]
        if lost:
            raise DamagedError(
                f"{self.name}: a chunk of {listing(lost)} is missing, and the store no longer "
                "matches its checksum, so it is damaged. Restore it, or convert its source again."
            )
        warn(
            f"{self.name}: absent chunks of {listing(absent)} are read as missing values. Another "
            "program has changed the store, so no checksum shows whether they were empty or lost."
        )

    def _read(self, name: str, region: dict[Any, slice]) -> xr.Variable:
        stored = self.file.variables[name]
        part = name
        if "release" in region and "release" in stored.dims:
            first, last = region["release"].start, region["release"].stop - 1
            part += f" of release {first}" if first == last else f" of releases {first} to {last}"
        try:
            with report_damage(self.name, part):
                try:
                    return decode(stored.isel(region, missing_dims="ignore").compute())
                except DamagedError as error:  # it comes from a Zarr store, which knows no releases
                    raise LookupError(error.__cause__) from error
        finally:
            # An open NetCDF file can still be read after another has taken its name, so only a
            # change in place matters.
            if self.identity and identity(self.path).inode == self.identity.inode:
                refuse_replaced(self.path, self.identity)

    def _assemble(self, variables: dict[str, xr.Variable]) -> xr.Dataset:
        attrs = as_python(self.file.attrs)
        coordinate_names: set[Any] = set(str(attrs.pop("coordinates", "")).split())
        units = set()
        for stored in self.file.variables.values():
            coordinate_names.update(stored.dims, str(stored.attrs.get("coordinates", "")).split())
            units.add(str(stored.attrs.get("units")))
        names = in_model_order(variables)
        coords = {name: variables[name] for name in names if name in coordinate_names}
        data_vars = {name: variables[name] for name in names if name not in coordinate_names}
        ds = xr.Dataset(data_vars, coords, attrs)
        # Each file of ours has times, and xarray spells their units in its own way.
        ds.encoding[SAVED_BY_XARRAY] = time_encoding()["units"] not in units
        ds.encoding[GROUPS] = self.file.groups
        return ds


def _has_dask() -> bool:
    return importlib.util.find_spec("dask") is not None


def _sizes_of(file: StoredFile, name: str) -> dict[Any, int]:
    sizes: dict[Any, int] = {}
    for variable in file.variables.values():
        for dim, size in variable.sizes.items():
            if sizes.setdefault(dim, size) != size:
                raise DamagedError(
                    f"{name}: its arrays differ in their size along {dim}. That is what xarray's "
                    "to_zarr(append_dim=...) leaves of a stack. Build it anew from its sources, "
                    "and add releases with `pbovel-nc stack --append`."
                )
    return sizes


def _decode_sample(stored: xr.Variable) -> xr.Variable:
    """Return one element with the type and attributes that a variable has when it is decoded."""
    return decode(
        xr.Variable(stored.dims, np.zeros((1,) * stored.ndim, stored.dtype), stored.attrs)
    )


def _dask_chunks(stored_chunk: dict[Any, int], segments: int) -> dict[Any, int]:
    """Return chunk sizes for Dask that do not divide a stored chunk."""
    stored_stations = max(stored_chunk.get("station", 1), 1)
    stations = stored_stations * math.ceil(_LEAST_STATIONS_IN_DASK_CHUNK / stored_stations)
    cells_in_release = max(stations * segments, 1)
    releases = min(_MOST_RELEASES_IN_DASK_CHUNK, _MOST_CELLS_IN_DASK_CHUNK // cells_in_release)
    stored_releases = max(stored_chunk.get("release", 1), 1)
    return {"release": stored_releases * max(releases // stored_releases, 1), "station": stations}


def _must_have_been_lost(name: str, release: xr.Dataset) -> bool:
    """Tell whether a variable lacks values that every row of this release must have."""
    is_slab = "release" in release.dims and FACTS_AS_JSON in release.variables
    attrs = facts_of_releases(release)[0] if is_slab else release.attrs
    never_empty = set(_NEVER_EMPTY)
    if attrs.get("source_layout") == LAYOUT_CURRENT:
        never_empty.update(field.name for field in NUMBERS)
    if name not in never_empty:
        return False
    if "release" in release[name].dims and "velocity_checksum" in release.variables:
        # A chunk of a stack may hold nothing but padding.
        return bool((release[name].isnull() & release["velocity_checksum"].notnull()).any())
    return True


class _DecodedArray:
    """A variable of a stack, in the form that `dask.array.from_array` takes."""

    def __init__(self, reader: Reader, name: str, sample: xr.Variable) -> None:
        self.reader = reader
        self.name = name
        self.dims, self.ndim, self.dtype = sample.dims, sample.ndim, sample.dtype
        self.shape = reader.file.variables[name].shape[: self.ndim]

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        """Read the box around the wanted elements, and take them from it."""
        box = {}
        within_box = []
        for dim, size, index in zip(self.dims, self.shape, key, strict=True):
            positions = np.arange(size)[index]
            start = int(positions.min()) if positions.size else 0
            box[dim] = slice(start, int(positions.max(initial=-1)) + 1)
            is_slice = isinstance(index, slice)
            within_box.append(slice(None, None, index.step) if is_slice else positions - start)
        return np.asarray(self.reader.read(self.name, box)[*within_box, ...])
