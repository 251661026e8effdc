"""A column of a table's cells, and its conversion to texts and numbers.

Making a Python string of each cell would take most of the time of a read. So the text stays in
one buffer of bytes, and a cell is only its span: the positions at which it starts and stops.
NumPy then converts a whole column at once.

>>> cells = spans_of([b"-12.50", b"7", b"n/a"])
>>> cells.lengths.tolist(), cells.texts().tolist()
([6, 1, 3], ['-12.50', '7', 'n/a'])
>>> numbers = cells.numbers()
>>> numbers.is_plain.tolist(), numbers.values[numbers.is_plain].tolist()
([True, True, False], [-12.5, 7.0])
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..fields import Array

MARGIN = 64
"""The number of blanks at each end of a buffer that `pad_spans` or `spans_of` has made.

`chars`, `texts` and `numbers` fetch the same number of bytes for every cell, so they read beyond
the ends of a short one. The margins keep them inside the buffer.
"""

_BLANK, _PLUS, _COMMA, _MINUS, _POINT, _ZERO = b" +,-.0"
_LAST_ASCII = 127
# A float holds every whole number of up to 15 digits exactly.
_EXACT_DIGITS = 15
_LONGEST_PLAIN_NUMBER = _EXACT_DIGITS + len("-.")
_POWERS_OF_TEN = 10.0 ** np.arange(MARGIN)


class Numbers(NamedTuple):
    """A column of cells, read as numbers. The other members hold only for plain cells."""

    is_plain: Array
    """Whether the cell has 1 to 15 digits, and besides them at most a sign and a decimal mark."""
    values: Array
    decimals: Array
    """The number of digits after the decimal mark."""
    has_point: Array
    """Whether the decimal mark is a point."""
    has_comma: Array
    """Whether the decimal mark is a comma."""


class Spans(NamedTuple):
    """A column of cells: where each starts and stops in a buffer of UTF-8."""

    buffer: Array
    starts: Array
    stops: Array

    @property
    def lengths(self) -> Array:
        return np.asarray(self.stops - self.starts)

    @property
    def initials(self) -> Array:
        """The first byte of each cell, or 0 if the cell is empty."""
        return np.asarray(self.buffer.take(self.starts, mode="clip") * (self.stops > self.starts))

    def take(self, rows: Array | slice) -> "Spans":
        return Spans(self.buffer, self.starts[rows], self.stops[rows])

    def text(self, row: int) -> str:
        return self.buffer[self.starts[row] : self.stops[row]].tobytes().decode(errors="replace")

    def chars(self, width: int) -> Array:
        """The first `width` bytes of each cell as a row of a matrix, padded with zeros."""
        is_inside = np.arange(width) < self.lengths[:, None]
        return np.asarray(windows_at(self.buffer, self.starts, width) * is_inside)

    def texts(self) -> Array:
        """The cells as strings: of a fixed width if all are short and ASCII, else as objects."""
        width = int(self.lengths.max(initial=1))
        if width <= MARGIN:
            chars = self.chars(width)
            if chars.max(initial=0) <= _LAST_ASCII:
                # NumPy's strings are rows of 32-bit code points.
                return chars.astype(np.uint32).view(f"U{width}")[:, 0]
        return np.array([self.text(row) for row in range(len(self.starts))], object)

    def trimmed(self) -> "Spans":
        """The cells without the blanks and control characters at their ends."""
        starts, stops = self.starts.copy(), self.stops.copy()
        # Each pass takes one blank off every cell that still starts with one.
        rows = np.flatnonzero(self._is_blank(starts) & (starts < stops))
        while len(rows):
            starts[rows] += 1
            rows = rows[self._is_blank(starts[rows]) & (starts[rows] < stops[rows])]
        # The same is done at the ends.
        rows = np.flatnonzero(self._is_blank(stops - 1) & (starts < stops))
        while len(rows):
            stops[rows] -= 1
            rows = rows[self._is_blank(stops[rows] - 1) & (starts[rows] < stops[rows])]
        return Spans(self.buffer, starts, stops)

    def _is_blank(self, positions: Array) -> Array:
        return np.asarray(self.buffer.take(positions, mode="clip") <= _BLANK)

    def numbers(self) -> Numbers:
        """Read the plain numbers. Any other cell is left for the caller to parse or refuse."""
        lengths = np.minimum(self.lengths, MARGIN).astype(np.uint8)  # Bytes compare fastest.
        return _parse_plain_numbers(_align_right(self, lengths), lengths)


def _align_right(cells: Spans, lengths: Array) -> Array:
    """A matrix with one cell in each column, so that its last row has every cell's last byte.

    Zeros stand above a short cell. A cell that is too long for a plain number may lose its start.
    The cells 1.5 and -20 give:

        0    0
        "1"  "-"
        "."  "2"
        "5"  "0"
    """
    longest = min(int(lengths.max(initial=1)), _LONGEST_PLAIN_NUMBER)
    height = 4 * max(1, math.ceil(longest / 4))  # `_join_digits` takes the rows in fours.
    chars = windows_at(cells.buffer, cells.stops - height, height).T.copy()
    chars *= _as_bytes(_distances_from_end(chars) < lengths)
    return chars


def _distances_from_end(chars: Array) -> Array:
    """For each row of the matrix, the number of rows below it."""
    return np.arange(len(chars) - 1, -1, -1, dtype=np.uint8)[:, None]


def _parse_plain_numbers(chars: Array, lengths: Array) -> Numbers:
    """Read the number in each column of a matrix from `_align_right`."""
    digit_values = chars - np.uint8(_ZERO)  # Any other character gives 10 or more.
    is_digit = _as_bytes(digit_values < 10)
    is_point = chars == _POINT
    is_mark = _as_bytes(is_point | (chars == _COMMA))

    # Multiplying by flags and taking the maximum picks the one flagged element of each column.
    from_end = _distances_from_end(chars)
    is_initial = _as_bytes(from_end + 1 == lengths)
    initials = (chars * is_initial).max(axis=0)
    decimals = (from_end * is_mark).max(axis=0)

    is_negative = initials == _MINUS
    has_sign = is_negative | (initials == _PLUS)
    digit_count = is_digit.sum(axis=0, dtype=np.uint8)
    mark_count = is_mark.sum(axis=0, dtype=np.uint8)
    has_nothing_else = digit_count + mark_count + has_sign == lengths
    has_exact_digits = (digit_count > 0) & (digit_count <= _EXACT_DIGITS)
    is_plain = has_nothing_else & has_exact_digits & (mark_count <= 1)

    digits = _join_digits(digit_values * is_digit, is_mark)
    # The digits and the power are exact, so the quotient is rounded just as float(cell) is.
    values = digits / _POWERS_OF_TEN.take(decimals)
    values *= signs_of(is_negative)
    has_point = is_point.any(axis=0)
    has_comma = (mark_count > 0) & ~has_point
    return Numbers(is_plain, values, decimals, has_point, has_comma)


def _as_bytes(flags: Array) -> Array:
    """Flags as the numbers 0 and 1, with which NumPy calculates faster than with booleans."""
    return flags.view(np.uint8)


def signs_of(is_negative: Array) -> Array:
    """-1 where `is_negative` is true, and 1 elsewhere."""
    return np.asarray(1 - 2 * is_negative.view(np.int8))


def _join_digits(digit_values: Array, is_mark: Array) -> Array:
    """The whole number that each column of `digit_values` spells, without its decimal mark.

    A group of digits is appended to another as `left * scale + right`, where the scale is 10 to
    the power of the number of digits in `right`. The mark is a group with no digits, so its
    scale is 1. For example, "1", ".", "2", "5" become the pairs 1 and 25, and then 1 * 100 + 25.
    """
    groups = digit_values
    scales: Array = np.uint8(10) - np.uint8(9) * is_mark
    # Join the rows in pairs, and then in fours. These fit into small integers, which are fastest.
    for dtype in (np.uint8, np.uint16):
        right_scales = scales[1::2].astype(dtype, copy=False)
        groups = groups[0::2] * right_scales + groups[1::2]
        scales = scales[0::2] * right_scales
    # Join the groups of four, from left to right.
    numbers: Array = groups[0].astype(float)
    for group, scale in zip(groups[1:], scales[1:], strict=True):
        numbers *= scale
        numbers += group
    return numbers


def windows_at(buffer: Array, starts: Array, width: int) -> Array:
    """A matrix with a row for each start: the `width` bytes of the buffer from there on."""
    # The dtype V makes one item of each window. NumPy gathers such items three times as fast as
    # the rows of a matrix.
    windows = sliding_window_view(buffer, width).view(f"V{width}")[:, 0]
    return np.asarray(windows[starts].view(np.uint8).reshape(len(starts), width))


def pad_spans(data: bytes, starts: Array, stops: Array) -> Spans:
    """Copy these parts of a text, which are in order, into a buffer with margins."""
    low, high = (int(starts[0]), int(stops[-1])) if len(starts) else (0, 0)
    bytes_in_parts = (stops - starts).sum()
    are_far_apart = high - low > 2 * bytes_in_parts + len(starts) * MARGIN
    if are_far_apart:
        # What lies between the parts is not worth copying and searching.
        bounds = zip(starts.tolist(), stops.tolist(), strict=True)
        return spans_of(data[start:stop] for start, stop in bounds)
    buffer = _with_margins(memoryview(data)[low:high])
    return Spans(buffer, starts + (MARGIN - low), stops + (MARGIN - low))


def spans_of(cells: Iterable[bytes]) -> Spans:
    """Put these cells into a new buffer, with a blank between each two."""
    parts = list(cells)
    lengths = np.array([len(part) for part in parts], np.intp)
    stops = MARGIN + np.cumsum(lengths + 1) - 1
    return Spans(_with_margins(b" ".join(parts)), stops - lengths, stops)


def _with_margins(data: bytes | memoryview) -> Array:
    margin = b" " * MARGIN
    return np.frombuffer(b"".join([margin, data, margin]), np.uint8)
