"""Sorts every file of a folder or a bucket into the inputs and the files that are passed over.

A file that has a format's suffix, or that cannot be opened, is always an input. If it is damaged,
it then fails when it is read, and is never mistaken for an unrelated file.
"""

import contextlib
import csv
import functools
import json
import os
import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..errors import DamagedError, FileError, PboVelError, collect_warnings, listing, warn
from ..files.compression import first_bytes, is_workbook, is_zipped_store, unpack_start
from ..files.places import LOCK_NAME, SCRATCH_NAME, Location, Place
from ..files.source import NETCDF_MAGIC, open_source
from ..limits import Limits
from ..storage.load import has_our_schema
from ..text.numbers import is_number
from ..text.read_options import ReadOptions
from .loading import format_of_file, read_text
from .sinex_matrix import MatrixSieve
from .suffixes import GENERIC_SUFFIXES, has_format_suffix, has_stored_suffix, without_compression

_MOST_NAMES_IN_A_WARNING = 20

# The reasons for passing a file over on which other steps depend.
_HIDDEN = "hidden"
_LOCK_OR_SCRATCH = "the lock or scratch of a write that is running or was killed"
_OUTPUT_FOLDER = "the output folder"
_UNKNOWN = "no velocities in a known format"

# Unpacking this much finds most downloads that were cut off, and takes no time to speak of.
_PROBED_BYTES = 2**18
_TAR_MARK, _TAR_MARK_OFFSET = b"ustar", 257
_LOST_DISK_BLOCK = bytes(512)
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml)", re.IGNORECASE)
_NUMBERS_OF_A_VELOCITY = 4  # A longitude, a latitude and two rates.
_GEOJSON_CONTENT = ("features", "geometry", "geometries", "coordinates")


class Found(NamedTuple):
    """An input."""

    source: str
    relative: str
    """Its path below the folder that was named, or else its file name."""
    storage_options: Mapping[str, Any] | None = None

    @property
    def place(self) -> Place:
        return Place(self.source, self.storage_options)


class PassedOver(NamedTuple):
    """A file or a subfolder that is no input."""

    folder: str
    """The folder that was named."""
    relative: str
    reason: str

    @property
    def path(self) -> str:
        return str(Place(self.folder) / self.relative)

    @property
    def is_clutter(self) -> bool:
        """Whether nobody would take it for an input, as with .DS_Store or .git."""
        name = os.path.basename(self.relative)
        if self.reason == _HIDDEN:
            # For each file a.vel, macOS may keep its metadata in a file ._a.vel.
            return name.startswith("._") or not has_format_suffix(name)
        return self.reason in (_LOCK_OR_SCRATCH, _OUTPUT_FOLDER)


@dataclass
class Inventory:
    """What was found in the sources."""

    inputs: list[Found] = field(default_factory=list)
    passed_over: list[PassedOver] = field(default_factory=list)
    folders_without_inputs: list[str] = field(default_factory=list)

    def warn_of_passed_over(self, with_clutter: bool = False) -> None:
        """Give one warning for each folder and reason."""
        groups: dict[tuple[str, str], list[str]] = defaultdict(list)
        for entry in self.passed_over:
            if with_clutter or not entry.is_clutter:
                groups[entry.folder, entry.reason].append(entry.relative)
        for (folder, reason), names in groups.items():
            message = (
                f"{folder}: passed over {listing(names, _MOST_NAMES_IN_A_WARNING)} ({reason})."
            )
            if len(names) > _MOST_NAMES_IN_A_WARNING:
                message += " `pbovel-nc info FOLDER --json` lists every file."
            warn(message)

    def refuse_folders_without_inputs(self) -> None:
        if self.folders_without_inputs:
            raise PboVelError(
                f"{listing(self.folders_without_inputs)}: the folder holds no velocity file, "
                "NetCDF or Zarr."
            )


def is_folder(source: Location) -> bool:
    """Tell whether a source is a folder or a prefix of a bucket, and not a Zarr store."""
    return source != "-" and Place(source).kind() == "folder"


