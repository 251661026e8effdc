"""Splits the rows of a table into cells, whatever separates them."""

import contextlib
import re
from collections import Counter

import numpy as np

from ...errors import RowError
from ...fields import Array
from ...text.cells import are_numbers, is_number
from ...text.lines import Lines
from ...text.row_parser import cell_number
from ...text.spans import Spans
from ...text.tokenizer import Split, split_line, tokenize

_DELIMITERS = (";", "|", "\t", ",", " ")
_QUOTED_OR_PLAIN = re.compile(r'"([^"]*)"|(\S+)')
# A cell in which blanks separate two values, such as "12.5 3.4" or "0.12 QUAK".
_TWO_NUMBERS = re.compile(r"[-+.0-9]*[0-9] +[-+.0-9]+\.[0-9]|[-+0-9]*\.[0-9]+ +\S")
PLUS_MINUS = re.compile(r"(?<=[0-9]) *(?:±|\+/-|\+-) *(?=\.?[0-9])")
_QUOTE = ord('"')


def split_cells(line: str, delimiter: str) -> list[str]:
    """Split one line. A blank as the delimiter stands for any run of blanks and tabs."""
    if delimiter == " ":
        return [quoted or plain for quoted, plain in _QUOTED_OR_PLAIN.findall(line)]
    return split_line(line, delimiter)


def choose_delimiter(sample: list[str]) -> str:
    """Return the delimiter that sets the most numbers apart in these lines."""

    def count_numbers(delimiter: str) -> int:
        lines = [line for line in sample if delimiter in line or delimiter == " "]
        cells = [split_cells(PLUS_MINUS.sub(delimiter, line), delimiter) for line in lines]
        return sum(is_number(cell) for row in cells for cell in row)

    counts = {delimiter: count_numbers(delimiter) for delimiter in _DELIMITERS}
    # Blanks also find the numbers in prose and in names, so they have to win clearly.
    best = max(_DELIMITERS[:-1], key=lambda delimiter: counts[delimiter])
    return best if counts[best] > 0.7 * counts[" "] else " "


def tabs_separate_cells(split: Split, sample: list[str], header: list[str]) -> bool:
    """Tell whether each tab ends one cell. In other files tabs only line the columns up."""
    rows = [split_line(PLUS_MINUS.sub("±", line), "\t") for line in sample]
    width = int(split.counts.max(initial=0))
    label_lines = [line.split("\t") for line in header if len(line.split("\t")) == width]
    # A cell with two values shows that blanks separate cells too, unless its label is one word.
    for row in rows:
        for place, cell in enumerate(row[:width]):
            has_one_label = any(len(labels[place].split()) == 1 for labels in label_lines)
            if _TWO_NUMBERS.match(cell) and not has_one_label:
                return False
    if label_lines:
        tab_counts = Counter(len(row) for row in rows)
        is_ragged_by_padding = len(tab_counts) > 1 and any("" in row[:-1] for row in rows)
        return not is_ragged_by_padding
    # Without labels, every row must have the same cells, and no column among them may be empty.
    filled = [any(column) for column in zip(*rows, strict=False)]
    return bool((split.counts == width).all()) and all(filled[: filled_width(split)])


def split_rows(lines: Lines, indices: Array, delimiter: str) -> Split:
    """Split these lines into cells, and leave out those that hold only delimiters."""
    split = tokenize(lines, indices, delimiter)
    if delimiter != " ":
        return split.without_empty_rows()
    if b'"' in lines.data:
        _remove_quotes(split)
    return split


def has_cells(split: Split, place: int) -> bool:
    """Tell whether a column holds anything. Mostly its first row shows that."""
    first_row = split.take(np.arange(min(len(split.counts), 1)))
    return any(rows.column(place).lengths.any() for rows in (first_row, split))


def filled_width(split: Split) -> int:
    """Count the columns up to the last one that holds anything."""
    width = int(split.counts.max(initial=0))
    while width and not has_cells(split, width - 1):
        width -= 1
    return width


def usual_count(split: Split) -> int:
    """Count the cells of most rows. Among equally common counts, the largest is taken."""
    frequencies = np.bincount(split.counts, minlength=1)
    return int(np.flatnonzero(frequencies == frequencies.max())[-1])


def usual_width(split: Split) -> int:
    """Count the cells of most rows, without the empty columns that trailing delimiters add."""
    return min(int(np.bincount(split.counts, minlength=1).argmax()), filled_width(split))


