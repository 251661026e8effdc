"""The flags that say how to write a field."""

from typing import Any

import click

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
    options = WriteOptions(
        format=output_format(target, flags["to"]),
        overwrite=flags["overwrite"],
        layout=flags.get("layout"),
        zarr_format=flags.get("zarr_format", 2),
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
