"""The one table of formats. The help, the docs and the tests' round trips follow from it."""

import os
from collections.abc import Callable
from typing import NamedTuple

from ..errors import PboVelError
from ..files.compression import SUFFIXES as COMPRESSED
from ..model.agreement import CARTESIAN, LOCAL
from ..model.grid import Grid
from ..text.parsed import Parsed
from ..text.reader import read_pbo
from ..text.sheet import Text
from . import (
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
)


class Format(NamedTuple):
    suffix: str
    recognise: Callable[[Text], bool] | None
    read: Callable[[Text], Parsed] | None
    write: Callable[[Grid], bytes] | None
    uses: tuple[str, ...] = ()
    """The parts of a row that it writes, if not both. LOCAL also means one row per station."""


# The first recogniser that answers decides, so the formats that have a mark come first.
FORMATS = {
    "sinex": Format(".snx", sinex.recognise, sinex.read, sinex.write, CARTESIAN),
    "geocsv": Format(".geocsv", geocsv.recognise, geocsv.read, None),
    "vel": Format(".vel", pbo.recognise, read_pbo, pbo.write_vel),
    "csv": Format(".csv", None, read_pbo, pbo.write_csv),
    "ssc": Format(".ssc", ssc.recognise, ssc.read, None),
    "midas": Format(".midas.txt", midas.recognise, midas.read, None),
    "neokinema": Format(".gps", neokinema.recognise, neokinema.read, neokinema.write, LOCAL),
    "celeri": Format(".celeri.csv", celeri.recognise, celeri.read, celeri.write, LOCAL),
    "globk": Format(".globk.vel", globk.recognise, globk.read, globk.write, LOCAL),
    "blocks": Format(".sta.data", blocks.recognise, blocks.read, blocks.write, LOCAL),
    "gmt": Format(".gmt", gmt.recognise, gmt.read, gmt.write, LOCAL),
    "strain2d": Format(".strain2d.txt", strain2d.recognise, strain2d.read, strain2d.write, LOCAL),
    "geojson": Format(".geojson", None, None, geojson.write, LOCAL),
}
PBO = ("vel", "csv")
STORED = ("netcdf", "zarr")
READ = tuple(name for name, format in FORMATS.items() if format.read)
SUFFIX = {"vel": ".vel", "netcdf": ".nc", "zarr": ".zarr"}
SUFFIX |= {name: format.suffix for name, format in FORMATS.items() if format.write}
"""Of each format that is written."""

_BY_SUFFIX = {suffix: name for name, suffix in SUFFIX.items() if name not in ("globk", "celeri")}
_BY_SUFFIX[".nc4"] = "netcdf"


def split_compression(name: str) -> tuple[str, str]:
    """
    >>> split_compression("a.vel.GZ"), split_compression("a.vel")
    (('a.vel', '.gz'), ('a.vel', ''))
    """
    stem, suffix = os.path.splitext(name)
    return (stem, suffix.lower()) if suffix.lower() in COMPRESSED else (name, "")


def format_by_suffix(name: str) -> str | None:
    stem = split_compression(name.rstrip("/"))[0].lower()
    return next((known for suffix, known in _BY_SUFFIX.items() if stem.endswith(suffix)), None)


def choose_format(name: str, given: str | None) -> str:
    """The format to write to a file of this name. A stream, "-", takes text."""
    chosen = given or ("vel" if name == "-" else format_by_suffix(name))
    if chosen not in SUFFIX:
        problem = f"there is no format {given!r}" if given else "its suffix names no format"
        raise PboVelError(
            f"{name}: {problem}. Use .nc, .zarr, .vel, .csv, .geojson or .snx, "
            f"or pass --to (format=) with one of: {', '.join(SUFFIX)}."
        )
    if chosen in STORED and (name == "-" or split_compression(name)[1]):
        raise PboVelError(
            f"{name}: {chosen} is compressed inside and needs a plain name, "
            f"such as field{SUFFIX[chosen]}."
        )
    return chosen
