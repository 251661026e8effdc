"""The flags that say how to write a field."""

from typing import Any, Literal

import click

from ..errors import warn
from ..formats import OUTPUT_SUFFIXES
from ..formats.write_options import WriteOptions, describe_formats_with_option
from .options import overwrite, together
from .targets import output_format, read_template

writing_options = together(
    click.option(
        "--to",
        type=click.Choice(list(OUTPUT_SUFFIXES)),
        metavar="FORMAT",
        help=f"The format to write: {', '.join(OUTPUT_SUFFIXES)}. "
        "By default, the suffix of OUT tells.",
    ),
    overwrite,
    click.option(
        "--flat",
        is_flag=True,
        help="For NetCDF and Zarr: store one list of all segments, as GIS programs and GMT need.",
    ),
    click.option(
        "--out-columns",
        metavar="NAMES",
        help="For --to table: the columns to write, such as name,lon,lat,ve,vn.",
    ),
    click.option(
        "--out-units",
        metavar="UNITS",
        help="For --to table: the units of the rates and sigmas. The default is mm/yr.",
    ),
    click.option("--no-header", is_flag=True, help="For --to table: write only the rows."),
)

_FLAG_OF_OPTION = {
    "layout": "--layout",
    "template": "--template",
    "flat": "--flat",
    "columns": "--out-columns",
    "units": "--out-units",
    "header": "--no-header",
}
"""The options that are refused for a format which does not take them."""


def make_write_options(target: str, flags: dict[str, Any]) -> WriteOptions:
    """Make the options from the values of `writing_options`, and of those that `convert` adds."""
    format = output_format(target, flags["to"])
    options = WriteOptions(
        format=format,
        overwrite=flags["overwrite"],
        layout=flags.get("layout"),
        zarr_format=choose_zarr_format(flags.get("zarr_format"), format),
        template=read_template(flags.get("template")),
        flat=flags["flat"],
        columns=flags["out_columns"],
        units=flags["out_units"],
        header=not flags["no_header"],
    )
    for option in options.misplaced():
        if option in _FLAG_OF_OPTION:
            formats = describe_formats_with_option(option)
            raise click.UsageError(f"{_FLAG_OF_OPTION[option]} is for {formats}.")
    return options


def choose_zarr_format(given: Literal[2, 3] | None, format: str) -> Literal[2, 3]:
    """Return the value of --zarr-format or its default, and warn if the output is no Zarr."""
    if given and format != "zarr":
        warn(f"--zarr-format is for the format zarr, not for {format}, so it is not used.")
    return given or 2


def warn_of_writing_without_output(flags: dict[str, Any]) -> None:
    """Warn of each of the `writing_options` that was given, for a call that has no OUT."""
    for name in ("to", "overwrite", "flat", "out_columns", "out_units", "no_header"):
        if flags[name]:
            flag = "--" + name.replace("_", "-")
            warn(f"{flag} is not used, since there is no OUT. Name one to write the result.")
