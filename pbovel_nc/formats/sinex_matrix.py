"""Reads a SINEX matrix, of which only each segment's 3 by 3 block of velocities is needed.

The matrix of a large solution fills gigabytes. So a `MatrixSieve` drops the lines that are not
needed while the file streams by, and `read_velocity_covariances` reads the rest.
"""

import codecs
import hashlib
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import PboVelError
from ..fields import Array
from ..limits import Limits
from ..text.document import Text
from ..text.row_parser import RowParser
from ..text.spans import Numbers, Spans, pad_spans
from ..text.tokenizer import tokenize

ESTIMATES = "SOLUTION/ESTIMATE"
MATRIX = "SOLUTION/MATRIX_ESTIMATE"
"""The title goes on with the triangle that is stored and the kind of matrix, as in L COVA."""
LARGEST_INDEX = 99_999
VALUES_PER_LINE = 3

_PARAMETER_COUNT = re.compile(r"%=SNX(?:\s+\S+){7}\s+([0-9]{1,9})\s")
_BYTES_PER_ELEMENT_TO_INVERT = 3 * 8  # the matrix, its factor and its inverse
_VALUE_LABELS = ("first", "second", "third")

_VELOCITY = re.compile(rb"^ +([0-9]{1,5}) VEL[XYZ] {3}(.{12})", re.MULTILINE)
_UNUSED_MATRICES = ("+SOLUTION/MATRIX_APRIORI", "+SOLUTION/NORMAL_EQUATION_MATRIX")
# A line of a matrix has a row, a first column, and the values of up to three columns. These are
# the positions of its characters, counted from 0.
_ROW_AT, _COLUMN_AT, _INDEX_WIDTH = 1, 7, 5
_BLANKS_AT = np.array([0, 6, 12])
_SHORTEST_LINE, _LONGEST_LINE = 15, 99


class Elements(NamedTuple):
    """The elements that the file lists. Rows and columns count from 1."""

    rows: Array
    columns: Array
    values: Array


def stated_parameter_count(header_line: str) -> int:
    """Return the count of parameters in a file's first line, or 0 if it has none."""
    match = _PARAMETER_COUNT.search(header_line)
    return int(match[1]) if match else 0


def _bytes_to_invert(parameter_count: int) -> int:
    return _BYTES_PER_ELEMENT_TO_INVERT * parameter_count**2


def enforce_invertible_size(text: Text, parameter_count: int) -> None:
    problem = f"its INFO matrix of {parameter_count:,} parameters is too large to invert"
    text.limits.enforce("max_bytes", _bytes_to_invert(parameter_count), text.name, problem)


def read_velocity_covariances(
    text: Text, title: str, indices: Array, parameters: Array
) -> tuple[Array, bool]:
    """Return each segment's covariance, and whether the matrix holds other covariances too.

    `parameters` has a row for each segment, with the numbers of its three velocity parameters.
    """
    match = re.fullmatch(f"{MATRIX} [LU] (COVA|CORR|INFO)", title)
    if not match:
        raise PboVelError(f"{text.name}: the block {title} names no triangle and kind like L COVA.")
    elements = _read_elements(text, indices)
    blocks, is_in_block = _gather_blocks(elements, parameters)
    kind = match[1]
    if kind == "CORR":
        sigmas = np.diagonal(blocks, axis1=1, axis2=2)  # They stand on its diagonal.
        correlations = np.where(np.eye(3, dtype=bool), 1.0, blocks)
        blocks = correlations * (sigmas[:, :, None] * sigmas[:, None, :])
    elif kind == "INFO":
        covariance = _invert(text, elements, int(parameters.max()))
        blocks = covariance[parameters[:, :, None], parameters[:, None, :]]
    # The diagonal is no loss, since the sigmas hold it. A segment that was skipped as bad still has
    # its 3 by 3 block along the diagonal, and that should not cause a warning either.
    width_of_diagonal = 3 if text.bad_rows.skipped else 1
    is_on_diagonal = np.abs(elements.rows - elements.columns) < width_of_diagonal
    return blocks, not (is_in_block | is_on_diagonal).all()


