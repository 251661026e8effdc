"""Reads a table with the PBO column names: SCEC's CSV, a spreadsheet's save, our own CSV."""

import csv
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import PboVelError, RowError, listing
from ..fields import BY_NAME, FIELDS, NUMBERS, Array, Columns, Field, field_labelled
from ..times import TIME
from . import epochs
from .cells import Cells
from .form import Form
from .header import is_column_line, read_facts
from .lines import Lines
from .parsed import BadRows, Parsed, joined_files

FRAME_COLUMN = "reference_frame"

# A decimal comma, a quoted cell or an ISO date: no .vel with tabs has these.
_SPREADSHEET_CELL = re.compile(
    rb'\t(?:-?[0-9]+,[0-9]{1,5}\t-?[0-9]+,|"[^\t]*"\t|[0-9]{4}-[0-9]{2}-[0-9]{2}[T \t])'
)


def table_delimiter(lines: Lines, first: int) -> str | None:
    """The delimiter, if this header leads a table and not a .vel's 30 fields in their order."""
    column_line = lines.whole(first - 1) if first else ""
    if not is_column_line(column_line):
        return None

    def known(delimiter: str) -> list[Field]:
        return [field for field in map(field_labelled, _labels(column_line, delimiter)) if field]

    delimiter = max(("\t", " ", ",", ";"), key=lambda mark: len(known(mark)))
    if delimiter in ",;" or (delimiter == "\t" and _SPREADSHEET_CELL.search(lines.data)):
        return delimiter
    labels, fields = _labels(column_line, delimiter), known(delimiter)
    named = [label for label in labels if label]
    # One misspelt label is no reason to doubt the order, nor to give up the row's spelling.
    rearranged = fields != sorted(fields, key=FIELDS.index) and len(set(fields)) == len(fields)
    extended = len(named) > len(FIELDS) and len(set(fields)) >= len(FIELDS) - 1
    last_word = lines.whole(first).split()[-1:] if first < len(lines) else []
    rows_go_on = not any(map(epochs.TOKEN.fullmatch, last_word))
    return delimiter if rearranged or (extended and rows_go_on) else None


def _labels(column_line: str, delimiter: str) -> list[str]:
    line = column_line.rstrip("\r\n").lstrip("*# ")
    return [label.strip() for label in next(_split(iter([line]), delimiter), [])]


def _split(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (line.split() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def read_table(lines: Lines, first: int, delimiter: str, bad: BadRows) -> Parsed:
    """`first` is the number of header lines, of which the last names the columns."""
    labels = _labels(lines.whole(first - 1), delimiter)
    fields = _fields_of(labels, f"{bad.name}, line {first}")
    cells = Cells()
    rows, numbers = [], []
    for index in range(first, len(lines)):
        text = lines.whole(index)
        if is_column_line(text):
            raise joined_files(bad.name, index + 1)
        if text.lstrip().startswith(("#", "*")) or not text.strip().strip(delimiter + '"\x1a '):
            continue
        try:
            row = [cell.strip() for cell in next(_split(iter([text]), delimiter))]
            rows.append(cells.parse_row(row, labels, fields, index + 1, text))
            numbers.append(index + 1)
        except (RowError, csv.Error) as error:
            bad.add(index + 1, error, text)
    cells.warn(bad.name)

    columns: Columns = {"source_line": np.array(numbers), "segment_name": np.full(len(rows), "")}
    extras: Columns = {}
    for position, values in enumerate(zip(*rows, strict=True)):
        if field := fields[position]:
            columns[field.name] = _column(values, field)
        elif labels[position] or any(values):
            extras[labels[position] or f"column_{position + 1}"] = cells.extra_column(values)
    for label, by_line in cells.unread.items():
        extras[label] = np.array([by_line.get(line, "") for line in numbers], object)
    # A spreadsheet pads or splits the header's lines with its delimiter.
    header = lines.whole(0, first)
    facts = read_facts(header.replace(delimiter, " "), bad.name)
    if FRAME_COLUMN in extras:
        facts.reference_frame = _only_frame(extras.pop(FRAME_COLUMN), columns, bad.name)
    fewer = {f.name: cells.decimals[f.name] for f in NUMBERS if cells.decimals[f.name] < f.decimals}
    return Parsed(columns, header, facts, Form(table=True, decimals=fewer), extras)


def _only_frame(frames: Array, columns: Columns, name: str) -> str:
    named = [frame for frame in dict.fromkeys(frames.tolist()) if frame and isinstance(frame, str)]
    if named[1:]:
        line = columns["source_line"][frames == named[1]][0]
        raise PboVelError(
            f"{name}, line {line}: this row is in the frame {named[1]}, and earlier ones are in "
            f"{named[0]}. Split the table, and read each part."
        )
    return named[0] if named else ""


def _fields_of(labels: list[str], where: str) -> list[Field | None]:
    fields = [field_labelled(label) for label in labels]
    keys = [field.label if field else label for field, label in zip(fields, labels, strict=True)]
    if twice := sorted({key for key in keys if key and keys.count(key) > 1}):
        raise PboVelError(f"{where}: the column {listing(twice)} stands twice. Remove one.")
    missing = [f.label for f in FIELDS if f not in fields and f is not BY_NAME["segment_name"]]
    if missing:
        raise PboVelError(
            f"{where}: the column {listing(missing)} is missing. "
            "Add it; its cells may be empty where the value is not known."
        )
    return fields


def _column(values: tuple[Any, ...], field: Field) -> Array:
    if field.kind == "epoch":
        return np.array(values, np.int64).view(TIME)
    return np.array(values, {"station": str, "segment_name": object}.get(field.name, float))
