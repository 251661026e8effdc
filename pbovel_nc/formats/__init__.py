"""The one table of formats. The help, the docs and the tests' round trips follow from it."""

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