def find_inputs(
    sources: Iterable[Location], options: ReadOptions, avoid: Location | None = None
) -> list[Found]:
    """Return the inputs of `take_inventory`, and warn of the files that it passes over."""
    inventory = take_inventory(sources, options, avoid)
    inventory.warn_of_passed_over()
    inventory.refuse_folders_without_inputs()
    return inventory.inputs


def take_inventory(
    sources: Iterable[Location], options: ReadOptions, avoid: Location | None = None
) -> Inventory:
    """Replace each folder among the sources by the velocity files in and below it.

    The folder `avoid`, where the outputs go, and the file of `options.positions` are no inputs.
    """
    return _expand_folders(sources, functools.partial(_why_no_velocities, options=options), avoid)


def take_inventory_of_stored(sources: Iterable[Location]) -> Inventory:
    """Replace each folder among the sources by the NetCDF files and Zarr stores in and below it."""
    return _expand_folders(sources, _why_not_stored, avoid=None)


def _expand_folders(
    sources: Iterable[Location], why_no_input: Callable[[Place], str | None], avoid: Location | None
) -> Inventory:
    output_folder = Place(avoid).resolve() if avoid else None

    def walk(folder: Place, path_above: str) -> Iterator[tuple[Place, str, str | None]]:
        """Yield each entry, its path below the source, and why it is no input, or None."""
        try:
            names = sorted(folder.entries())
        except FileError:
            yield folder, path_above or ".", None  # Reading it will fail, and say why.
            return
        for name in names:
            entry, relative = folder / name, posixpath.join(path_above, name)
            if LOCK_NAME.fullmatch(name) or SCRATCH_NAME.fullmatch(name):
                yield entry, relative, _LOCK_OR_SCRATCH
            elif name.startswith("."):
                yield entry, relative, _HIDDEN
            elif (kind := entry.kind()) in ("store", "absent"):
                yield entry, relative, None  # What is absent is a link that leads nowhere.
            elif kind == "file":
                yield entry, relative, why_no_input(entry)
            elif kind == "special":
                yield entry, relative, "a pipe, a socket or a device"
            elif entry.resolve() == output_folder:
                yield entry, relative, _OUTPUT_FOLDER
            elif entry.is_link():
                advice = "name it as an input of its own"
                yield entry, relative, f"a link to a folder, which is not followed; {advice}"
            else:
                yield from walk(entry, relative)

    inventory = Inventory()
    for source in sources:
        place = Place(source)
        if not is_folder(source):
            name = source if isinstance(source, str) else str(place)
            inventory.inputs.append(Found(name, place.name, place.storage_options))
            continue
        count_before = len(inventory.inputs)
        for entry, relative, reason in walk(place, ""):
            if reason is None:
                inventory.inputs.append(Found(str(entry), relative, place.storage_options))
            else:
                folder = str(place.path or place)
                inventory.passed_over.append(PassedOver(folder, relative, reason))
        if len(inventory.inputs) == count_before:
            inventory.folders_without_inputs.append(str(source))
    return inventory


def _why_no_velocities(file: Place, options: ReadOptions) -> str | None:
    """Return why a file is no velocity field, or None if it is one or may be a damaged one."""
    if isinstance(options.positions, str | os.PathLike | Place):
        named = Place(options.positions).resolve()
        if file.resolve() in (named, named.underlying()):
            return "the file of positions"
    if has_format_suffix(file.name):
        # Not every CSV file, workbook or GeoJSON file is meant to hold velocities. One that is
        # intact and has none is unrelated, but one that is damaged may have had them.
        reason = _UNKNOWN if _is_intact_table(file, options.limits) else None
    else:
        reason = None if _is_failed_input(file) else _why_not_by_content(file)
    return None if reason == _UNKNOWN and _holds_velocities(file, options) else reason


