"""`write`: the Dataset to any format.

The Dataset is validated, and then either rendered as text by its format's writer, or encoded for
NetCDF or Zarr by `storage.save`. The result goes to a scratch name, and `write_atomically` puts
it in place once it is whole.
"""

import io
import os
import sys
from collections.abc import Mapping, Sequence
from typing import IO, Any, Literal, TypeAlias

import xarray as xr

from .columns import take
from .dataset.decoding import decode
from .dataset.edits import describe_impossible_values
from .dataset.row_selection import use_moved_positions, warn_if_empty
from .dataset.stacks.releases import is_stack
from .dataset.templates import Template
from .dataset.validation import validate
from .errors import FileError, PboVelError, collect_warnings, warn
from .files.compression import compress
from .files.places import Location, Place, warn_of_unused_storage_options
from .files.target import is_stream, write_atomically
from .formats import (
    FORMATS,
    PBO_FORMATS,
    STORED_FORMATS,
    WriteOptions,
    describe_formats_with_option,
)
from .formats.suffixes import choose_format, split_compression
from .formats.table_writer import rows_of_stack
from .pbo.form import is_from_pbo
from .storage.save import prepare_for_storage, store

Output: TypeAlias = Location | IO[bytes] | IO[str]

_IGNORED_IF_MISPLACED = ("zarr_format", "template")
"""A script may pass these for every format, since they do not change what a text means."""


