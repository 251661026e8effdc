"""Opens a stored Dataset, makes sure that this package wrote it, and gives it as `read` does."""

from typing import Any, Self

import numpy as np
import xarray as xr

from ..dataset.attributes import with_step
from ..dataset.build import BOOKKEEPING, SCHEMA, declare_conventions
from ..dataset.edits import add_row_checksums
from ..dataset.flat import ROW, is_flat, unflatten
from ..dataset.stacks.releases import CHECKER, FACTS_AS_JSON, facts_as_attributes, is_stack
from ..dataset.templates import make_variable
from ..dataset.validation import validate
from ..errors import PboVelError, collect_warnings, listing, warn
from ..fields import ROW_WIDTH
from ..files.places import Location, Place, identity
from ..files.source import Source, open_source, report_damage
from ..limits import Limits
from . import checksum
from .encoding import StoredFile
from .netcdf import open_netcdf
from .reader import Reader, in_model_order

_KINDS = {"netcdf": "NetCDF file", "zarr": "Zarr store"}
_BYTES_IN_ROW_OF_TEXT = ROW_WIDTH + len("\n")
_MOST_ROWS_PER_STATION = 20


def load(source: Source, limits: Limits) -> xr.Dataset:
    """Return the Dataset as it is stored, with its checksum and in its own schema and form.

    One release is read whole, and its file is closed. A stack stays open and lazy.
    """
    file = _open(source)
    try:
        _check_origin(file, source)
        reader = Reader(file, source)
        _enforce_limits(reader.sizes, source.name, limits)
        with report_damage(source.name):
            if "release" in reader.sizes:
                return reader.open_lazily()
            ds = reader.load()
            reader.check_absent_chunks(ds)
    except BaseException:
        file.close()
        raise
    file.close()
    if is_flat(ds):
        _enforce_limits(_sizes_when_gridded(ds), source.name, limits)
    return ds


def has_our_schema(path: Location) -> bool:
    """Tell by its attributes alone whether this package wrote a NetCDF file or a Zarr store."""
    file = _open(open_source(path, Limits()))
    file.close()
    return "pbovel_schema" in file.attrs


def foreign_parts(source: Source) -> list[str]:
    """Name what a stored file holds besides its variables, and would lose if it were rewritten.

    These are its groups, and in a Zarr store on disk any other files, such as a README.
    """
    file = _open(source)
    file.close()
    folder = Place(source.name).path
    if source.kind == "netcdf" or source.data or folder is None:
        return file.groups
    from .zarr_stores import find_other_files

    return find_other_files(folder, file)


def _open(source: Source) -> StoredFile:
    with report_damage(source.name):
        if source.kind == "netcdf":
            return open_netcdf(source)
        from .zarr_stores import open_zarr  # importing zarr takes a while

        return open_zarr(source)


def _check_origin(file: StoredFile, source: Source) -> None:
    """Raise an error unless this package wrote the file, and this version can read it."""
    schema = file.attrs.get("pbovel_schema")
    subject = f"{source.name}: this {_KINDS[source.kind]}"
    if file.groups and "station" not in file.variables:
        raise PboVelError(
            f"{subject} has no field at its top, but the groups {listing(file.groups)}, as a "
            "DataTree has. Open one with xr.open_dataset(..., group=...), and use that Dataset."
        )
    if schema is None and {"velocity_east", "segment_name"} <= file.variables.keys():
        raise PboVelError(
            f"{subject} has the variables of pbovel_nc, but its global attributes were dropped: it "
            "has no pbovel_schema. Open it with xarray itself, or save it with its attrs."
        )
    if schema is None:
        raise PboVelError(
            f"{subject} was not written by pbovel_nc: it has no pbovel_schema attribute. "
            "Open it with xarray itself."
        )
    if not isinstance(schema, int | np.integer) or schema < 1:
        raise PboVelError(
            f"{subject} has pbovel_schema = {schema!r}, which should be a whole number from 1 to "
            f"{SCHEMA}. Another program has changed the attribute; restore it."
        )
    if schema > SCHEMA:
        raise PboVelError(
            f"{subject} has pbovel_schema = {schema}, and this version reads up to {SCHEMA}. "
            "It is from a newer pbovel_nc: upgrade to read it."
        )
    if "station" not in file.variables:
        raise PboVelError(
            f"{subject} has no variable named station, which holds the IDs. Another program has "
            "renamed or removed it; restore it."
        )


