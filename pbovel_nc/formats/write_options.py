"""The options of `write`, as one value."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

from ..dataset.templates import Template
from . import FORMATS, STORED_FORMATS

_FOR_STORED_FORMATS = ("zarr_format", "template", "flat")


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
    if option in _FOR_STORED_FORMATS:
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
