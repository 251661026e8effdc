"""`read`: any source to the Dataset."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from .analysis.frames import declare_frame
from .dataset.attributes import format_call
from .dataset.build import build_dataset
from .dataset.templates import Template, apply_template
from .errors import PboVelError, collect_warnings
from .files.places import Place, warn_of_unused_storage_options
from .files.remote import is_url
from .files.source import Input, Source, open_source
from .formats import READABLE_FORMATS
from .formats.loading import read_text
from .formats.sinex_matrix import MatrixSieve
from .limits import Limits
from .storage.load import load, restore
from .text.column_names import ColumnsOption
from .text.read_options import ReadOptions


def read(
    source: Input,
    *,
    format: str | None = None,
    columns: ColumnsOption | None = None,
    units: str | None = None,
    frame: str | None = None,
    positions: Input | None = None,
    vertical: Literal["up", "down"] | None = None,
    skip_bad_rows: bool = False,
    template: Template | None = None,
    limits: Limits | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Read a velocity field from a text in any known format, a table, NetCDF or Zarr.

    The content tells the format. A table in no named format is read by its column labels,
    whether it is a text, an Excel workbook or GeoJSON.

    Parameters
    ----------
    source : str, path or open file
        A path, an fsspec URL, an open file, or "-" for standard input. It may be compressed with
        gzip, bzip2, xz or zip.
    format : str, optional
        The format of a text, such as "gmt", where the content fits several.
    columns : str, list of str or dict, optional
        What the columns of a table are. Either name each column in order, as in
        "name lon lat ve vn", or map some of the file's labels to names, as in {"vx": "ve"}. The
        names are lon, lat, ve, vn, vu, se, sn, su, rho and name, or those of the Dataset's
        variables. A column with any other name becomes a further variable.
    units : str, optional
        The units of a table's rates and sigmas, such as "mm/yr". They are needed unless the file
        or its format states them. If they contradict the file, they win, with a warning.
    frame : str, optional
        The reference frame of the field, where the file names no known one.
    positions : str, path or open file, optional
        For a Bernese .VEL file, its .CRD file; by default the one beside it. For MIDAS without
        positions, a list of ID, latitude, longitude and height.
    vertical : {"up", "down"}, optional
        The direction in which the U column of PBO text is positive. By default it is up, and in
        the 2005 layout whatever the X, Y, Z rates show.
    skip_bad_rows : bool, default False
        Warn of a text's bad rows and read the others, instead of refusing the file. The
        attribute `source_skipped_rows` keeps the line, the cause and the text of each.
    template : str, path or dict, optional
        Attributes to lay over the standard ones, as a TOML file or a mapping.
    limits : Limits, optional
        Other bounds on the size of the input.
    storage_options : mapping, optional
        For a URL: the options of its fsspec driver, such as {"anon": True} for a public bucket on
        S3. By default the driver finds your usual credentials.

    Returns
    -------
    xarray.Dataset
        The field, with rates and sigmas in metres per year. It is in memory, except that a stored
        stack of releases is opened lazily, with Dask if that is installed.

    Raises
    ------
    PboVelError
        If the input is bad. The message names the file, the line and the cause.

    Examples
    --------
    >>> import io
    >>> import pbovel_nc as pv
    >>> file = io.BytesIO()
    >>> pv.write(pv.sample(), file, format="gmt")
    >>> pv.read(io.BytesIO(file.getvalue())).attrs["reference_frame"]
    'NAM14'

    A table without labels needs `columns` and `units`.

    >>> table = io.StringIO("QUAK -120.44 35.9 -12.1 15.4")
    >>> pv.read(table, columns="name lon lat ve vn", units="mm/yr").velocity_east.item()
    -0.0121
    """
    options = ReadOptions.from_arguments(locals())
    if storage_options and isinstance(source, str) and is_url(source):
        source = Place(source, storage_options)
        if isinstance(positions, str) and is_url(positions):
            options = replace(options, positions=source.share_options(positions))
    warn_of_unused_storage_options(storage_options, source)
    return read_source(source, options, template)


def read_source(
    source: Input, options: ReadOptions, template: Template | None = None
) -> xr.Dataset:
    """`read`, with its options as one value."""
    if options.format not in (None, *READABLE_FORMATS):
        raise PboVelError(
            f"the format {options.format!r} is not read. These are: {', '.join(READABLE_FORMATS)}."
        )
    sieve = MatrixSieve(options.limits)
    opened = open_source(source, options.limits, sieve)
    if opened.kind != "text":
        return _read_stored(opened, options, template)
    rows, extras, facts = read_text(opened, sieve, options)
    name = opened.name
    step = format_call("read", opened.file_name, **options.for_history())
    del opened  # The text is as large as the columns, and no longer needed.
    return apply_template(build_dataset(rows, extras, facts, step, name, options.limits), template)


def _read_stored(source: Source, options: ReadOptions, template: Template | None) -> xr.Dataset:
    stored = load(source, options.limits)
    vertical = options.vertical
    if vertical not in (None, stored.attrs.get("source_vertical_positive", vertical)):
        raise PboVelError(
            f"{source.name}: the sign of U was settled when its text was read. "
            f"Convert it to text, and read that with vertical={vertical!r}."
        )
    options.warn_of_unused(
        source.name, ("columns", "units"), "NetCDF and Zarr name their own variables and units"
    )
    options.warn_of_unused(
        source.name, ("format", "positions", "skip_bad_rows"), "it is NetCDF or Zarr, and no text"
    )
    ds = restore(stored, source.name)
    if options.frame:
        ds = declare_frame(ds, options.frame, source.name)
    ds = apply_template(ds, template)
    ds.encoding["source"] = source.name
    ds.set_close(stored.close)
    return ds


def try_reading(source: str | Path, options: ReadOptions) -> xr.Dataset | None:
    """Read without giving any warning. Return None if the options do not fit the file."""
    try:
        with collect_warnings():
            return read_source(source, options)
    except PboVelError:
        return None
