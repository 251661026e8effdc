"""Reads one input of the command, and applies the selection to it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from ..analysis.command_selection import Selection
from ..errors import PboVelError, warn
from ..formats import FORMATS
from ..formats.input_names import has_stored_suffix
from ..formats.loading import format_of_file
from ..formats.table.labels import IDS
from ..limits import Limits
from ..reading import holds_velocities, read_source, try_reading
from ..text.read_options import ReadOptions

_FORMATS_WITHOUT_UNITS = ("table", "geojson")


@dataclass(frozen=True)
class Loader:
    """How to read an input, and what to take from it. It can be sent to a worker."""

    options: ReadOptions
    selection: Selection
    several: bool = False
    """There are other inputs, so an option that describes a file may be meant for those."""
    auxiliary_files: tuple[str, ...] = ()
    """The files that --positions and --template name. No output may replace them."""

    @property
    def limits(self) -> Limits:
        return self.options.limits

    def load(self, source: str) -> xr.Dataset:
        """Read an input, and apply the selection."""
        ds = self.read(source)
        with name_in_errors(source):
            return self.selection.apply(ds)

    def read(self, source: str) -> xr.Dataset:
        """Read an input whole."""
        if self.several:
            return self._read_among_others(source)
        return read_source(source, self.options)

    def recognise(self, path: Path) -> bool:
        """Tell whether a file of a folder holds velocities, by its content or by --columns."""
        return holds_velocities(path, self.options)

    def _read_among_others(self, source: str) -> xr.Dataset:
        """Read one of several inputs, without the options that cannot be meant for it."""
        options = self.options
        if not (options.format or options.columns or options.units):
            return read_source(source, options)
        if has_stored_suffix(source):
            return read_source(source, replace(options, columns=None, units=None))
        format = format_of_file(Path(source))
        if format is None or format not in FORMATS:
            return read_source(source, options)

        # --from is only for the files whose content does not tell their format.
        options = replace(options, format=None)
        if not FORMATS[format].is_table:
            return read_source(source, replace(options, columns=None, units=None))
        if options.columns:
            return _read_table(source, format, options)
        return read_source(source, options)


@contextmanager
def name_in_errors(source: str) -> Iterator[None]:
    """Put the name of the source in front of any error that the block raises."""
    try:
        yield
    except PboVelError as error:
        raise PboVelError(f"{source}: {error}") from error


def _read_table(source: str, format: str, options: ReadOptions) -> xr.Dataset:
    """Read a table by --columns or, if those do not fit it, by its own labels or format.

    The trials give no warnings, so the file is read once more in the way that is chosen.
    """
    units = options.units if format in _FORMATS_WITHOUT_UNITS else None
    options_without_columns = replace(options, columns=None, units=units)
    without_columns = try_reading(source, options_without_columns)
    if without_columns is None:
        return read_source(source, options)
    with_columns = try_reading(source, options)
    if with_columns is not None and _have_same_id_column(with_columns, without_columns):
        return read_source(source, options)
    warn(
        f"{source}: --columns does not fit this file, so it is read as {format}, "
        f"in {without_columns.attrs.get('source_units', 'its own units')}."
    )
    return read_source(source, options_without_columns)


def _have_same_id_column(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Tell whether two readings of a table agree on which column has the IDs, if both have one.

    Any number passes for an ID. Without this test, name,lon,lat,ve,vn would fit a GMT file.
    """
    first_places, second_places = _id_columns(first), _id_columns(second)
    if not first_places or not second_places:
        return True
    return not first_places.isdisjoint(second_places)


def _id_columns(ds: xr.Dataset) -> set[int]:
    meanings = json.loads(ds.attrs.get("source_columns", "{}")).values()
    return {place for place, meaning in enumerate(meanings) if meaning in IDS}
