"""PBO's columns as a CSV file or a spreadsheet's export."""

import re
import unicodedata

import numpy as np

from ..errors import PboVelError
from ..fields import FIELDS, LON_LAT, Array, Columns, Field, bare_label, field_for_label
from ..text import epochs
from ..text.document import Parsed, Text, warn_lines
from ..text.lines import Lines
from ..times import EPOCH
from .header import is_column_line, read_facts
from .table_rows import labels_of, read_rows

FRAME_COLUMN = "reference_frame"

_DELIMITERS = (",", ";", "\t", " ")
_EPOCH = re.compile(EPOCH.encode())
_SAMPLE_BYTES = 20_000
_SAME_PLACE_DEGREES = 0.001
_STRAY_MARKS = ".,;:*?!"
# A decimal comma, a quoted cell, a date or a typographic minus: no .vel with tabs has these.
_SPREADSHEET_CELL = re.compile(
    rb'\t(?:-?[0-9]+,[0-9]{1,5}\t-?[0-9]+,|"[^\t]*"\t|[0-9]{4}-[0-9]{2}-[0-9]{2}[T \t]'
    rb"|[0-9]{1,4}[/.][0-9]{1,2}[/.][0-9]{2,4}[ \t]|\xe2\x88\x92)"
)


def table_delimiter(lines: Lines, header_lines: int) -> str | None:
    """The delimiter of a table, or None if the text is a .vel.

    A text is a table if it has commas or semicolons, if a spreadsheet wrote it, or if its columns
    are not the 30 fields in their order.
    """
    column_line = lines.text_of(header_lines - 1) if header_lines else ""
    if not is_column_line(column_line):
        return None

    delimiter = max(_DELIMITERS, key=lambda mark: len(_fields_named(column_line, mark)))
    if delimiter in ",;" or (delimiter == "\t" and _is_spreadsheet(lines, header_lines)):
        return delimiter

    # One misspelt label is no reason to doubt the order, nor to give up the rows' spelling.
    fields = _fields_named(column_line, delimiter)
    has_repeats = len(set(fields)) < len(fields)
    is_reordered = fields != sorted(fields, key=FIELDS.index)
    if is_reordered and not has_repeats:
        return delimiter
    labels = [label for label in labels_of(column_line, delimiter) if label]
    has_more_labels = len(labels) > len(FIELDS) and len(set(fields)) >= len(FIELDS) - 1
    if has_more_labels and not _ends_with_epoch(lines, header_lines):
        return delimiter
    return None


def _fields_named(column_line: str, delimiter: str) -> list[Field]:
    fields = map(field_for_label, labels_of(column_line, delimiter))
    return [field for field in fields if field]


def _ends_with_epoch(lines: Lines, index: int) -> bool:
    words = lines.text_of(index).split() if index < len(lines) else []
    return bool(words and epochs.TOKEN.fullmatch(words[-1]))


def _is_spreadsheet(lines: Lines, header_lines: int) -> bool:
    """Whether rows with tabs are a spreadsheet's export, and not a .vel with tabs for blanks."""
    start = int(lines.starts[header_lines])
    if _SPREADSHEET_CELL.search(lines.data, start, start + _SAMPLE_BYTES):
        return True
    if not _EPOCH.search(lines.data, start, start + _SAMPLE_BYTES):
        return True
    # The sample shows how numbers and dates are spelled. But a quoted name may come much later.
    return b'\t"' in lines.data and bool(_SPREADSHEET_CELL.search(lines.data))


def read_table(text: Text, header_lines: int, delimiter: str) -> Parsed:
    """Read the table. The last of the `header_lines` names the columns."""
    parsed = read_rows(text, header_lines, delimiter)
    columns = parsed.columns
    columns.setdefault("segment_name", np.full(len(columns["station"]), ""))
    columns["station"] = columns["station"].astype(str)
    _warn_of_spellings(columns, text.name)
    # A spreadsheet pads or splits the header's lines with its delimiter.
    parsed.facts = read_facts(parsed.header.replace(delimiter, " "), text.name)
    for label in [label for label in parsed.extras if is_frame_column(label)]:
        frame = _only_frame(parsed.extras.pop(label), columns, text.name)
        parsed.facts.reference_frame = frame or parsed.facts.reference_frame
    return parsed


def _warn_of_spellings(columns: Columns, name: str) -> None:
    """Warn of IDs at one place that differ only in case, Unicode form or a stray final mark."""
    ids, first_rows = np.unique(columns["station"], return_index=True)
    all_ids = "".join(ids.tolist())
    are_all_plain = all_ids.isascii() and all_ids.isalnum() and all_ids == all_ids.upper()
    if are_all_plain:
        return
    row_of_id: dict[str, int] = {}
    places = []
    for row in np.sort(first_rows).tolist():
        station = columns["station"][row]
        plain_id = unicodedata.normalize("NFKC", station).upper().rstrip(_STRAY_MARKS)
        earlier = row_of_id.setdefault(plain_id, row)
        offsets = [abs(columns[axis][row] - columns[axis][earlier]) for axis in LON_LAT]
        if earlier != row and max(offsets) < _SAME_PLACE_DEGREES:
            pair = f"{station} and {columns['station'][earlier]}"
            places.append((int(columns["source_line"][row]), pair))
    message = (
        "the IDs differ only in spelling and stand at one place. They are read as two stations; "
        "spell them alike to make them one."
    )
    warn_lines(name, places, message)


def is_frame_column(label: str) -> bool:
    return bare_label(label) == bare_label(FRAME_COLUMN)


def _only_frame(frames: Array, columns: Columns, name: str) -> str:
    """The frame that a column of frames names, if any. Several frames are refused."""
    named = [frame for frame in dict.fromkeys(frames.tolist()) if frame and isinstance(frame, str)]
    if len(named) > 1:
        line = columns["source_line"][frames == named[1]][0]
        raise PboVelError(
            f"{name}, line {line}: this row is in the frame {named[1]}, and earlier ones are in "
            f"{named[0]}. Split the table, and read each part."
        )
    return named[0] if named else ""
