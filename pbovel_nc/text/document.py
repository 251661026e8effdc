"""What every format's reader is given and returns, and the record of its bad rows."""

import functools
import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ..errors import PboVelError, RowError, listing, plural, warn
from ..fields import Array, Columns
from ..files.source import Input, open_source
from ..geodesy.axes import GEODETIC
from ..limits import Limits
from .lines import Lines, split_lines
from .numbers import leading_error_value, refuse_leading_error_value
from .read_options import ReadOptions
from .spans import Spans
from .tokenizer import initials

Note: TypeAlias = tuple[int, str]
"""A comment among the rows: the number of its line, and its text."""

PLACEHOLDER_EPOCH = "the epoch is a placeholder and no real date, so it is read as unknown."
OVERFLOW = "asterisks stand for a value that overflowed its field, so it is read as missing."
SKIP_ADVICE = (
    "Correct the line or fetch the file again; "
    "--skip-bad-rows (skip_bad_rows=True) reads the other rows."
)
_MOST_ROWS_LISTED = 5

_HEAD_BYTES = 1 << 16
_HEAD_LINES = 400


@dataclass
class BadRows:
    """Refuses a bad row, or notes it down if the caller asked to skip such rows."""

    name: str
    skip: bool
    skipped: list[tuple[int, str, str]] = field(default_factory=list)
    """The line number, the cause and the text of each row that was skipped."""
    place: str = "line"
    """What the input calls a line: a workbook has rows, and GeoJSON has features."""

    def add(self, line: int, cause: object, text: str) -> None:
        if not self.skip:
            raise PboVelError(f"{self.name}, {self.place} {line}: {cause}. {SKIP_ADVICE}") from None
        self.skipped.append((line, str(cause), text.rstrip("\r\n")))

    def report(self, good_rows: int) -> None:
        """Warn of the skipped rows, or refuse the file if no row is left."""
        self.skipped.sort()
        causes = [f"{self.place} {line}: {cause}" for line, cause, _ in self.skipped]
        if not good_rows:
            first_cause = f" ({listing(causes, most=1)})" if causes else ""
            raise PboVelError(
                f"{self.name}: found no velocity rows that can be read{first_cause}. "
                "The file is cut short or is no velocity file; fetch it again."
            )
        if not causes:
            return
        listed = causes[:_MOST_ROWS_LISTED]
        unlisted = len(causes) - len(listed)
        if unlisted:
            listed.append(f"and {unlisted} more, which the attribute source_skipped_rows lists")
        warn(f"{self.name}: skipped {plural(len(causes), 'bad row')}:\n  " + "\n  ".join(listed))


def skipped_rows_of(attrs: Mapping[str, Any]) -> list[tuple[int, str]]:
    """Return the line and the cause of each row that was skipped when a Dataset was read."""
    try:
        skipped = json.loads(attrs.get("source_skipped_rows") or "[]")
        return [(int(line), str(cause)) for line, cause, _ in skipped]
    except (TypeError, ValueError):
        raise PboVelError(
            "the attribute source_skipped_rows is damaged, and no longer lists the rows that were "
            "skipped. Restore it, or delete it."
        ) from None


@dataclass
class Facts:
    """What a header says. Whatever it does not say stays empty."""

    layout: str = ""
    reference_frame: str = ""
    release_date: str = ""
    format_version: str = ""
    metadata: dict[str, str] = field(default_factory=dict)
    """The keys and values of an EPOS metadata block."""
    frame_in_file_name: str = ""
    """The frame in the file's name, which counts for less than the one in its header."""


@dataclass
class Parsed:
    """The rows and the header of a text, as a format's reader returns them."""

    columns: Columns
    """Those of the 30 fields that the format has, and `source_line`, in file order."""
    header: str = ""
    facts: Facts = field(default_factory=Facts)
    notes: list[Note] = field(default_factory=list)
    """Runs of comments and empty lines among the rows, by their first line."""
    decimals: dict[str, int] = field(default_factory=dict)
    """The fields that were printed with fewer decimals than PBO's layout has."""
    extras: Columns = field(default_factory=dict)
    """A table's other columns, by their labels."""
    units: dict[str, str] = field(default_factory=dict)
    """The units of those extras whose label does not give them."""
    convention: str = GEODETIC
    """Whether north and up follow the geodetic or the geocentric latitude: `neu_convention`."""
    column_meanings: dict[str, str] = field(default_factory=dict)
    """For a table: the field that each column was taken for, by the column's label."""
    rate_units: str = ""
    """For a table: the units in which its rates were read."""
    further_lines: list[int] = field(default_factory=list)
    """If a row takes several lines: the numbers of those that are not in `source_line`."""


