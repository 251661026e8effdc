"""The tokenizer of all separated text. It finds the cells of many lines at once."""

import contextlib
import csv
import itertools
import re
from dataclasses import dataclass

import numpy as np

from ..fields import Array
from .lines import Lines
from .spans import MARGIN, Spans, pad_spans, spans_of

_BLANK, _QUOTE = b' "'
_LAST_ASCII = 127
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()
_MOST_QUOTED_LINES = 50


@dataclass
class Split:
    """Lines that have been split into cells.

    `cells` has the cells of all rows, one row after another. Row r has `counts[r]` of them, from
    number `firsts[r]` on.

    >>> split = split_at_blanks(spans_of([b"QUAK 1.5 2.5", b"P123 7"]), np.arange(2))
    >>> split.counts.tolist(), split.column(2).texts().tolist()
    ([3, 2], ['2.5', ''])
    """

    cells: Spans
    firsts: Array
    counts: Array
    indices: Array
    """The line of each row, counted from 0."""
    row_texts: Spans
    """The line of each row as one cell."""

    def column(self, place: int | Array) -> Spans:
        """The cell at this place of each row, counted from 0. It is empty if the row is shorter."""
        buffer, starts, stops = self.cells
        is_present = place < self.counts
        if is_present.all():
            return self.cells.take(self.firsts + place)
        chosen = np.where(is_present, self.firsts + place, 0)
        return Spans(buffer, starts[chosen], np.where(is_present, stops[chosen], starts[chosen]))

    def rest_of_row(self, place: int) -> Spans:
        """The text from the cell at this place to the end of each row, as it is written."""
        first = self.column(place)
        last = self.column(np.maximum(self.counts - 1, 0))
        stops = np.where(place < self.counts, last.stops, first.stops)
        return Spans(first.buffer, first.starts, stops)

    def at_positions(self, start: int, stop: int | None) -> Spans:
        """The text in these byte positions of each line, counted from 0, without outer blanks."""
        buffer, line_starts, line_stops = self.row_texts
        starts = np.minimum(line_starts + start, line_stops)
        stops = line_stops if stop is None else np.minimum(line_starts + stop, line_stops)
        return Spans(buffer, starts, stops).trimmed()

    def take(self, rows: Array) -> "Split":
        firsts, counts, indices = self.firsts[rows], self.counts[rows], self.indices[rows]
        return Split(self.cells, firsts, counts, indices, self.row_texts.take(rows))

    def without_empty_rows(self) -> "Split":
        """Leave out the rows that hold only delimiters, as a spreadsheet writes them."""
        if self.column(0).lengths.all():
            return self
        bytes_before_cell = np.append(0, np.cumsum(self.cells.lengths))
        stops = self.firsts + self.counts
        return self.take(bytes_before_cell[stops] > bytes_before_cell[self.firsts])

    def replace(self, rows: dict[int, list[str]]) -> None:
        """Give some rows other cells, which a slower method has found."""
        if not rows:
            return
        old = self.cells
        new = spans_of(cell.encode() for cells in rows.values() for cell in cells)
        counts = np.array([len(cells) for cells in rows.values()])
        self.counts[list(rows)] = counts
        self.firsts[list(rows)] = len(old.starts) + np.cumsum(counts) - counts
        self.cells = Spans(
            np.append(old.buffer, new.buffer),
            np.append(old.starts, new.starts + len(old.buffer)),
            np.append(old.stops, new.stops + len(old.buffer)),
        )


def initials(lines: Lines) -> Array:
    """The first byte of each line that is not blank, or 0 for an empty line."""
    buffer = np.frombuffer(lines.data, np.uint8)
    return Spans(buffer, lines.starts[:-1], lines.stops).trimmed().initials


def tokenize(lines: Lines, indices: Array, delimiter: str = " ") -> Split:
    """Split these lines at a delimiter, minding quotes. A blank stands for any run of blanks."""
    row_texts = pad_spans(lines.data, lines.starts[indices], lines.stops[indices])
    if delimiter == " ":
        return split_at_blanks(row_texts, indices)
    split, has_other_quotes = _split_at_delimiter(row_texts, indices, delimiter)
    return _split_again_by_csv(split, np.flatnonzero(has_other_quotes), lines, delimiter)


def split_at_blanks(row_texts: Spans, indices: Array) -> Split:
    """Split rows at each run of blanks, tabs and no-break spaces. `indices` are their lines."""
    buffer = row_texts.buffer
    is_in_word = buffer > _BLANK
    if buffer.max() > _LAST_ASCII:
        first_byte, second_byte = _NO_BREAK_SPACE
        spaces = np.flatnonzero((buffer[:-1] == first_byte) & (buffer[1:] == second_byte))
        is_in_word[spaces] = is_in_word[spaces + 1] = False
    # An edge is the start or the stop of a word. The buffer starts and ends with blanks, so starts
    # and stops alternate.
    is_edge = np.zeros(len(buffer), bool)
    np.not_equal(is_in_word[1:], is_in_word[:-1], out=is_edge[1:])
    # Cell 0 is an empty one in the margin. `Split.column` needs it if the text has no other.
    is_edge[MARGIN - 2 : MARGIN] = True
    edges = np.flatnonzero(is_edge)
    edges[:2] = MARGIN - 1
    cells = Spans(buffer, edges[0::2], edges[1::2])
    # Each cell has two edges, so half the number of edges before a position counts the cells.
    firsts = edges.searchsorted(row_texts.starts) // 2
    ends = edges.searchsorted(row_texts.stops, "right") // 2
    return Split(cells, firsts, ends - firsts, indices, row_texts)


