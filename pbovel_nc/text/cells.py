"""The cells of a table, as spreadsheets and other programs spell them."""

import datetime
import math
import re
from typing import Any

import numpy as np

from ..errors import RowError, quoted
from ..fields import NUMBERS, Array, Field
from . import epochs
from .parsed import OVERFLOW, PLACEHOLDER_EPOCH, warn_lines
from .row import MAX_ID_LENGTH, MAX_NAME_LENGTH
from .style import NUMBER, number_value

_EPOCH = re.compile(rf"({epochs.PATTERN})(?:[.,]0*)?")
_WHOLE_EXPONENT = re.compile(r"([0-9])[.,]([0-9]{13})0*[eE]\+?13")
_ISO_DATE = re.compile(r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}")
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
# SCEC's published table has these: a correlation with a number of no column stuck to it.
_RUN_TOGETHER = re.compile(r"-?[01]\.[0-9]{3}-?[0-9]\.[0-9]{5}")
_MANGLED_ID = re.compile(r"[0-9]{1,3}|[0-9](?:[.,][0-9]+)?E\+[0-9]+")


def guard_formula(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run. The reader takes it off again."""
    return "'" + text if _FORMULA.match(text) else text


def _unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


class Cells:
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
