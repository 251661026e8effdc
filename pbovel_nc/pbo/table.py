"""PBO's columns as a CSV file or a spreadsheet's export.

This is stricter than the reader of other tables, since every column must be there. It also notes
how many decimals each column has, from which the checks know its precision.
"""

import re
import unicodedata

import numpy as np

from ..columns import rescale
from ..errors import PboVelError, listing, quote
from ..fields import BY_NAME, FIELDS, LON_LAT, NUMBERS, Columns, Field, bare_label, field_for_label
from ..geodesy.frame_names import require_one_frame
from ..text import epochs
from ..text.cells import Cells
from ..text.document import Note, Parsed, Text, joined_files_error, warn_lines
from ..text.lines import Lines
from ..text.numbers import is_number
from ..text.row_parser import RowParser
from ..text.tokenizer import Split, split_line, tokenize
from ..text.units import SPEED, conversion_factor, model_units
from ..times import EPOCH
from .header import has_pbo_labels, is_column_line, read_facts

FRAME_COLUMN = "reference_frame"
RATE_SUFFIX = "[m/yr]"
"""What follows the label of a further column that holds a rate."""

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
    labels = [label for label in _labels_of(column_line, delimiter) if label]
    has_more_labels = len(labels) > len(FIELDS) and len(set(fields)) >= len(FIELDS) - 1
    first_row = lines.text_of(header_lines).split() if header_lines < len(lines) else []
    ends_with_epoch = first_row and epochs.TOKEN.fullmatch(first_row[-1])
    return delimiter if has_more_labels and not ends_with_epoch else None


def _fields_named(column_line: str, delimiter: str) -> list[Field]:
    fields = map(field_for_label, _labels_of(column_line, delimiter))
    return [field for field in fields if field]


def _is_spreadsheet(lines: Lines, header_lines: int) -> bool:
    """Whether rows with tabs are a spreadsheet's export, and not a .vel with tabs for blanks."""
    start = int(lines.starts[header_lines])
    if _SPREADSHEET_CELL.search(lines.data, start, start + _SAMPLE_BYTES):
        return True
    if not _EPOCH.search(lines.data, start, start + _SAMPLE_BYTES):
        return True
    # The sample shows how numbers and dates are spelled. But a quoted name may come much later.
    return b'\t"' in lines.data and bool(_SPREADSHEET_CELL.search(lines.data))


def _labels_of(column_line: str, delimiter: str) -> list[str]:
    return split_line(column_line.lstrip("*# "), delimiter)


def read_table(text: Text, header_lines: int, delimiter: str) -> Parsed:
    """Parse the rows below the header. The last of the `header_lines` has the labels."""
    labels = _labels_of(text.lines.text_of(header_lines - 1), delimiter)
    fields = [field_for_label(label) for label in labels]
    _check_labels(labels, fields, f"{text.name}, line {header_lines}")
    indices, notes = text.body(header_lines, b"#*")
    split = tokenize(text.lines, indices, delimiter).without_empty_rows()
    _refuse_second_header(text, split, notes, labels, delimiter)
    _drop_empty_first_cells(split, labels)
    stated_units = _row_of_units(split, fields)
    if stated_units is not None:
        split = split.take(np.arange(1, len(split.counts)))

    parser = RowParser(text, split)
    _check_cell_counts(parser, labels)
    _refuse_cut_last_row(parser, labels[-1], fields[-1], len(labels) - 1)
    places = {field: place for place, field in enumerate(fields) if field}
    spans = {field: split.column(place) for field, place in places.items()}
    cells = Cells(parser, {field: labels[place] for field, place in places.items()})
    cells.parse_fields(spans)
    id_field = BY_NAME["station"]
    cells.check_ids(spans[id_field], cells.labels[id_field])
    rate_units = _convert_units(cells, stated_units or {}, text.name)
    extras, extra_units = _read_extras(cells, split, labels)

    columns = cells.columns | {"source_line": parser.line_numbers}
    columns, extras = parser.good_rows(columns, extras | cells.unread)
    columns.setdefault("segment_name", np.full(len(columns["station"]), ""))
    columns["station"] = columns["station"].astype(str)
    _warn_of_spellings(columns, text.name)
    fewer_decimals = {
        field.name: cells.decimals[field.name]
        for field in NUMBERS
        if cells.decimals[field.name] < field.decimals
    }

    header = text.lines.text_of(0, header_lines)
    # A spreadsheet pads or splits the header's lines with its delimiter.
    facts = read_facts(header.replace(delimiter, " "), text.name)
    for label in list(filter(is_frame_column, extras)):
        fix = "Split the table, and read each part."
        frame = require_one_frame(extras.pop(label), fix, text.name, columns["source_line"])
        facts.reference_frame = frame or facts.reference_frame
    return Parsed(
        columns, header, facts, notes, fewer_decimals, extras, extra_units, rate_units=rate_units
    )


def _convert_units(cells: Cells, stated_units: dict[Field, str], name: str) -> str:
    """Convert the columns from the units that the table states. Return those of its rates."""
    for field, units in stated_units.items():
        wanted = model_units(field.name)
        if wanted:
            factor = conversion_factor(units, wanted, f"{name}: the column {cells.labels[field]}")
            cells.columns[field.name] = rescale(cells.columns[field.name], factor)
            cells.decimals[field.name] -= round(float(np.log10(factor)))
    return listing(sorted({units for field, units in stated_units.items() if field.is_rate}))


