"""Parses the rows of a table that has PBO's columns.

This is stricter than the reader of other tables, since every column must be there. It also notes
how many decimals each column has, from which the checks know its precision.
"""

import re

import numpy as np

from ..columns import rescale
from ..errors import PboVelError, listing, quote
from ..fields import BY_NAME, FIELDS, NUMBERS, Field, field_for_label
from ..text.cells import Cells
from ..text.document import Note, Parsed, Text, joined_files_error
from ..text.row_parser import RowParser
from ..text.tokenizer import Split, split_line, tokenize
from ..text.units import conversion_factor, model_units
from .header import has_pbo_labels


def labels_of(column_line: str, delimiter: str) -> list[str]:
    return split_line(column_line.lstrip("*# "), delimiter)


def read_rows(text: Text, header_lines: int, delimiter: str) -> Parsed:
    """Parse the rows below the header. The last of the `header_lines` has the labels."""
    labels = labels_of(text.lines.text_of(header_lines - 1), delimiter)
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
    _convert_units(cells, stated_units or {}, text.name)

    extras = {}
    for place, label in enumerate(labels):
        if not fields[place] and (label or split.column(place).lengths.any()):
            extras[label or f"column_{place + 1}"] = cells.extra_column(split.column(place))
    columns = cells.columns | {"source_line": parser.line_numbers}
    columns, extras = parser.good_rows(columns, extras | cells.unread)
    fewer_decimals = {
        field.name: cells.decimals[field.name]
        for field in NUMBERS
        if cells.decimals[field.name] < field.decimals
    }
    header = text.lines.text_of(0, header_lines)
    return Parsed(columns, header, notes=notes, decimals=fewer_decimals, extras=extras)


def _check_labels(labels: list[str], fields: list[Field | None], where: str) -> None:
    """Refuse a table that has a column twice, or lacks one."""
    # Two labels are the same column if they name one field, however they are spelled.
    keys = [field or label for field, label in zip(fields, labels, strict=True)]
    twice = {label for key, label in zip(keys, labels, strict=True) if key and keys.count(key) > 1}
    if twice:
        raise PboVelError(f"{where}: the column {listing(sorted(twice))} stands twice. Remove one.")
    needed = [field for field in FIELDS if field.name != "segment_name"]
    missing = [field.label for field in needed if field not in fields]
    if missing:
        raise PboVelError(
            f"{where}: the column {listing(missing)} is missing. "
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
        if labels_of(line, delimiter)[1:] == labels[1:] or has_pbo_labels(line):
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
    has_number = any(re.fullmatch(r"[-+.,0-9]{2,}", cell) for cell in cells.values())
    # Units of a rate are like "mm/yr" or "m a-1". A dash stands for no units.
    has_units_or_dash = any(re.fullmatch(r"-|[a-z]*m[a-z]*[ /].+", cell) for cell in rates)
    if has_number or not has_units_or_dash:
        return None
    return {field: cell for field, cell in cells.items() if cell.strip("-")}


def _convert_units(cells: Cells, stated_units: dict[Field, str], name: str) -> None:
    for field, units in stated_units.items():
        wanted = model_units(field.name)
        if wanted:
            factor = conversion_factor(units, wanted, f"{name}: the column {cells.labels[field]}")
            cells.columns[field.name] = rescale(cells.columns[field.name], factor)
            cells.decimals[field.name] -= round(float(np.log10(factor)))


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