def warn_lines(name: str, places: list[tuple[int, str]], message: str, place: str = "line") -> None:
    """Give one warning for all the `places` that have the same thing wrong.

    Each is a line number and what to show of that line, such as a field's label. `place` is what
    the input calls a line, as in `BadRows`.
    """
    if places:
        where = listing(f"{place} {line} ({what})" for line, what in sorted(places))
        warn(f"{name}, {where}: {message}")


def joined_files_error(name: str, line: int) -> PboVelError:
    return PboVelError(
        f"{name}, line {line}: a second header starts here, so two files have been joined "
        "together. Split them and convert each, or use `pbovel-nc stack` for several releases."
    )


@dataclass
class Text:
    """The lines of one input, with the caller's options and the record of its bad rows.

    Throughout the readers, a line's index counts from 0, and its number counts from 1.
    """

    lines: Lines
    bad_rows: BadRows
    options: ReadOptions
    file_name: str = ""
    line_numbers: Array | None = None
    """The number of each line in its file, if lines were left out, as a SINEX matrix's are."""
    storage_options: dict[str, Any] = field(default_factory=dict, repr=False)
    """For a URL, the options with which a file beside it can be opened."""
    cache: dict[str, Any] = field(default_factory=dict)
    """What a recogniser has worked out, so that the reader need not repeat the work."""

    @property
    def name(self) -> str:
        return self.bad_rows.name

    @property
    def limits(self) -> Limits:
        return self.options.limits

    @functools.cached_property
    def head(self) -> list[str]:
        """The first lines, by which most formats are recognised."""
        count = int(np.searchsorted(self.lines.stops, _HEAD_BYTES)) + 1
        bounds = self.lines.starts[: min(count, _HEAD_LINES) + 1].tolist()
        return [self.lines.data[start:stop].decode() for start, stop in itertools.pairwise(bounds)]

    @functools.cached_property
    def initials(self) -> Array:
        """The first byte of each line that is not a blank, or 0 for an empty line."""
        return initials(self.lines)

    def open_other(self, source: Input) -> "Text":
        """Open a second file that belongs to this one, such as a list of positions."""
        opened = open_source(source, self.limits)
        lines = split_lines(opened.data, opened.name, self.limits)
        return Text(lines, BadRows(opened.name, self.options.skip_bad_rows), self.options)

    def line_number(self, index: Any) -> Any:
        """Return the number of a line, or of each of an array of lines, from its index."""
        if self.line_numbers is None:
            return index + 1
        return self.line_numbers.take(index, mode="clip")

    def refuse(self, index: int, cause: object) -> None:
        """Report the line with this index as a bad row."""
        self.bad_rows.add(int(self.line_number(index)), cause, self.lines.text_of(index))

    def body(self, first: int, marks: bytes) -> tuple[Array, list[Note]]:
        """Return the indices of the data lines from `first` on, and the comments among them.

        A comment starts with one of `marks`. A row that starts with an error value is refused.
        """
        indices, notes = self.split_comments(first, marks)
        lost = self.lost_first_values(indices)
        for index, cause in lost.items():
            self.refuse(index, cause)
        return indices[~np.isin(indices, list(lost))], notes

    def split_comments(self, first: int, marks: bytes) -> tuple[Array, list[Note]]:
        """Like `body`, but a row that starts with an error value stays among the data lines."""
        starts = self.initials[first:]
        is_data = starts > 0
        notes = []
        for offset in np.flatnonzero(np.isin(starts, list(marks))).tolist():
            line = self.lines.text_of(first + offset)
            if leading_error_value(line) is None:
                is_data[offset] = False
                notes.append((first + offset + 1, line))
        return np.flatnonzero(is_data) + first, notes

    def lost_first_values(self, indices: Array) -> dict[int, str]:
        """Find the lines that start with `#N/A` or the like. Return the cause by line index."""
        data = np.frombuffer(self.lines.data, np.uint8)
        rows = Spans(data, self.lines.starts[indices], self.lines.stops[indices]).trimmed()
        is_quoted = rows.initials == ord('"')
        starts = data.take(rows.starts + is_quoted, mode="clip")
        causes = {}
        for index in indices[np.isin(starts, list(b"#*"))].tolist():
            try:
                refuse_leading_error_value(self.lines.text_of(index))
            except RowError as error:
                causes[index] = str(error)
        return causes