def _read_extras(cells: Cells, split: Split, labels: list[str]) -> tuple[Columns, dict[str, str]]:
    """The columns that are none of the 30 fields, and the units of those that are rates."""
    extras, units = {}, {}
    for place, label in enumerate(labels):
        column = split.column(place)
        if field_for_label(label) or not (label or column.lengths.any()):
            continue
        values = cells.extra_column(column)
        name = label.removesuffix(RATE_SUFFIX)
        if name not in labels and values.dtype.kind == "f":
            label = name
            units[name] = SPEED
        extras[label or f"column_{place + 1}"] = values
    return extras, units


def _check_labels(labels: list[str], fields: list[Field | None], where: str) -> None:
    """Refuse a table that has a column twice, or lacks one."""
    # Two labels are the same column if they name one field, however they are spelled.
    keys = [field or label for field, label in zip(fields, labels, strict=True)]
    twice = {label for key, label in zip(keys, labels, strict=True) if key and keys.count(key) > 1}
    if twice:
        raise PboVelError(f"{where}: the column {listing(sorted(twice))} stands twice. Remove one.")
    needed = [field for field in FIELDS if field.name != "segment_name"]
    missing = [field for field in needed if field not in fields]
    for label in labels:
        field = field_for_label(re.split(r"\s*[(\[]", label)[0])
        if field and field in missing:
            raise PboVelError(
                f"{where}: the label {quote(label)} says more than PBO's {field.label}. "
                "Use PBO's labels, and put any units in a row of their own below them."
            )
    if missing:
        raise PboVelError(
            f"{where}: the column {listing(field.label for field in missing)} is missing. "
            "Add it; its cells may be empty where the value is not known. "
            "Or read the file as any other table, with --from table and --units."
        )


def _refuse_second_header(
    text: Text, split: Split, notes: list[Note], labels: list[str], delimiter: str
) -> None:
    """Refuse a table in which a row or a comment repeats the line of labels."""
    # The first label may have lost or gained a comment mark, so the next one is looked for.
    place = next(place for place, label in enumerate(labels) if place and label)
    suspects = split.indices[split.column(place).texts() == labels[place]].tolist()
    lines = notes + [(index + 1, text.lines.text_of(index)) for index in suspects]
    for number, line in sorted(lines):
        if _labels_of(line, delimiter)[1:] == labels[1:] or has_pbo_labels(line):
            raise joined_files_error(text.name, number)


def _drop_empty_first_cells(split: Split, labels: list[str]) -> None:
    """A spreadsheet that splits at blanks makes a cell of the blank that starts each row."""
    starts_empty = split.column(0).lengths == 0
    most_start_empty = starts_empty.sum() > len(starts_empty) / 2
    if labels[0] and most_start_empty:
        label_count = sum(1 for label in labels if label)
        is_shifted = starts_empty & (split.counts > label_count)
        split.firsts = split.firsts + is_shifted
        split.counts = split.counts - is_shifted


def _row_of_units(split: Split, fields: list[Field | None]) -> dict[Field, str] | None:
    """Return the units in the first row, or None if that is a row of values."""
    first_row = split.take(np.arange(len(split.counts))[:1])
    cells = {
        field: "".join(first_row.column(place).texts()).strip("()[] ")
        for place, field in enumerate(fields)
        if field and field.kind == "number"
    }
    rates = [cell for field, cell in cells.items() if field.quantity == "velocity"]
    has_number = any(is_number(cell) and cell != "1" for cell in cells.values())
    # Units of a rate are like "mm/yr" or "m a-1". A dash or a 1 stands for no units.
    has_units_or_dash = any(re.fullmatch(r"-|[a-z]*m[a-z]*[ /].+", cell) for cell in rates)
    if has_number or not has_units_or_dash:
        return None
    return {field: cell for field, cell in cells.items() if cell.strip("-")}


def _check_cell_counts(parser: RowParser, labels: list[str]) -> None:
    split = parser.split
    counts = split.counts
    labelled_count = max(number for number, label in enumerate(labels, 1) if label)
    parser.refuse(
        counts < labelled_count,
        lambda row: (
            f"the row is cut short or lacks a field: it has {counts[row]} cells for "
            f"{len(labels)} columns, so {labels[counts[row]]} is missing"
        ),
    )
    has_surplus = np.zeros(len(counts), bool)
    for place in range(len(labels), int(counts.max(initial=0))):
        has_surplus |= split.column(place).lengths > 0
    # A row with one cell too many fills the empty column that a trailing delimiter adds.
    fills_spare_column = split.column(labelled_count).lengths > 0
    is_mostly_empty = fills_spare_column.sum() <= len(counts) / 2
    if labelled_count < len(labels) and is_mostly_empty:
        has_surplus |= fills_spare_column & (counts > len(labels))
    parser.refuse(
        has_surplus,
        lambda row: (
            f"the row has {counts[row]} cells for {len(labels)} columns; "
            "a cell that holds the delimiter needs quotes"
        ),
    )


def _refuse_cut_last_row(parser: RowParser, label: str, field: Field | None, place: int) -> None:
    """Refuse a last cell that has no line end after it, and is shorter than those above it."""
    ends_in_quote = parser.text.lines.data.endswith(b'"')
    if len(parser.line_numbers) < 2 or ends_in_quote or not parser.ends_without_line_break():
        return
    cells = parser.split.column(place)
    if field is None or field.kind != "epoch":
        parser.refuse_cut_end(cells, label)
    elif cells.lengths[-1] < cells.lengths[-2]:
        parser.refuse_last_row(f"field {label}: {quote(cells.text(-1))} is cut short")


def is_frame_column(label: str) -> bool:
    return bare_label(label) == bare_label(FRAME_COLUMN)


def _warn_of_spellings(columns: Columns, name: str) -> None:
    """Warn of IDs at one place that differ only in case, Unicode form or a stray final mark."""
    _, first_rows = np.unique(columns["station"], return_index=True)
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
