"""Opens a stored Dataset, and makes sure that this package wrote it and can read it."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..dataset.build import SCHEMA, declare_conventions
from ..dataset.edit_marks import add_row_checksums
from ..dataset.history import with_step
from ..dataset.unflatten import ROW, is_flat, unflatten
from ..dataset.validation import validate
from ..errors import PboVelError, warn
from ..fields import ROW_WIDTH
from ..files.source import Source, open_source
from ..limits import Limits
from .checksum import drop_checksum, find_alteration
from .damage import report_damage
from .decode import StoredFile
from .netcdf_reader import open_netcdf
from .reader import Reader, in_model_order
from .zarr_reader import open_zarr

_KINDS = {"netcdf": "NetCDF file", "zarr": "Zarr store"}
_BYTES_IN_ROW_OF_TEXT = ROW_WIDTH + len("\n")
_MOST_ROWS_PER_STATION = 20


def load(source: Source, limits: Limits) -> xr.Dataset:
    """Return the Dataset as it is stored, with its checksum and in its own schema and form.

    One release is read whole, and its file is closed. A stack stays open and lazy.
    """
    file = _open(source)
    try:
        with report_damage(source.name):
            _check_schema(file, source)
            sizes = file.sizes
            _enforce_limits(sizes, source.name, limits)
            reader = Reader(file, source)
            if "release" in sizes:
                return reader.open_lazily()
            ds = reader.load_all()
    except BaseException:
        _close(file)
        raise
    _close(file)
    if is_flat(ds):
        _enforce_limits(_sizes_when_gridded(ds), source.name, limits)
    return ds


def restore_release(stored: xr.Dataset, name: str) -> xr.Dataset:
    """Return one stored release as `read` gives it: gridded, and in today's schema.

    If its values are not those that were stored, its `history` says so.
    """
    alteration = find_alteration(stored, name)
    if alteration and alteration.warning:
        warn(alteration.warning)
    ds = drop_checksum(stored)
    if is_flat(ds):
        with report_damage(name):
            ds = unflatten(ds)
    if alteration:
        ds.attrs = with_step(ds.attrs, alteration.step)
    elif _was_stored_without_row_checksums(stored):
        ds = add_row_checksums(validate(ds, checks="none", copy=False))
    ordered = ds[in_model_order(ds.variables)]
    return declare_conventions(ordered, ds.attrs.get("featureType"))


def read_schema_and_form(path: Path, limits: Limits) -> tuple[int, bool]:
    """Return a stored file's schema, and whether it is in the flat form."""
    source = open_source(path, limits)
    if source.kind == "text":
        raise PboVelError(f"{path} is no NetCDF file or Zarr store.")
    file = _open(source)
    _close(file)
    _check_schema(file, source)
    has_rows = "station" in file.arrays and file.arrays["station"].dims == (ROW,)
    return int(file.attrs["pbovel_schema"]), has_rows


def _open(source: Source) -> StoredFile:
    with report_damage(source.name):
        return open_netcdf(source) if source.kind == "netcdf" else open_zarr(source)


def _close(file: StoredFile) -> None:
    if file.close:
        file.close()


def _was_stored_without_row_checksums(stored: xr.Dataset) -> bool:
    """Schema 1 had none. The flat form leaves them out where they can be computed again."""
    if "velocity_checksum" in stored.variables or "station" not in stored.variables:
        return False
    is_flat_with_checksum = is_flat(stored) and "data_sha256" in stored.attrs
    return is_flat_with_checksum or stored.attrs["pbovel_schema"] == 1


def _check_schema(file: StoredFile, source: Source) -> None:
    schema = file.attrs.get("pbovel_schema")
    subject = f"{source.name}: this {_KINDS[source.kind]}"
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