def _sizes_when_gridded(flat: xr.Dataset) -> dict[str, int]:
    return {
        dim: len(set(flat[dim].values.ravel().tolist()))
        for dim in ("station", "segment")
        if dim in flat.variables
    }


def _enforce_limits(sizes: dict[str, int], name: str, limits: Limits) -> None:
    limits.enforce("max_lines", sizes.get(ROW, 0), name, "it has too many rows")
    stations, segments = sizes.get("station", 1), sizes.get("segment", 1)
    # The number of rows is unknown until they are read, so the largest plausible one is assumed.
    most_rows = min(
        limits.max_lines,
        limits.max_bytes // _BYTES_IN_ROW_OF_TEXT,
        _MOST_ROWS_PER_STATION * stations,
    )
    limits.enforce_cells(stations, segments, most_rows, name)


def restore(stored: xr.Dataset, name: str) -> xr.Dataset:
    """Turn what `load` returns into what `read` gives: gridded, and in today's schema.

    If a release's values are not those that were stored, its `history` says so.
    """
    if is_stack(stored):
        return _restore_stack(stored, name)
    alteration = checksum.find_alteration(stored, name)
    if alteration and alteration.warning:
        warn(alteration.warning)
    ds = checksum.drop_checksum(stored)
    if is_flat(ds):
        with report_damage(name):
            ds = unflatten(ds)
    if alteration:
        ds.attrs = with_step(ds.attrs, alteration.step)
    elif _was_stored_without_row_checksums(stored):
        ds = add_row_checksums(validate(ds, checks="none", copy=False))
    ordered = ds[in_model_order(ds.variables)]
    return declare_conventions(ordered, ds.attrs.get("featureType"))


def _was_stored_without_row_checksums(stored: xr.Dataset) -> bool:
    """Schema 1 had none. The flat form leaves them out where they can be computed again."""
    if "velocity_checksum" in stored.variables or "station" not in stored.variables:
        return False
    is_flat_with_checksum = is_flat(stored) and "data_sha256" in stored.attrs
    return is_flat_with_checksum or stored.attrs["pbovel_schema"] == 1


def _restore_stack(stored: xr.Dataset, file_name: str) -> xr.Dataset:
    """Load the small variables. The others are read, and checked, when they are used."""
    ds = checksum.drop_checksum(stored)
    if stored.attrs["pbovel_schema"] == 1:
        with report_damage(file_name):
            ds = _with_row_checksums(ds)
    variables = {}
    for name in in_model_order(ds.variables):
        variable = ds.variables[name]
        is_small = "release" not in variable.dims or variable.ndim == 1
        with report_damage(file_name, name):
            variables[name] = variable.compute() if is_small else variable
    if FACTS_AS_JSON in variables and checksum.NAME in stored.variables:
        variables[FACTS_AS_JSON].encoding[CHECKER] = _ReleaseChecker(stored, file_name)

    coords = {name: variables.pop(name) for name in list(variables) if name in ds.coords}
    stack = declare_conventions(xr.Dataset(variables, coords, ds.attrs), None)
    stack.encoding["source"] = file_name
    stack.set_close(stored.close)
    return stack


def _with_row_checksums(stack: xr.Dataset) -> xr.Dataset:
    """Load a stack of schema 1, and add the variables that schema 2 introduced."""
    if "ref_x" not in stack.variables or FACTS_AS_JSON not in stack.variables:
        return stack
    stack = stack.compute()
    parts: dict[str, list[Any]] = {name: [] for name in BOOKKEEPING if name not in stack.variables}
    for number in range(stack.sizes["release"]):
        with collect_warnings():
            release, _ = facts_as_attributes(stack.isel(release=number))
        upgraded = add_row_checksums(validate(release, checks="none", copy=False))
        for name, arrays in parts.items():
            arrays.append(upgraded.variables[name].values)
    dims = tuple(map(str, stack["ref_x"].dims))
    return stack.assign({name: make_variable(name, dims, np.array(parts[name])) for name in parts})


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
            name = f"{self.name}, release {number}"
            with report_damage(name):
                slab = self.stored.isel(release=slice(number, number + 1)).compute()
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