def _read_elements(text: Text, indices: Array) -> Elements:
    split = tokenize(text.lines, indices)
    parser = RowParser(text, split)
    wrong_shape = "a line of the matrix has two indices and one to three numbers"
    parser.refuse((split.counts < 3) | (split.counts > 2 + VALUES_PER_LINE), lambda _: wrong_shape)
    numbers = {}
    for place, label in enumerate(("row", "column", *_VALUE_LABELS)):
        numbers[label] = parser.numbers(split.column(place), label)
    for label in ("row", "column"):
        parser.refuse(numbers[label] % 1 != 0, lambda _: wrong_shape)
        parser.refuse_outside(numbers[label], 1, LARGEST_INDEX, label)
    for place, label in enumerate(_VALUE_LABELS, 2):
        # A number that was split in two would push the others into the wrong columns.
        cells = split.column(place)
        has_point = (cells.chars(32) == ord(".")).any(axis=1)
        is_fragment = (cells.lengths > 0) & ~has_point & (numbers[label] != 0)
        parser.refuse(is_fragment, lambda _: "a number has no decimal point")

    (numbers,) = parser.good_rows(numbers)
    values = np.column_stack([numbers[label] for label in _VALUE_LABELS])
    lines, offsets = np.nonzero(~np.isnan(values))
    rows = numbers["row"][lines].astype(int)
    columns = numbers["column"][lines].astype(int) + offsets
    return Elements(rows, columns, values[lines, offsets])


def _gather_blocks(elements: Elements, parameters: Array) -> tuple[Array, Array]:
    """Return each segment's block of velocities, and which of the elements went into one."""
    segment_of = np.full(LARGEST_INDEX + VALUES_PER_LINE, -1)
    segment_of[parameters] = np.arange(len(parameters))[:, None]
    axis_of = np.zeros_like(segment_of)
    axis_of[parameters] = np.arange(3)

    segments = segment_of[elements.rows]
    is_in_block = (segments >= 0) & (segments == segment_of[elements.columns])
    segments, values = segments[is_in_block], elements.values[is_in_block]
    i, j = axis_of[elements.rows[is_in_block]], axis_of[elements.columns[is_in_block]]
    blocks = np.zeros((len(parameters), 3, 3))
    blocks[segments, i, j] = blocks[segments, j, i] = values
    return blocks, is_in_block


def _invert(text: Text, elements: Elements, last_parameter: int) -> Array:
    """An INFO matrix is the inverse of the covariance, so all of it is needed for any block."""
    rows, columns, values = elements
    count = int(max(last_parameter, rows.max(initial=0), columns.max(initial=0)))
    enforce_invertible_size(text, count)
    matrix = np.zeros((count + 1, count + 1))  # Parameters count from 1.
    matrix[rows, columns] = matrix[columns, rows] = values
    listed = np.flatnonzero(np.diagonal(matrix))
    part = np.ix_(listed, listed)
    try:
        np.linalg.cholesky(matrix[part])  # fails unless it is positive definite
        matrix[part] = np.linalg.inv(matrix[part])
    except np.linalg.LinAlgError:
        raise PboVelError(
            f"{text.name}: its INFO matrix is not positive definite, so it gives no covariances. "
            "Remove that block to read the rest."
        ) from None
    return matrix


