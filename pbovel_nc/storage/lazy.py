"""A stored stack as `read` gives it: in today's schema, and read only when it is used."""

import importlib.util
import math
import uuid
from typing import Any, Self

import numpy as np
import xarray as xr

from ..dataset.build import BOOKKEEPING, declare_conventions
from ..dataset.edit_marks import add_row_checksums
from ..dataset.templates import variable_templates
from ..dataset.validation import validate
from ..errors import collect_warnings
from ..fields import Array
from ..files.identity import identity
from ..files.source import Source
from ..stacks.releases import CHECKER, FACTS_AS_JSON, facts_as_attributes
from . import checksum
from .chunks import Region
from .reader import in_model_order, lazy_array

# Dask spends about a millisecond on each of its chunks, so they are larger than the stored ones.
# Selecting one station, one release or a slice still reads only the stored chunks that it needs.
_MOST_RELEASES_IN_DASK_CHUNK = 24
_LEAST_STATIONS_IN_DASK_CHUNK = 1200
_MOST_CELLS_IN_DASK_CHUNK = 2**20


def lazy_stack(stored: xr.Dataset, source: Source, *, use_dask: bool = True) -> xr.Dataset:
    """Return the stack with its small variables in memory, and Dask arrays if Dask is installed."""
    ds = checksum.drop_checksum(stored)
    if stored.attrs["pbovel_schema"] == 1:
        ds = _with_row_checksums(ds)
    dask_chunks = None
    if use_dask and importlib.util.find_spec("dask"):
        dask_chunks = _dask_chunks(stored)
    token = uuid.uuid4().hex

    variables = {}
    for name in in_model_order(ds.variables):
        variable = ds.variables[name]
        if "release" not in variable.dims or variable.ndim == 1:
            variable = variable.compute()
        elif dask_chunks:
            chunks = {dim: dask_chunks.get(dim, -1) for dim in variable.dims}
            variable = variable.chunk(chunks, name=f"{name}-{token}")
        variables[name] = variable
    if FACTS_AS_JSON in variables and checksum.NAME in stored.variables:
        variables[FACTS_AS_JSON].encoding[CHECKER] = _ReleaseChecker(stored, source.name)

    coords = {name: variables.pop(name) for name in list(variables) if name in ds.coords}
    stack = declare_conventions(xr.Dataset(variables, coords, ds.attrs), None)
    stack.set_close(stored.close)
    return stack


def _dask_chunks(stored: xr.Dataset) -> dict[Any, int]:
    """Return chunk sizes for Dask that do not divide a stored chunk."""
    stored_chunk = stored.encoding.get("preferred_chunks", {})
    stored_stations = max(stored_chunk.get("station", 1), 1)
    stations = stored_stations * math.ceil(_LEAST_STATIONS_IN_DASK_CHUNK / stored_stations)
    cells_in_release = max(stations * stored.sizes.get("segment", 1), 1)
    releases = min(_MOST_RELEASES_IN_DASK_CHUNK, _MOST_CELLS_IN_DASK_CHUNK // cells_in_release)
    stored_releases = max(stored_chunk.get("release", 1), 1)
    return {"release": stored_releases * max(releases // stored_releases, 1), "station": stations}


class _ReleaseChecker:
    """Compares a release with its stored checksum when a function of this package uses it whole.

    It travels in the `encoding` of a coordinate, which xarray keeps through selections.
    """

    def __init__(self, stored: xr.Dataset, name: str) -> None:
        self.stored = stored
        self.name = name
        self.file_identity = identity(name)
        self.checksums = set(stored[checksum.NAME].values.tolist())
        self.alterations: dict[int, checksum.Alteration | None] = {}

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __call__(self, block: xr.Dataset, index: tuple[int, ...]) -> checksum.Alteration | None:
        """Tell whether a release was altered in the file.

        `block` is in memory, and a user may have edited it. `index` is the release's place in it,
        and is empty if the dimension `release` has been selected away.
        """
        if block.sizes.get("station", 1) <= self.stored.sizes.get("station", 1) / 2:
            # Reading the whole release would be slow. Each chunk has a checksum of its own.
            return None
        release = block.isel(release=index[0]) if index else block
        if self._is_as_stored(release):
            return None
        # Either the user has changed it, or the file has. Only the file can tell which.
        number = self._find_number(release)
        if number is None:
            return None
        if number not in self.alterations and identity(self.name) == self.file_identity:
            slab = self.stored.isel(release=slice(number, number + 1)).compute()
            name = f"{self.name}, release {number}"
            self.alterations[number] = checksum.find_alteration(slab, name)
        return self.alterations.get(number)

    def _is_as_stored(self, release: xr.Dataset) -> bool:
        names = self.stored.variables.keys() - {checksum.NAME}
        return names == release.variables.keys() and checksum.checksum(release) in self.checksums

    def _find_number(self, release: xr.Dataset) -> int | None:
        """Find a release in the file by its facts, since a user may have relabelled it."""
        is_alike = self.stored[FACTS_AS_JSON].values == release[FACTS_AS_JSON].item()
        for name in ("source_sha256", "source_file", "release_date", "release"):
            if name in release.variables and name in self.stored.variables:
                value = release[name].item()
                is_equal = np.array([value == other for other in self.stored[name].values.tolist()])
                if (is_alike & is_equal).any():
                    is_alike &= is_equal
        return int(is_alike.argmax()) if is_alike.any() else None


def _with_row_checksums(ds: xr.Dataset) -> xr.Dataset:
    """Add the variables that schema 2 introduced. They are computed when they are used."""
    if "ref_x" not in ds.variables or FACTS_AS_JSON not in ds.variables:
        return ds
    upgrade = _SchemaUpgrade(ds)
    like = ds.variables["ref_x"]
    added = {}
    for name in BOOKKEEPING:
        if name not in ds.variables:
            data = lazy_array(upgrade, name, like.shape, upgrade.dtype(name))
            added[name] = xr.Variable(like.dims, data, variable_templates()[name])
    return ds.assign(added)


class _SchemaUpgrade:
    """Computes the frame and the checksums of the rows of a stack of schema 1."""

    def __init__(self, stored: xr.Dataset) -> None:
        self.stored = stored
        self.last_upgraded: tuple[int, xr.Dataset] | None = None

    @staticmethod
    def dtype(name: str) -> np.dtype[Any]:
        return np.dtype(object if name == "segment_frame" else float)

    def read(self, name: str, region: Region) -> Array:
        releases, *within_release = region
        values = np.empty([span.stop - span.start for span in region], self.dtype(name))
        for place, number in enumerate(range(releases.start, releases.stop)):
            values[place] = self._upgrade(number).variables[name].values[*within_release]
        return values

    def _upgrade(self, number: int) -> xr.Dataset:
        """Return a release in today's schema. The last is cached, as it serves three variables."""
        last = self.last_upgraded
        if last is None or last[0] != number:
            with collect_warnings():
                release, _ = facts_as_attributes(self.stored.isel(release=number).compute())
            last = number, add_row_checksums(validate(release, checks="none", copy=False))
            self.last_upgraded = last
        return last[1]
