"""Prepares a Dataset for storage, and writes it as NetCDF or Zarr."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import xarray as xr

from ..dataset.arrays import with_dims
from ..dataset.build import declare_conventions
from ..dataset.flat import flatten
from ..dataset.rebuild import rebuild_dataset, share_unchanged_arrays
from ..dataset.row_selection import warn_if_empty
from ..dataset.units import in_model_units
from ..dataset.validation import validate
from ..errors import PboVelError
from ..files.target import write_atomically
from ..stacks.each_release import for_each_release
from ..stacks.layout import with_shared_station_checksum
from ..stacks.releases import FACTS_AS_JSON, facts_as_attributes, is_stack, load_block, slabs_of
from . import netcdf_writer, zarr_writer
from .checksum import add_checksum, drop_checksum
from .encode import EncodedDataset, encode
from .storable import refuse_netcdf_fill_value, require_storable, require_storable_text


def prepare_for_storage(ds: xr.Dataset, flat: bool = False) -> Iterator[xr.Dataset]:
    """Yield the Dataset validated and complete. A stack is yielded one slab at a time."""
    ds = drop_checksum(ds)
    if flat and ds.sizes.get("release", 1) > 1:
        raise PboVelError(
            "the flat form is for one release, and a stack stays gridded. "
            "Choose one with --release N or stack.isel(release=N)."
        )
    if flat or not is_stack(ds):
        grid = warn_if_empty(validate(ds, copy=False))
        yield flatten(grid) if flat else rebuild_dataset(grid, share_unchanged_arrays)
        return
    if FACTS_AS_JSON not in ds.variables or not ds.sizes["release"]:
        ds = for_each_release(ds, lambda release: rebuild_dataset(validate(release)))
    for slab in slabs_of(ds):
        yield _complete_slab(in_model_units(load_block(slab)))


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
    slabs: Iterable[xr.Dataset],
    release_count: int,
    path: Path,
    format: str,
    overwrite: bool,
    zarr_format: int,
) -> None:
    """Write what `prepare_for_storage` gives. The target is put in place whole, or not at all."""
    if zarr_format not in (2, 3):
        raise PboVelError(f"zarr_format must be 2 or 3, not {zarr_format!r}.")
    encoded = _encode_with_checksums(slabs, format)
    with write_atomically(path, overwrite) as scratch:
        if format == "netcdf":
            netcdf_writer.write(encoded, release_count, scratch)
        else:
            zarr_writer.write(encoded, release_count, scratch, zarr_format)
        # Run the generator to its end. In an append, `stacking.store_stack` checks at that point
        # that no other program has replaced the target.
        next(encoded, None)


def _encode_with_checksums(slabs: Iterable[xr.Dataset], format: str) -> Iterator[EncodedDataset]:
    for number, slab in enumerate(slabs):
        if number == 0:  # all the slabs have the same names and attributes
            require_storable(slab, format)
        encoded = encode(add_checksum(slab))
        for name, variable in encoded.variables.items():
            if variable.values.dtype == object:
                require_storable_text(name, "".join(variable.values.ravel().tolist()))
            elif format == "netcdf":
                refuse_netcdf_fill_value(name, variable.values)
        yield encoded
