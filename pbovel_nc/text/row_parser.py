"""Parses the columns of a text's rows, and collects the faults that it finds in them."""

import contextlib
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..columns import take
from ..errors import RowError, quote
from ..fields import Array, Columns
from .document import OVERFLOW, Text, warn_lines
from .numbers import cell_number
from .spans import Numbers, Spans
from .tokenizer import Split

_LONGEST_FLOAT = 32
# `Spans.chars` pads a cell with NUL bytes.
_IS_FLOAT_BYTE = np.isin(np.arange(256), [0, *b"0123456789+-.eE"])


def parse_long_numbers(cells: Spans, numbers: Numbers) -> Array:
    """Add the cells with an exponent or over 15 digits to `numbers.values`, and mark them.

    pandas and NumPy write whole columns of these, which would be slow to parse one by one.
    """
    is_parsed = np.zeros(len(numbers.is_plain), bool)
    lengths = cells.lengths
    rows = np.flatnonzero(~numbers.is_plain & (lengths > 2) & (lengths <= _LONGEST_FLOAT))
    if not len(rows):
        return is_parsed
    chars = cells.take(rows).chars(_LONGEST_FLOAT)
    looks_like_float = _IS_FLOAT_BYTE[chars].all(axis=1)
    rows = rows[looks_like_float]
    # If one cell is no number after all, such as "1-2", none is marked as parsed.
    with contextlib.suppress(ValueError), np.errstate(over="ignore"):
        values = chars[looks_like_float].view(f"S{_LONGEST_FLOAT}")[:, 0].astype(float)
        numbers.values[rows] = values
        is_parsed[rows] = np.isfinite(values)
    return is_parsed


class RowParser:
    """Parses the rows of a `Split`, one column at a time.

    A bad cell raises nothing at once, since another column may have one in an earlier line. The
    first fault of each row is noted, and `good_rows` reports them all in the order of the lines.
    """

    def __init__(self, text: Text, split: Split) -> None:
        self.text = text
        self.split = split
        self.line_numbers = text.line_number(split.indices)
        self.faults: dict[int, str] = {}
        """The cause for each bad row."""
        self._warnings: dict[str, list[tuple[int, str]]] = {}
        """For each warning, the rows and the cells that it concerns."""

    def refuse(self, rows: Array, cause: Callable[[int], str]) -> None:
        """Mark the rows where `rows` is true as bad. `cause` words the fault of one row."""
        for row in np.flatnonzero(rows).tolist():
            if row not in self.faults:
                self.faults[row] = cause(row)

    def warn_of_cell(self, row: int, what: str, message: str) -> None:
        """Note a warning, which `good_rows` gives once for all the cells that it concerns."""
        self._warnings.setdefault(message, []).append((row, what))

    def parse_each(
        self, cells: Spans, rows: Array, label: str, parse: Callable[[str, int], Any], into: Array
    ) -> Array:
        """Parse the cells in the mask `rows` one at a time, store them in `into`, and return it.

        This is for the few cells that cannot be converted by whole columns. `parse` gets a cell
        and its row, and may raise RowError.
        """
        chosen = np.flatnonzero(rows)
        for row, cell in zip(chosen.tolist(), cells.take(chosen).texts().tolist(), strict=True):
            if row in self.faults:
                continue
            if cell.startswith("*") and not cell.strip("*"):
                self.warn_of_cell(row, label, OVERFLOW)
                cell = ""
            try:
                into[row] = parse(cell, row)
            except RowError as error:
                self.faults[row] = f"field {label}: {error}"
        return into

    def numbers(self, cells: Spans, label: str) -> Array:
        """Parse a column of numbers with decimal points."""
        numbers = cells.numbers()
        is_parsed = (numbers.is_plain & ~numbers.has_comma) | parse_long_numbers(cells, numbers)
        return self.parse_each(
            cells, ~is_parsed, label, lambda cell, _: cell_number(cell), numbers.values
        )

    def refuse_outside(self, values: Array, low: float, high: float, label: str) -> None:
        self.refuse(
            (values < low) | (values > high),
            lambda row: f"field {label}: {values[row]:g} is outside {low:g} to {high:g}",
        )

    def ends_without_line_break(self) -> bool:
        """Tell whether the file stops right at the end of the last row, as a cut file does."""
        lines = self.text.lines
        is_last_line = len(self.line_numbers) > 0 and self.split.indices[-1] == len(lines) - 1
        return bool(is_last_line and lines.starts[-1] == lines.stops[-1])

    def refuse_last_row(self, cause: str) -> None:
        self.faults.setdefault(len(self.line_numbers) - 1, cause)

    def refuse_cut_end(self, last: Spans, label: str) -> None:
        """Refuse a last number that has no line end and fewer decimals than all above it."""
        if len(self.line_numbers) < 2 or not self.ends_without_line_break():
            return
        decimals = last.numbers().decimals
        cell = last.text(len(self.line_numbers) - 1)
        if re.fullmatch(r"[-+.,0-9]*", cell) and decimals[-1] < decimals[:-1].min():
            self.refuse_last_row(f"field {label}: {quote(cell)} is cut short")

    def mark_good_rows(self) -> Array:
        """Mark the rows in which no fault has been found so far."""
        is_good = np.ones(len(self.line_numbers), bool)
        is_good[list(self.faults)] = False
        return is_good

    def good_rows(self, *tables: Columns) -> list[Columns]:
        """Report the faults and the warnings, and return the tables without the bad rows."""
        for row in sorted(self.faults):
            self.text.refuse(int(self.split.indices[row]), self.faults[row])
        for message, places in self._warnings.items():
            lines = [
                (int(self.line_numbers[row]), what)
                for row, what in places
                if row not in self.faults
            ]
            warn_lines(self.text.name, lines, message, self.text.bad_rows.place)
        if not self.faults:
            return list(tables)
        good = self.mark_good_rows()
        return [take(table, good) for table in tables]
