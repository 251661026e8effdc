"""Reads one input of the command, and applies the selection to it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace

import xarray as xr

from ..analysis.command_selection import Selection
from ..errors import PboVelError, warn
from ..formats import FORMATS, PBO_FORMATS
from ..formats.loading import format_of_file
from ..formats.suffixes import has_stored_suffix
from ..formats.table.labels import IDS
from ..limits import Limits
from ..reading import read_source, try_reading
from ..text.read_options import ReadOptions

_FOR_SOME_FORMATS = ("format", "columns", "units", "positions", "vertical")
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
        try:
            return self.selection.apply(ds)
        except PboVelError as error:
            raise PboVelError(f"{source}: {error}") from error

    def read(self, source: str) -> xr.Dataset:
        """Read an input whole."""
        options, format = self._options_for(source)
        if format and options.columns:
            return _read_table(source, format, options)
        return read_source(source, options)

    def warn_of_unused_options(self, sources: Iterable[str]) -> None:
        """Warn of the options that are meant for none of several inputs."""
        unused = [name for name in _FOR_SOME_FORMATS if getattr(self.options, name)]
        for source in sources:
            if unused:
                options, _ = self._options_for(source)
                unused = [name for name in unused if not getattr(options, name)]
        self.options.warn_of_unused("the inputs", unused, "their formats say all that is needed")

    def _options_for(self, source: str) -> tuple[ReadOptions, str | None]:
        """Return the options that can be meant for an input, and its format if that was needed."""
        options = self.options
        if not self.several:
            return options, None
        if has_stored_suffix(source):
            options = replace(options, format=None, columns=None, units=None)
            return replace(options, positions=None, skip_bad_rows=False), None
        if not any(getattr(options, name) for name in _FOR_SOME_FORMATS):
            return options, None
        format = format_of_file(source, self.limits)
        if format is None or format not in FORMATS:
            return options, None

        # --from is only for the files whose content does not tell their format.
        options = replace(options, format=None)
        if not FORMATS[format].is_table:
            options = replace(options, columns=None, units=None)
        if not FORMATS[format].takes_positions:
            options = replace(options, positions=None)
        if format not in PBO_FORMATS and options.vertical == "up":
            options = replace(options, vertical=None)
        return options, format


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