def _holds_velocities(file: Place, options: ReadOptions) -> bool:
    """Tell whether `read` would find a format in a text, or could read it by the `columns`."""
    if format_of_file(file, options.limits):
        return True
    if not options.columns:
        return False
    # A bad row or a lack of units must make the file a failure, and not an unrelated file.
    lenient = replace(options, skip_bad_rows=True, units=options.units or "mm/yr")
    sieve = MatrixSieve(options.limits)
    try:
        with collect_warnings():
            read_text(open_source(file, options.limits, sieve), sieve, lenient)
    except PboVelError:
        return False
    return True


def _why_not_stored(file: Place) -> str | None:
    """Return why a file is no stored field, or None if it is one or may be a damaged one."""
    if has_stored_suffix(file.name):
        return None
    if has_format_suffix(file.name):
        reason = None if first_bytes(file, 16).startswith(NETCDF_MAGIC) else _UNKNOWN
    else:
        reason = _UNKNOWN if _is_failed_input(file) else _why_not_by_content(file)
    return "not NetCDF or Zarr" if reason == _UNKNOWN else reason


def _why_not_by_content(file: Place) -> str | None:
    """Return None for a stored field or a damaged file, or else what the file is.

    A text or a workbook gets the reason `_UNKNOWN`, for the caller to look at it more closely.
    """
    if is_zipped_store(file):
        return None
    if is_workbook(file):
        return _UNKNOWN
    archive = "an archive or an office document that is not read; unpack it or save it as CSV"
    try:
        start = unpack_start(file, _PROBED_BYTES)
    except Exception as error:  # Any error but that for an archive may come from a damaged input.
        return archive if type(error) is PboVelError else None
    if not start:
        return "empty"
    if start.startswith(_TAR_MARK, _TAR_MARK_OFFSET):
        return archive
    if not start.startswith(NETCDF_MAGIC):
        return _UNKNOWN
    with contextlib.suppress(DamagedError, FileError):
        if not has_our_schema(file):
            return "NetCDF or HDF5 that this version of pbovel_nc does not read"
    return None


def _is_failed_input(file: Place) -> bool:
    """Tell whether a file such as a.txt has lost its data to a failed download or to a crash.

    It then holds a web page, starts with a block of zeros, or is empty and named like a.SSC.txt.
    """
    stem, suffix = os.path.splitext(without_compression(file.name).lower())
    if suffix not in GENERIC_SUFFIXES:
        return False
    start = first_bytes(file, len(_LOST_DISK_BLOCK))
    if not start:
        return has_format_suffix(stem)
    # Only a .dat file may be binary.
    return bool(_WEB_PAGE.match(start)) or (start == _LOST_DISK_BLOCK and suffix != ".dat")


def _is_intact_table(file: Place, limits: Limits) -> bool:
    """Tell whether a file is a sound CSV file, workbook or GeoJSON, as its suffix says."""
    name = without_compression(file.name).lower()
    if name.endswith(".csv"):
        return _is_intact_csv(first_bytes(file, _PROBED_BYTES))
    if name.endswith(".geojson"):
        try:
            document = json.loads(open_source(file, limits).data)
        except (ValueError, RecursionError):
            return False
        return isinstance(document, dict) and not document.keys().isdisjoint(_GEOJSON_CONTENT)
    return name.endswith(".xlsx") and is_workbook(file)


def _is_intact_csv(start: bytes) -> bool:
    """Tell whether a file starts as a table, other than bare numbers that may be velocities."""
    if b"\0" in start or _WEB_PAGE.match(start):
        return False
    lines = start.decode(errors="replace").splitlines()
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    if len(lines) < 2:
        return False
    for separator in ",;\t":
        try:
            rows = list(csv.reader(lines, delimiter=separator))
        except csv.Error:
            return False
        width, count = Counter(map(len, rows)).most_common(1)[0]
        if width > 1 and count > len(rows) / 2:
            numbers = [cell for cell in rows[0] if is_number(cell.strip())]
            return len(numbers) < _NUMBERS_OF_A_VELOCITY
    return False
