"""Decides whether one file of a folder is an input, and if it is not, says why."""

import csv
import json
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from ..errors import DamagedError, FileError, PboVelError
from ..files.compression import first_bytes, unpack_start
from ..files.source import NETCDF_MAGIC, open_source
from ..files.zip_archives import is_workbook, is_zipped_store
from ..limits import Limits
from ..storage.load import read_schema_and_form
from .input_names import (
    has_format_suffix,
    has_generic_suffix,
    has_stored_suffix,
    without_compression,
)

Recogniser: TypeAlias = Callable[[Path], object]
"""Returns a true value for a file whose content is a velocity field."""

_TAR_MARK = b"ustar"
_TAR_MARK_OFFSET = 257
# Unpacking this much finds most downloads that were cut off, and takes no time to speak of.
_PROBED_BYTES = 2**18

_LOST_DISK_BLOCK = bytes(512)

_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?")
_NUMBERS_OF_A_VELOCITY = 4  # A longitude, a latitude and two rates.
_GEOJSON_CONTENT = ("features", "geometry", "geometries", "coordinates")

_ARCHIVE = "an archive or an office document that is not read; unpack it or save it as CSV"
_EMPTY = "empty"
_FOREIGN_NETCDF = "NetCDF or HDF5 that this version of pbovel_nc does not read"
_UNKNOWN = "no velocities in a known format"
_NOT_STORED = "not NetCDF or Zarr"


def why_no_velocities(path: Path, recognise: Recogniser) -> str | None:
    """Return why a file is no velocity field, or None if it is one or may be a damaged one."""
    if not has_format_suffix(path.name):
        return _judge_content(path, recognise)
    # Not every CSV file, workbook or GeoJSON file is meant to hold velocities. One that is intact
    # and has none is unrelated, but one that is damaged may have had them.
    suffix = Path(without_compression(path.name)).suffix.lower()
    is_intact = _IS_INTACT_BY_SUFFIX.get(suffix)
    if is_intact and not recognise(path) and is_intact(path):
        return _UNKNOWN
    return None


def why_not_stored(path: Path) -> str | None:
    """Return why a file is no stored field, or None if it is one or may be a damaged one."""
    if has_stored_suffix(path.name):
        return None
    if has_format_suffix(path.name):
        return None if first_bytes(path, 16).startswith(NETCDF_MAGIC) else _NOT_STORED
    if _is_failed_download(path) or _has_lost_its_content(path.name, first_bytes(path, 512)):
        return _NOT_STORED
    reason = _judge_content(path, recognise=lambda _: False)
    return _NOT_STORED if reason == _UNKNOWN else reason


def _judge_content(path: Path, recognise: Recogniser) -> str | None:
    """Return why a file without a format's suffix is no input, or None if it is one."""
    if is_zipped_store(path):
        return None
    if is_workbook(path):
        return None if recognise(path) else _UNKNOWN
    try:
        start = unpack_start(path, _PROBED_BYTES)
    except PboVelError:
        return _ARCHIVE
    except Exception:  # It cannot be opened or unpacked, so it may be a damaged input.
        return None
    if _has_lost_its_content(path.name, start):
        return None
    if not start:
        return _EMPTY
    if start.startswith(_TAR_MARK, _TAR_MARK_OFFSET):
        return _ARCHIVE
    if start.startswith(NETCDF_MAGIC):
        return None if _may_be_ours(path) else _FOREIGN_NETCDF
    return None if recognise(path) or _is_failed_download(path) else _UNKNOWN


def _has_lost_its_content(name: str, start: bytes) -> bool:
    """Tell whether a file with a generic suffix looks like an input that a crash has wiped.

    It then starts with a block of zeros, or it is empty and has a name like a.SSC.txt.
    """
    if not has_generic_suffix(name):
        return False
    path = Path(without_compression(name))
    if not start:
        return has_format_suffix(path.stem)
    # Only a .dat file may be binary.
    return start.startswith(_LOST_DISK_BLOCK) and path.suffix.lower() != ".dat"


def _is_failed_download(path: Path) -> bool:
    """Tell whether a file such as a.txt holds a server's web page in place of its data."""
    return has_generic_suffix(path.name) and bool(_WEB_PAGE.match(first_bytes(path, 200)))


def _is_intact_csv(path: Path) -> bool:
    """Tell whether a file starts as a table, other than bare numbers that may be velocities."""
    start = first_bytes(path, _PROBED_BYTES)
    if b"\0" in start or _WEB_PAGE.match(start):
        return False
    lines = start.decode(errors="replace").splitlines()
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    for separator in ",;\t":
        try:
            rows = list(csv.reader(lines, delimiter=separator))
        except csv.Error:
            return False
        if _is_table(rows):
            numbers = [cell for cell in rows[0] if _NUMBER.fullmatch(cell.strip())]
            return len(numbers) < _NUMBERS_OF_A_VELOCITY
    return False


def _is_table(rows: list[list[str]]) -> bool:
    """Tell whether there are several rows, most of which have the same number of cells."""
    if len(rows) < 2:
        return False
    width, count = Counter(map(len, rows)).most_common(1)[0]
    return width > 1 and count > len(rows) / 2


def _is_intact_geojson(path: Path) -> bool:
    try:
        document = json.loads(open_source(path.absolute(), Limits()).data)
    except (ValueError, RecursionError):
        return False
    return isinstance(document, dict) and not document.keys().isdisjoint(_GEOJSON_CONTENT)


_IS_INTACT_BY_SUFFIX: dict[str, Callable[[Path], bool]] = {
    ".csv": _is_intact_csv,
    ".geojson": _is_intact_geojson,
    ".xlsx": is_workbook,
}


def _may_be_ours(netcdf_file: Path) -> bool:
    try:
        read_schema_and_form(netcdf_file.absolute(), Limits())
    except (DamagedError, FileError):
        return True
    except PboVelError:
        return False
    return True