class MatrixSieve:
    """A `files.compression.Sieve` for SINEX. Each file needs a new one."""

    def __init__(self, limits: Limits) -> None:
        self.sha256 = hashlib.sha256()
        """The checksum of the whole file, with the dropped lines."""
        self.kept_line_numbers: list[Array] = []
        """The numbers of the kept lines, as one array per chunk. Empty if nothing was sifted."""
        self._limits = limits
        self._lines_seen = 0
        self._parameter_count = 0
        self._block = ""
        """The last line that opened or closed a block."""
        self._segment_numbers: dict[bytes, int] = {}
        """A number from 1 up for each segment, by its code, point and solution."""
        self._segment_of_velocity = np.zeros(LARGEST_INDEX + VALUES_PER_LINE, np.int32)
        """The segment of each parameter, by the parameter's number. 0 means it is no velocity."""
        self._has_kept_other_covariance = False

    def wants(self, start: bytes) -> bool:
        return start.removeprefix(codecs.BOM_UTF8).startswith(b"%=SNX")

    def sift(self, chunks: Iterator[bytes]) -> bytes:
        parts = []
        unfinished_line: list[bytes] = []
        for chunk in chunks:
            self.sha256.update(chunk)
            lines, line_end, rest = chunk.rpartition(b"\n")
            if line_end:
                parts.append(self._sift_lines(b"".join([*unfinished_line, lines, line_end])))
                unfinished_line = []
            if self._is_in_oversized_matrix():
                break  # the reader refuses the file, so the rest need not be read
            unfinished_line.append(rest)
        # One more number serves for a last line without a line end.
        self.kept_line_numbers.append(np.array([self._lines_seen + 1]))
        return b"".join(parts + unfinished_line)

    def _is_in_oversized_matrix(self) -> bool:
        is_info = self._block.startswith(f"+{MATRIX}") and "INFO" in self._block
        return is_info and _bytes_to_invert(self._parameter_count) > self._limits.max_bytes

    def _sift_lines(self, data: bytes) -> bytes:
        """Return `data`, which holds whole lines, without the lines that are not needed."""
        buffer = np.frombuffer(data, np.uint8)
        stops = np.flatnonzero(buffer == ord("\n")) + 1
        starts = np.append(0, stops[:-1])
        if self._lines_seen == 0:
            self._parameter_count = stated_parameter_count(data[: stops[0]].decode("latin-1"))

        # A title is a line that opens or closes a block. The lines between two titles are judged
        # together. The first stretch has no title here, and continues the last chunk's block.
        is_needed = np.ones(len(starts), bool)
        titles = np.flatnonzero(np.isin(buffer[starts], list(b"+-"))).tolist()
        for title, next_title in itertools.pairwise([-1, *titles, len(starts)]):
            if title >= 0:
                self._block = data[starts[title] : stops[title]].decode("latin-1")
            stretch = slice(title + 1, next_title)
            if stretch.start < stretch.stop:
                is_needed[stretch] = self._needed_lines(data, starts[stretch], stops[stretch])

        self.kept_line_numbers.append(self._lines_seen + 1 + np.flatnonzero(is_needed))
        self._lines_seen += len(starts)
        return bytes(buffer[np.repeat(is_needed, stops - starts)])

    def _needed_lines(self, data: bytes, starts: Array, stops: Array) -> Array | bool:
        """Tell which of these lines of the current block are needed."""
        if self._block.startswith(f"+{ESTIMATES}"):
            self._note_velocities(data[starts[0] : stops[-1]])
        if self._block.startswith(_UNUSED_MATRICES):
            is_data = np.frombuffer(data, np.uint8)[starts] == ord(" ")
            return np.asarray(~is_data)
        # An INFO matrix is needed whole, and a matrix before the estimates cannot be judged.
        can_be_sifted = "INFO" not in self._block and bool(self._segment_numbers)
        if self._block.startswith(f"+{MATRIX}") and can_be_sifted:
            return self._needed_matrix_lines(pad_spans(data, starts, stops))
        return True

    def _note_velocities(self, estimates: bytes) -> None:
        for parameter, key in _VELOCITY.findall(estimates):
            segment = self._segment_numbers.setdefault(key, len(self._segment_numbers) + 1)
            self._segment_of_velocity[int(parameter)] = segment

    def _needed_matrix_lines(self, lines: Spans) -> Array:
        """Keep the diagonal, and the covariances among the velocities of one segment."""
        rows, columns, is_regular = _matrix_indices(lines)
        row_segment = self._segment_of_velocity[rows]
        column_segments = self._segment_of_velocity[columns[:, None] + np.arange(VALUES_PER_LINE)]
        is_in_block = (row_segment > 0) & (column_segments == row_segment[:, None]).any(axis=1)
        # An irregular line stays, for the reader to refuse.
        is_needed = is_in_block | (rows == columns) | ~is_regular
        # One other line stays too. From it the reader learns that there are other covariances.
        if not self._has_kept_other_covariance and not is_needed.all():
            is_needed[np.flatnonzero(~is_needed)[-1]] = True
            self._has_kept_other_covariance = True
        return np.asarray(is_needed)


def _matrix_indices(lines: Spans) -> tuple[Array, Array, Array]:
    """Return each line's row and first column, and whether it stands in SINEX's columns."""
    row, column = _index_at(lines, _ROW_AT), _index_at(lines, _COLUMN_AT)
    is_regular = row.is_plain & column.is_plain
    is_regular &= (lines.lengths >= _SHORTEST_LINE) & (lines.lengths <= _LONGEST_LINE)
    is_regular &= (lines.buffer[lines.starts[:, None] + _BLANKS_AT] == ord(" ")).all(axis=1)
    rows = np.where(is_regular, row.digits, 0).astype(int)
    columns = np.where(is_regular, column.digits, 0).astype(int)
    return rows, columns, is_regular


def _index_at(lines: Spans, position: int) -> Numbers:
    starts = lines.starts + position
    return Spans(lines.buffer, starts, starts + _INDEX_WIDTH).trimmed().numbers()
