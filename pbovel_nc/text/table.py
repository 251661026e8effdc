"""Reads a table with the PBO column names: SCEC's CSV, a spreadsheet's save, our own CSV."""

import csv
import datetime
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import PboVelError, RowError, listing, quoted
from ..fields import BY_NAME, FIELDS, NUMBERS, Array, Columns, Field, field_labelled
from ..times import TIME
from . import epochs
from .form import Form
from .header import is_column_line, read_facts
from .lines import Lines
from .parsed import OVERFLOW, PLACEHOLDER_EPOCH, BadRows, Parsed, joined_files, warn_lines
from .row import MAX_ID_LENGTH, MAX_NAME_LENGTH
from .style import NUMBER, number_value

_EPOCH = re.compile(rf"({epochs.PATTERN})(?:[.,]0*)?")
_WHOLE_EXPONENT = re.compile(r"([0-9])[.,]([0-9]{13})0*[eE]\+?13")
_ISO_DATE = re.compile(r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}")
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
# SCEC's published table has these: a correlation with a number of no column stuck to it.
_RUN_TOGETHER = re.compile(r"-?[01]\.[0-9]{3}-?[0-9]\.[0-9]{5}")
# A decimal comma, a quoted cell or an ISO date: no .vel with tabs has these.
_SPREADSHEET_CELL = re.compile(
    rb'\t(?:-?[0-9]+,[0-9]{1,5}\t-?[0-9]+,|"[^\t]*"\t|[0-9]{4}-[0-9]{2}-[0-9]{2}[T \t])'
)
_MANGLED_ID = re.compile(r"[0-9]{1,3}|[0-9](?:[.,][0-9]+)?E\+[0-9]+")