def write(
    ds: xr.Dataset,
    target: str | os.PathLike[str] | IO[bytes] | IO[str],
    *,
    format: str | None = None,
    overwrite: bool = False,
    layout: Literal["2005", "1.1.0"] | None = None,
    zarr_format: Literal[2, 3] = 2,
    template: Template | None = None,
    flat: bool = False,
    columns: str | Sequence[str] | None = None,
    units: str | None = None,
    header: bool = True,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write a velocity field as NetCDF, Zarr or text.

    A file is put in place only once it is complete, so a failed write leaves the old one as it
    was. If the format cannot hold a row, a warning says which stations were left out.

    Parameters
    ----------
    ds : xarray.Dataset
        A field from `read`, any selection or edit of one, or a Dataset with the same variables.
        As "table", a stack gives a row for each release and station, with the columns
        release_date and reference_frame.
    target : str, path or open file
        A path, or a URL that fsspec can write, such as "s3://bucket/field.nc". A text format also
        takes an open file, or "-" for standard output. Text is compressed if the name ends in
        .gz, .bz2 or .xz.
    format : str, optional
        The name of a format, such as "netcdf", "vel", "gmt" or "table". The manual's page on
        formats lists them all. By default the suffix of `target` tells, and an open file gets
        PBO text ("vel").
    overwrite : bool, default False
        Whether to replace a file or a Zarr store that exists.
    layout : {"2005", "1.1.0"}, optional
        For "vel": the layout of the PBO text. The default is that of the source, or else "1.1.0".
    zarr_format : {2, 3}, default 2
        For "zarr": the version of the Zarr specification.
    template : path or mapping, optional
        For "netcdf" and "zarr": a TOML file, or a mapping, of attributes to add.
    flat : bool, default False
        For "netcdf" and "zarr": store one list of all segments, and no grid of stations by
        segments. GIS programs, GMT and NetCDF-3 tools need this form.
    columns : str or sequence of str, optional
        For "table": the columns in order, such as "name lon lat ve vn". Each is one of name, lon,
        lat, ve, vn, vu, se, sn, su, rho and years, or the name of any variable. For a program
        that reads fixed columns, give each a width and its decimals, as in "name:8 lon:10.4".
        The default is those of the first ten that have values, and the results of `line_of_sight`.
    units : {"mm/yr", "cm/yr", "m/yr"}, optional
        For "table": the units of the rates and their sigmas. The default is "mm/yr".
    header : bool, default True
        For "table": whether to start with two comment lines, which give the units, the reference
        frame and the names of the columns.
    storage_options : mapping, optional
        For a URL: the options of its fsspec driver, such as {"profile": "archive"} for s3fs. By
        default the driver finds your usual credentials.

    Raises
    ------
    PboVelError
        If the field does not suit the format, if a text would get no row, a negative sigma or a
        correlation outside -1 to 1, or if the write fails.

    Notes
    -----
    NetCDF and Zarr refuse a name or a value that they would drop or change. A name that starts
    with a letter and has only letters, digits and underscores is always safe. Any `encoding` on
    the variables is ignored. Times are kept to the microsecond. The cftime date 1970-01-01 00:00
    is stored as missing, because xarray decodes a missing time to it.

    An output for a URL is written to the folder for temporary files, and then uploaded. A Zarr
    store cannot be replaced there in one step: if the upload is cut off, neither the old store
    nor the new one opens until you write it again. A stack in Zarr is therefore never replaced
    at a URL.

    Several threads may read and write at once. The NetCDF library is not thread-safe, so this
    package holds a lock while it uses it. That lock does not cover your own calls of netCDF4.

    Examples
    --------
    >>> import io, pbovel_nc as pv
    >>> text = io.StringIO()
    >>> pv.write(pv.sample(), text, format="table", columns="name lon lat ve vn")
    >>> text.getvalue().splitlines()[1]
    '# name lon lat ve vn'
    """
    output: Output
    if isinstance(target, str | os.PathLike):
        output, name, stream_name = Place(target, storage_options), os.fspath(target), ""
    else:
        output, name, stream_name = target, "-", str(getattr(target, "name", ""))
    warn_of_unused_storage_options(storage_options, output)
    options = WriteOptions(
        format=choose_format(name, format, stream_name),
        overwrite=overwrite,
        layout=layout,
        zarr_format=zarr_format,
        template=template,
        flat=bool(flat),
        columns=columns,
        units=units,
        header=bool(header),
    )
    for option in options.misplaced():
        if option not in _IGNORED_IF_MISPLACED:
            raise PboVelError(
                f"{name}: {option}= is for {describe_formats_with_option(option)}, "
                f"not for {options.format}."
            )
    write_target(ds, output, options)


def write_target(ds: xr.Dataset, target: Output, options: WriteOptions) -> None:
    """Do what `write` does, with its options as one value."""
    if not isinstance(target, str | os.PathLike | Place):
        _write_stream(target, render(ds, options))
    elif options.format in STORED_FORMATS:
        ds = decode(ds)
        slabs = prepare_for_storage(ds, options.flat, options.template)
        with write_atomically(target, options.overwrite) as scratch:
            store(slabs, ds.sizes.get("release", 1), scratch, options.format, options.zarr_format)
    elif str(target) == "-":
        _write_stream(sys.stdout, render(ds, options))
    else:
        _, compression = split_compression(Place(target).name)
        write_bytes(compress(render(ds, options), compression), target, options.overwrite)


def render(ds: xr.Dataset, options: WriteOptions) -> bytes:
    """Return the bytes of a Dataset in a text format."""
    format = FORMATS[options.format]
    # An impossible value is an error here, and a warning of it beforehand would only distract.
    with collect_warnings() as warnings:
        if format.name == "table" and is_stack(decode(ds)):
            grid = rows_of_stack(ds)
        else:
            grid = validate(ds, format.uses, copy=False)
    grid = use_moved_positions(grid)
    rows = grid.rows
    if format.name in PBO_FORMATS and is_from_pbo(grid.ds.attrs):
        # A PBO file comes back as it was read, faults included, so only edits are checked.
        rows = take(rows, grid.edited["neu"] | grid.edited["xyz"])
    fault = describe_impossible_values(rows)
    if fault:
        raise PboVelError(fault)
    for message in warnings:
        warn(message)
    assert format.write is not None  # choose_format offers only the formats that are written
    settings = {name: getattr(options, name) for name in format.write_options}
    return format.write(warn_if_empty(grid), **settings)


def write_bytes(data: bytes, target: Location, overwrite: bool) -> None:
    """Write to a device or a pipe directly, and to anything else whole or not at all."""
    if is_stream(target):
        with open(str(Place(target)), "wb") as stream:
            _write_stream(stream, data)
    else:
        with write_atomically(target, overwrite) as scratch:
            scratch.write_bytes(data)


def _write_stream(stream: IO[Any], data: bytes) -> None:
    try:
        stream.flush()
        # Below a text file is a binary one, which changes neither line ends nor the encoding.
        stream = getattr(stream, "buffer", stream)
        if isinstance(stream, io.TextIOBase):
            stream.write(data.decode())
        else:
            # An unbuffered file may take only a part at each call. Others may return no count.
            rest = memoryview(data)
            while rest and (count := stream.write(rest)) is not None:
                rest = rest[count:]
        stream.flush()
    except BrokenPipeError:
        raise
    except (OSError, UnicodeError) as error:
        name = getattr(stream, "name", "the stream")
        raise FileError(f"the write to {name} failed: {error}") from error
