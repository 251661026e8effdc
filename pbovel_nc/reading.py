"""`read`: any source to the Dataset."""

from typing import Literal

import xarray as xr

from .errors import PboVelError
from .files.source import Input, open_source
from .limits import Limits
from .model.build import build_dataset
from .model.history import call
from .model.releases import is_stack
from .model.templates import Template, apply_template
from .storage.lazy import lazy_stack
from .storage.load import load, restored
from .text.reader import read_text


def read(
    source: Input,
    *,
    vertical: Literal["up", "down"] | None = None,
    skip_bad_rows: bool = False,
    template: Template | None = None,
    limits: Limits | None = None,
) -> xr.Dataset:
    """Read a velocity file, a table, NetCDF or Zarr; the content tells which.

    Args:
        source: A path, an fsspec URL, an open file, or "-" for standard input. It may be
            compressed with gzip, bzip2, xz or zip.
        vertical: The direction in which a text's U column is positive. By default up, and
            in the 2005 layout whatever the XYZ rates show.
        skip_bad_rows: Warn of a text's bad rows and read the others.
        template: A TOML file, or a mapping, of attributes to lay over the standard ones.
        limits: Other bounds on the size of the input.

    Returns:
        The Dataset, in memory. A stored stack is opened lazily, with Dask if it is installed.

    Raises:
        PboVelError: The input is bad. The message names the file, the line and the cause.
    """
    limits = limits or Limits()
    opened = open_source(source, limits)
    if opened.kind == "text":
        parts = read_text(
            opened.data, opened.name, opened.file_name, vertical, skip_bad_rows, limits
        )
        step = call("read", opened.file_name, vertical=vertical, skip_bad_rows=skip_bad_rows)
        name = opened.name
        del opened  # the text is as large as the columns, and no longer needed
        return apply_template(build_dataset(*parts, step, name, limits), template)
    stored = load(opened, limits)
    if vertical not in (None, stored.attrs.get("source_vertical_positive", vertical)):
        raise PboVelError(
            f"{opened.name}: the sign of U was settled when its text was read. "
            f"Convert it to text, and read that with vertical={vertical!r}."
        )
    ds = lazy_stack(stored, opened) if is_stack(stored) else restored(stored, opened.name)
    described = apply_template(ds, template)
    described.set_close(stored.close)
    return described
