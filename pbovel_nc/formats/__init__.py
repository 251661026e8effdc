"""The one table of formats, and their options. The help, the docs and the tests follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

from ..dataset.templates import Template
from . import (
    bernese,
    blocks,
    celeri,
    geocsv,
    geojson,
    globk,
    gmt,
    midas,
    neokinema,
    pbo,
    sinex,
    ssc,
    strain2d,
    table,
)

# The first format that recognises a file reads it. So the formats with a distinctive title or
# header come before the bare tables of numbers.
_TEXT_FORMATS = (
    geojson.FORMAT,
    sinex.FORMAT,
    geocsv.FORMAT,
    bernese.FORMAT,
    pbo.VEL,
    pbo.CSV,
    ssc.FORMAT,
    midas.FORMAT,
    neokinema.FORMAT,
    celeri.FORMAT,
    globk.FORMAT,
    blocks.FORMAT,
    gmt.FORMAT,
    strain2d.FORMAT,
    table.FORMAT,
)
FORMATS = {format.name: format for format in _TEXT_FORMATS}
STORED_SUFFIXES = {"netcdf": (".nc", ".nc4"), "zarr": (".zarr",)}

PBO_FORMATS = ("vel", "csv")
"""The two formats that have PBO's 30 columns."""
STORED_FORMATS = tuple(STORED_SUFFIXES)
"""The formats that store the Dataset itself. They are in `storage/`, and not in `FORMATS`."""
READABLE_FORMATS = tuple(format.name for format in _TEXT_FORMATS if format.read)
"""The text formats that can be read."""
OUTPUT_SUFFIXES = {name: suffixes[0] for name, suffixes in STORED_SUFFIXES.items()}
OUTPUT_SUFFIXES |= {format.name: format.suffixes[0] for format in _TEXT_FORMATS if format.write}
"""The suffix that an output gets, for each format that is written."""


@dataclass(frozen=True, kw_only=True)
class WriteOptions:
    """What a caller can say about an output. `write` documents each option."""

    format: str
    overwrite: bool = False
    layout: Literal["2005", "1.1.0"] | None = None
    zarr_format: Literal[2, 3] = 2
    template: Template | None = None
    flat: bool = False
    columns: str | Sequence[str] | None = None
    units: str | None = None
    header: bool = True

    def misplaced(self) -> list[str]:
        """Return the names of the options that were set, but belong to other formats."""
        names = []
        for option in fields(self):
            formats = formats_with_option(option.name)
            is_set = getattr(self, option.name) is not option.default
            if formats and self.format not in formats and is_set:
                names.append(option.name)
        return names


def formats_with_option(option: str) -> list[str]:
    """Return the formats that an option is for. The list is empty if it is for all."""
    if option in ("zarr_format", "template", "flat"):
        return list(STORED_FORMATS)
    return [name for name, format in FORMATS.items() if option in format.write_options]


def describe_formats_with_option(option: str) -> str:
    """Name the formats that an option is for, as part of a message.

    >>> describe_formats_with_option("layout"), describe_formats_with_option("flat")
    ('the format vel', 'the formats netcdf and zarr')
    """
    formats = formats_with_option(option)
    noun = "format" if len(formats) == 1 else "formats"
    return f"the {noun} {' and '.join(formats)}"
