"""`write`: the Dataset to any format."""

import io
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

import xarray as xr

from .errors import FileError, PboVelError, warn
from .files.compression import compress
from .files.source import is_url
from .files.target import is_stream, replacing
from .formats import FORMATS, STORED, choose_format, split_compression
from .formats.outgoing import moved_rows
from .formats.pbo import write_vel
from .model.build import declared
from .model.complete import complete, sharing
from .model.flat import flattened
from .model.gate import admit, recognised, settled
from .model.grid import Grid, with_dims
from .model.releases import is_stack, with_own_attributes
from .model.stack import for_each_release, with_shared_places
from .model.templates import Template, apply_template
from .model.units import in_model_units
from .storage import netcdf, zarr
from .storage.checksum import unsealed

Output: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]


def write(
    ds: xr.Dataset,
    target: Output,
    *,
    format: str | None = None,
    overwrite: bool = False,
    layout: Literal["2005", "1.1.0"] | None = None,
    zarr_format: Literal[2, 3] = 2,
    template: Template | None = None,
    flat: bool = False,
) -> None:
    """Write a Dataset. The target is put in place whole, or not at all.

    Args:
        ds: A Dataset from `read`, any selection or edit of one, or one with the same variables.
        target: A path. Text formats also take an open file or "-" for standard output, and
            are compressed if the name ends in .gz, .bz2 or .xz.
        format: vel, netcdf, zarr, csv, geojson, sinex, gmt, globk, celeri, blocks, strain2d or
            neokinema. By default, what the suffix says.
        overwrite: Allow replacing a file or a Zarr store.
        layout: For vel. By default the source's own, else 1.1.0.
        zarr_format: For zarr.
        template: For netcdf and zarr: a TOML file, or a mapping, of attributes to add.
        flat: For netcdf and zarr: one element per row, for GIS, GMT and NetCDF-3.

    Raises:
        PboVelError: The Dataset does not suit the format, or the write failed.

    >>> import io, pbovel_nc as pv
    >>> pv.write(pv.read("docs/sample.vel"), text := io.StringIO(), format="celeri")
    >>> text.getvalue()[:21]
    'lon,lat,name,east_vel'
    """
    name = os.fspath(target) if isinstance(target, str | os.PathLike) else "-"
    if is_url(name):
        raise PboVelError(f"{name}: only a local path can be written. Upload the file afterwards.")
    chosen = choose_format(name, format)
    if layout and chosen != "vel":
        raise PboVelError(f"{name}: a layout is for the format vel, not for {chosen}.")
    if flat and chosen not in STORED:
        raise PboVelError(f"{name}: the flat form is for netcdf and zarr, not for {chosen}.")
    path = Path(os.path.expanduser(name))
    if chosen in STORED:
        ds = recognised(ds)
        slabs = (apply_template(slab, template) for slab in storable(ds, flat))
        store(slabs, ds.sizes.get("release", 1), path, chosen, overwrite, zarr_format)
        return
    data = render(ds, chosen, layout)
    if name == "-":
        _write_stream(sys.stdout if isinstance(target, str | os.PathLike) else target, data)
    else:
        write_bytes(compress(data, split_compression(name)[1]), path, overwrite)


def storable(ds: xr.Dataset, flat: bool = False) -> Iterator[xr.Dataset]:
    """A Dataset made whole, or a stack's releases one at a time."""
    ds = unsealed(ds)
    if flat and ds.sizes.get("release", 1) > 1:
        raise PboVelError(
            "the flat form is for one release, and a stack stays gridded. "
            "Choose one with --release N or stack.isel(release=N)."
        )
    if flat or not is_stack(ds):
        grid = _warn_if_empty(admit(ds))
        yield flattened(grid) if flat else complete(grid, sharing)
        return
    if "release_attributes" not in ds.variables or not ds.sizes["release"]:
        ds = for_each_release(ds, lambda release: complete(admit(release)))
    for number in range(ds.sizes["release"]):
        slab = in_model_units(ds.isel(release=[number]).compute())
        whole = complete(settled(Grid(with_own_attributes(slab.isel(release=0))[0])))
        stacked = {
            name: with_dims(whole.variables[name], {"release": 1, **whole[name].sizes})
            for name, own in slab.variables.items()
            if "release" in own.dims and name in whole.variables
        }
        yield declared(with_shared_places(slab.assign(stacked)).copy(), None)


def store(
    slabs: Iterable[xr.Dataset],
    count: int,
    path: Path,
    format: str,
    overwrite: bool,
    zarr_format: int,
) -> None:
    if zarr_format not in (2, 3):
        raise PboVelError(f"zarr_format must be 2 or 3, not {zarr_format!r}.")
    with replacing(path, overwrite) as scratch:
        if format == "netcdf":
            netcdf.write(slabs, count, scratch)
        else:
            zarr.write(slabs, count, scratch, zarr_format)


def render(ds: xr.Dataset, format: str, layout: str | None = None) -> bytes:
    """The bytes of a text format."""
    chosen = FORMATS[format]
    grid = moved_rows(_warn_if_empty(admit(ds, chosen.uses, copy=False)))
    return write_vel(grid, layout) if layout or not chosen.write else chosen.write(grid)


def _warn_if_empty(grid: Grid) -> Grid:
    if not len(grid.cells):
        warn("the Dataset has no rows, so the output holds no station.")
    return grid


def write_bytes(data: bytes, path: Path, overwrite: bool) -> None:
    if is_stream(path):
        with open(path, "wb") as stream:
            _write_stream(stream, data)
    else:
        with replacing(path, overwrite) as scratch:
            scratch.write_bytes(data)


def _write_stream(stream: IO[Any], data: bytes) -> None:
    try:
        stream.flush()
        stream = getattr(stream, "buffer", stream)
        if isinstance(stream, io.TextIOBase):
            stream.write(data.decode())
        else:
            rest = memoryview(data)
            while rest:  # an unbuffered file may take only a part
                written = stream.write(rest)
                rest = rest[len(rest) if written is None else written :]
        stream.flush()
    except BrokenPipeError:
        raise
    except (OSError, UnicodeError) as error:
        raise FileError(
            f"the write to {getattr(stream, 'name', 'the stream')} failed: {error}"
        ) from error