def holds_numbers(cells: Spans) -> bool:
    """Tell whether most of a column's filled cells are numbers."""
    return bool(2 * are_numbers(cells).sum() > np.count_nonzero(cells.lengths))


def column_values(cells: Spans) -> Array:
    """Return a column's numbers, and NaN for any other cell. It is meant for a sample of rows."""
    numbers = cells.numbers()
    values = np.where(numbers.is_plain, numbers.values, np.nan)
    for row in np.flatnonzero(~numbers.is_plain).tolist():
        with contextlib.suppress(RowError):
            values[row] = cell_number(cells.text(row).replace(",", "."))
    return values


def split_by_position(split: Split) -> Split | None:
    """Split rows whose columns are lined up, at the positions that are blank in every row.

    This finds empty cells, and names with blanks. It returns None if the rows are not lined up,
    or if splitting at blanks gives the same columns.
    """
    # For each word: its row, its place in that row, and its index among the cells.
    rows = np.repeat(np.arange(len(split.counts)), split.counts)
    words_above = np.cumsum(split.counts) - split.counts
    places = np.arange(len(rows)) - words_above[rows]
    words = split.firsts[rows] + places
    starts = split.cells.starts[words] - split.row_texts.starts[rows]
    stops = split.cells.stops[words] - split.row_texts.starts[rows]
    if (stops > split.row_texts.lengths[rows]).any():
        return None  # Quoted cells have been moved out of their lines.

    bounds = _find_column_bounds(starts, stops, len(split.counts))
    columns = [split.at_positions(start, stop) for start, stop in bounds]
    words_before_last = np.bincount(rows[starts < bounds[-1][0]], minlength=len(split.counts))
    if (words_before_last == len(columns) - 1).all():
        return None
    cells = Spans(
        split.row_texts.buffer,
        np.column_stack([column.starts for column in columns]).ravel(),
        np.column_stack([column.stops for column in columns]).ravel(),
    )
    counts = np.full(len(split.counts), len(columns))
    return Split(cells, np.cumsum(counts) - counts, counts, split.indices, split.row_texts)


def _find_column_bounds(starts: Array, stops: Array, row_count: int) -> list[list[int]]:
    """Return the start and the stop of each column, from those of all words within their lines."""
    size = int(stops.max(initial=0)) + 1
    # How many rows have a word at each character position, and the stretches where any row has.
    words_at = np.cumsum(np.bincount(starts, minlength=size) - np.bincount(stops, minlength=size))
    edges = np.flatnonzero(np.diff(words_at > 0, prepend=False))

    bounds: list[list[int]] = []
    for start, stop in edges.reshape(-1, 2).tolist():
        is_rare = 2 * words_at[start:stop].max() < row_count
        if bounds and is_rare and start == bounds[-1][1] + 1:
            bounds[-1][1] = stop  # A further word of a few long names.
        else:
            bounds.append([start, stop])
    return bounds


def split_plus_minus(split: Split, delimiter: str) -> list[int]:
    """Make two cells of each value like 1.2 ± 0.3. Return the places of the new sigma columns."""
    if not len(split.counts) or not PLUS_MINUS.search(split.row_texts.text(0)):
        return []
    # The sign marks each sigma until its place has been noted.
    marked = [PLUS_MINUS.sub(f"{delimiter}±", line) for line in split.row_texts.texts().tolist()]
    rows = [split_cells(line, delimiter) for line in marked]
    split.replace({row: [cell.lstrip("±") for cell in cells] for row, cells in enumerate(rows)})
    return [place for place, cell in enumerate(rows[0]) if cell.startswith("±") and cell != "±"]


def _remove_quotes(split: Split) -> None:
    """Take the quotes off cells between blanks, as R writes them."""
    buffer, starts, stops = split.cells
    opens = (buffer[starts] == _QUOTE) & (stops > starts)
    closes = (buffer[stops - 1] == _QUOTE) & (stops > starts + 1)
    is_quoted = opens & closes
    split.cells = Spans(buffer, starts + is_quoted, stops - is_quoted)

    # A quoted cell that holds blanks has been cut into several.
    unclosed_before = np.append(0, np.cumsum(opens & ~closes))
    is_cut = unclosed_before[split.firsts + split.counts] > unclosed_before[split.firsts]
    rows = np.flatnonzero(is_cut).tolist()
    split.replace({row: split_cells(split.row_texts.text(row), " ") for row in rows})