def guard_formula(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run. The reader takes it off again."""
    return "'" + text if _FORMULA.match(text) else text


def _unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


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
    rows_go_on = not any(map(_EPOCH.fullmatch, last_word))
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
    cells = _Cells()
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
    fewer = {f.name: cells.decimals[f.name] for f in NUMBERS if cells.decimals[f.name] < f.decimals}
    return Parsed(columns, header, facts, Form(table=True, decimals=fewer), extras)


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


class _Cells:
    """Parses cells, and remembers what the whole table has shown so far."""

    def __init__(self) -> None:
        self.decimal_mark = ""
        self.decimals = {field.name: 0 for field in NUMBERS}
        self.last_width = 0
        self.unread: dict[str, dict[int, str]] = {}
        self.doubts: dict[str, list[tuple[int, str]]] = {}

    def parse_row(
        self, row: list[str], labels: list[str], fields: list[Field | None], line: int, text: str
    ) -> list[Any]:
        if any(labels[len(row) :]):
            raise RowError(
                f"the row is cut short or lacks a field: it has {len(row)} cells for "
                f"{len(labels)} columns, so {labels[len(row)]} is missing"
            )
        if any(row[len(labels) :]):
            raise RowError(
                f"the row has {len(row)} cells for {len(labels)} columns; "
                "a cell that holds the delimiter needs quotes"
            )
        row = (row + [""] * len(labels))[: len(labels)]
        # A date without its time, or an empty cell, is also what a cut leaves.
        last_is_epoch = fields[-1] and fields[-1].kind == "epoch"
        if last_is_epoch and text[-1] not in '\r\n"' and len(row[-1]) < self.last_width:
            raise RowError(f"field {labels[-1]}: {quoted(row[-1])} is cut short")
        self.last_width = len(row[-1])
        values = []
        for field, cell in zip(fields, row, strict=True):
            try:
                values.append(self._parse(cell, field, line) if field else cell)
            except RowError as error:
                raise RowError(f"field {field.label if field else ''}: {error}") from None
        return values

    def _parse(self, cell: str, field: Field, line: int) -> Any:
        if field.kind == "text":
            return self._text(_unguard(cell), field, line)
        if cell.startswith("*") and not cell.strip("*"):
            self.doubts.setdefault(OVERFLOW, []).append((line, field.label))
            cell = ""
        if field.kind == "epoch":
            return self._epoch(cell, field, line)
        if not cell:
            return math.nan
        if field.name.startswith("correlation") and _RUN_TOGETHER.fullmatch(cell):
            kept = f"{field.label}_as_written"
            self.unread.setdefault(kept, {})[line] = cell
            message = f"two numbers have run together, so the value is missing; {kept} keeps both."
            self.doubts.setdefault(message, []).append((line, f"{field.label} {cell}"))
            return math.nan
        mark = "," if "," in cell else "." if "." in cell else ""
        value = number_value(cell.replace(",", "."), shown=cell)
        if mark:
            if self.decimal_mark not in ("", mark):
                raise RowError(
                    f"{quoted(cell)} is ambiguous, since the table's decimal mark is "
                    f"'{self.decimal_mark}'; save it without thousands separators"
                )
            self.decimal_mark = mark
            decimals = len(cell) - cell.index(mark) - 1
            self.decimals[field.name] = max(self.decimals[field.name], decimals)
        return value

    def _text(self, cell: str, field: Field, line: int) -> str:
        if field.name != "station":
            if len(cell) > MAX_NAME_LENGTH:
                raise RowError(f"{quoted(cell)} is longer than {MAX_NAME_LENGTH} characters")
        elif not 0 < len(cell) <= MAX_ID_LENGTH or not cell.isprintable():
            raise RowError(f"{quoted(cell)} is not a station ID")
        elif cell.lower() in ("total", "average"):
            raise RowError(f"{quoted(cell)} is a spreadsheet's summary row, and no station")
        elif _MANGLED_ID.fullmatch(cell):
            message = (
                "a spreadsheet may have turned the station ID into a number. It is read as "
                "written; import that column as text to keep IDs like 0042 and 1E10."
            )
            self.doubts.setdefault(message, []).append((line, repr(cell)))
        return cell

    def _epoch(self, cell: str, field: Field, line: int) -> int:
        if cell.lower() in ("", "nan", "nat"):
            return epochs.MISSING
        if digits := _EPOCH.fullmatch(cell):
            value = epochs.parse(digits[1])
        elif digits := _WHOLE_EXPONENT.fullmatch(cell):
            value = epochs.parse(digits[1] + digits[2])
        elif _ISO_DATE.match(cell):
            try:
                moment = datetime.datetime.fromisoformat(cell.replace("/", "-"))
                if moment.tzinfo:
                    moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
            except (OverflowError, ValueError) as error:
                raise RowError(f"{quoted(cell)} is an impossible date ({error})") from None
            value = epochs.nanoseconds(moment)
        elif NUMBER.fullmatch(cell.replace(",", ".")) and "e" in cell.lower():
            raise RowError(
                f"a spreadsheet has rounded the epoch to {quoted(cell)}, so the date is gone; "
                "export again from the original, with the epoch columns formatted as text"
            )
        else:
            raise RowError(f"{quoted(cell)} is not a date as YYYYMMDDhhmmss or YYYY-MM-DD hh:mm:ss")
        if value == epochs.MISSING and cell != epochs.UNKNOWN:
            self.doubts.setdefault(PLACEHOLDER_EPOCH, []).append((line, f"{field.label} {cell}"))
        return value

    def extra_column(self, cells: tuple[str, ...]) -> Array:
        """Numbers, unless that would change a cell: a code like 007, or a very long integer."""
        tokens = [cell.replace(",", ".") if self.decimal_mark == "," else cell for cell in cells]
        numeric = all(
            token.lower() in ("", "nan")
            or (NUMBER.fullmatch(token) and not re.search(r"^0[0-9]|^-?[0-9]{16}|[dD]", token))
            for token in tokens
        )
        if numeric:
            return np.array([float(token or "nan") for token in tokens])
        return np.array([_unguard(cell) for cell in cells], object)

    def warn(self, name: str) -> None:
        for message, places in self.doubts.items():
            warn_lines(name, places, message)