def _split_at_delimiter(row_texts: Spans, indices: Array, delimiter: str) -> tuple[Split, Array]:
    """Split rows, and tell which have quotes that do more than enclose a cell."""
    is_cell_end = row_texts.buffer == ord(delimiter)
    quotes, has_other_quotes = _enclosing_quotes(row_texts, is_cell_end)
    is_cell_end[row_texts.stops] = True
    # Cell 0 is an empty one in the margin, as in `split_at_blanks`.
    is_cell_end[MARGIN - 1] = True
    stops = np.flatnonzero(is_cell_end)

    # A delimiter between quotes ends no cell.
    opening, closing = quotes[0::2], quotes[1::2]
    if len(quotes):
        is_enclosed = quotes.searchsorted(stops) % 2 == 1
        is_cell_end[stops[is_enclosed]] = False
        stops = stops[~is_enclosed]

    # A cell starts after the stop of the one before it, unless it is the first of its row.
    firsts = stops.searchsorted(row_texts.starts)
    lasts = stops.searchsorted(row_texts.stops)
    counts = lasts - firsts + 1
    starts = np.append(stops[0], stops[:-1] + 1)
    starts[firsts] = row_texts.starts

    # A quoted cell is what lies between its quotes.
    quoted = stops.searchsorted(closing)
    starts[quoted], stops[quoted] = opening + 1, closing
    cells = Spans(row_texts.buffer, starts, stops)
    # Most tables have nothing to trim, and a look at the bytes shows that fastest.
    blanks = np.flatnonzero((row_texts.buffer <= _BLANK) & ~is_cell_end)
    if (blanks.searchsorted(row_texts.stops) > blanks.searchsorted(row_texts.starts)).any():
        cells = cells.trimmed()
    return Split(cells, firsts, counts, indices, row_texts), has_other_quotes


def _enclosing_quotes(row_texts: Spans, is_delimiter: Array) -> tuple[Array, Array]:
    """The places of the quotes that only enclose a cell, and which rows have any other quote."""
    quotes = np.flatnonzero(row_texts.buffer == _QUOTE)
    rows = row_texts.starts.searchsorted(quotes, "right") - 1
    is_in_a_row = quotes < row_texts.stops[rows]
    quotes, rows = quotes[is_in_a_row], rows[is_in_a_row]

    # The quotes of a row must open and close cells in turn, and so be even in number.
    first_quote_of_row = rows.searchsorted(rows)
    should_open = (np.arange(len(quotes)) - first_quote_of_row) % 2 == 0
    opens_cell = is_delimiter[quotes - 1] | (quotes == row_texts.starts[rows])
    closes_cell = is_delimiter[quotes + 1] | (quotes + 1 == row_texts.stops[rows])
    is_in_place = np.where(should_open, opens_cell, closes_cell)
    has_other_quotes = np.bincount(rows, minlength=len(row_texts.starts)) % 2 == 1
    has_other_quotes[rows[~is_in_place]] = True
    return quotes[~has_other_quotes[rows]], has_other_quotes


def _split_again_by_csv(split: Split, rows: Array, lines: Lines, delimiter: str) -> Split:
    """Leave these rows to the csv module. A quoted line break joins the next line to its row."""
    cells = {}
    is_continuation = np.zeros(len(split.indices), bool)
    next_index = 0
    for row in rows.tolist():
        index = int(split.indices[row])
        if index >= next_index:
            cells[row], next_index = _read_record(lines, index, delimiter)
            is_continuation[row + 1 : split.indices.searchsorted(next_index)] = True
    split.replace(cells)
    return split.take(~is_continuation) if is_continuation.any() else split


def _read_record(lines: Lines, index: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of a row whose quotes may hold line breaks, and the index of the line after it."""
    following = map(lines.text_of, range(index, len(lines)))
    candidates = itertools.islice(following, _MOST_QUOTED_LINES)
    reader = csv.reader(candidates, delimiter=delimiter, skipinitialspace=True, strict=True)
    with contextlib.suppress(csv.Error):
        cells = next(reader)
        # Two ditto marks or inch marks enclose as many delimiters as a whole row has.
        enclosed = sum(cell.count(delimiter) for cell in cells if re.search("[\r\n]", cell))
        if reader.line_num == 1 or enclosed < len(cells) - 1:
            return [cell.strip() for cell in cells], index + reader.line_num
    line = lines.text_of(index)
    if line.count('"') % 2 == 0:
        return split_line(line, delimiter), index + 1
    # A quote that nothing closes is an ordinary character.
    cell_pattern = rf'[{delimiter}] *(?:"([^"]*)" *(?=[{delimiter}]|$)|([^{delimiter}]*))'
    found = re.findall(cell_pattern, delimiter + line.rstrip("\r\n"))
    return [(quoted or plain).strip() for quoted, plain in found], index + 1


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of a single line, such as the line of labels."""
    if delimiter == " ":
        return line.split()
    try:
        cells = next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # A cell is longer than the csv module allows.
        cells = [line]
    return [cell.strip() for cell in cells]
