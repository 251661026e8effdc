"""Reads a SINEX matrix, of which only each segment's 3 by 3 block of velocities is needed.

The matrix of a large solution fills gigabytes. So a `MatrixSieve` drops the lines that are not
needed while the file streams by, and `read_velocity_covariances` reads the rest.
"""

import codecs
import hashlib
import io
import re
from array import array
from collections.abc import Iterator

import numpy as np

from ..errors import PboVelError
from ..fields import Array
from ..limits import Limits
from ..text.document import Text
from ..text.row_parser import RowParser
from ..text.tokenizer import tokenize

ESTIMATES = "SOLUTION/ESTIMATE"
MATRIX = "SOLUTION/MATRIX_ESTIMATE"
"""The title goes on with the triangle that is stored and the kind of matrix, as in L COVA."""
LARGEST_INDEX = 99_999
VALUES_PER_LINE = 3

_PARAMETER_COUNT = re.compile(r"%=SNX(?:\s+\S+){7}\s+([0-9]{1,9})\s")
_VALUE_LABELS = ("first", "second", "third")

_VELOCITY = re.compile(rb" +(?P<number>[0-9]{1,5}) VEL[XYZ] {3}(?P<segment>.{12})")
# A line of a matrix has a row, a first column, and the values of up to three columns.
_MATRIX_LINE = re.compile(rb" +([0-9]{1,5}) +([0-9]{1,5}) .{1,85}\n")
_UNUSED_MATRICES = ("+SOLUTION/MATRIX_APRIORI", "+SOLUTION/NORMAL_EQUATION_MATRIX")


def stated_parameter_count(header_line: str) -> int:
    """Return the count of parameters in a file's first line, or 0 if it has none."""
    match = _PARAMETER_COUNT.search(header_line)
    return int(match[1]) if match else 0


def _bytes_to_invert(parameter_count: int) -> int:
    return 3 * 8 * parameter_count**2  # the matrix, its factor and its inverse, as floats


def enforce_invertible_size(text: Text, parameter_count: int) -> None:
    problem = f"its INFO matrix of {parameter_count:,} parameters is too large to invert"
    text.limits.enforce("max_bytes", _bytes_to_invert(parameter_count), text.name, problem)


def read_velocity_covariances(
    text: Text, title: str, indices: list[int], parameters: Array
) -> tuple[Array, bool]:
    """Return each segment's covariance, and whether the matrix holds other covariances too.

    `parameters` has a row for each segment, with the numbers of its three velocity parameters.
    """
    match = re.fullmatch(f"{MATRIX} [LU] (COVA|CORR|INFO)", title)
    if not match:
        raise PboVelError(f"{text.name}: the block {title} names no triangle and kind like L COVA.")
    rows, columns, values = _read_elements(text, np.array(indices, int))
    # For each parameter's number: the segment whose velocity it is, or -1, and its axis there.
    segment_of, axis_of = np.full((2, LARGEST_INDEX + VALUES_PER_LINE), -1)
    segment_of[parameters] = np.arange(len(parameters))[:, None]
    axis_of[parameters] = np.arange(3)
    is_in_block = (segment_of[rows] >= 0) & (segment_of[rows] == segment_of[columns])
    segments = segment_of[rows[is_in_block]]
    i, j = axis_of[rows[is_in_block]], axis_of[columns[is_in_block]]
    blocks = np.zeros((len(parameters), 3, 3))
    blocks[segments, i, j] = blocks[segments, j, i] = values[is_in_block]

    kind = match[1]
    if kind == "CORR":
        sigmas = np.diagonal(blocks, axis1=1, axis2=2)  # They stand on its diagonal.
        correlations = np.where(np.eye(3, dtype=bool), 1.0, blocks)
        blocks = correlations * (sigmas[:, :, None] * sigmas[:, None, :])
    elif kind == "INFO":
        covariance = _invert(text, rows, columns, values, int(parameters.max()))
        blocks = covariance[parameters[:, :, None], parameters[:, None, :]]
    # The diagonal is no loss, since the sigmas hold it. A segment that was skipped as bad still has
    # its 3 by 3 block along the diagonal, and that should not cause a warning either.
    width_of_diagonal = 3 if text.bad_rows.skipped else 1
    is_on_diagonal = np.abs(rows - columns) < width_of_diagonal
    return blocks, not (is_in_block | is_on_diagonal).all()


def _read_elements(text: Text, indices: Array) -> tuple[Array, Array, Array]:
    """Return the row, the column and the value of each element. Indices count from 1."""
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
    return rows, columns, values[lines, offsets]


def _invert(text: Text, rows: Array, columns: Array, values: Array, last_parameter: int) -> Array:
    """An INFO matrix is the inverse of the covariance, so all of it is needed for any block."""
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
        self.line_numbers: Array | None = None
        """The numbers of the kept lines, if any line was dropped."""
        self._limits = limits
        self._segment_of_velocity: dict[int, bytes] = {}
        """The code, point and solution of each velocity, by its number in the matrix."""
        self._has_other_covariance = False

    def wants(self, start: bytes) -> bool:
        return start.removeprefix(codecs.BOM_UTF8).startswith(b"%=SNX")

    def sift(self, chunks: Iterator[bytes]) -> bytes:
        kept, numbers = bytearray(), array("q")
        title = ""  # the last line that opened or closed a block
        is_too_large = False
        for number, line in enumerate(self._split_lines(chunks), 1):
            if number == 1:
                count = stated_parameter_count(line.decode("latin-1"))
                is_too_large = _bytes_to_invert(count) > self._limits.max_bytes
            if line.startswith((b"+", b"-")):
                title = line.decode("latin-1")
            elif not self._is_needed(line, title):
                continue
            kept += line
            numbers.append(number)
            cannot_be_inverted = is_too_large and title.startswith(f"+{MATRIX}") and "INFO" in title
            if cannot_be_inverted or len(numbers) > self._limits.max_lines + 1:
                break  # The file will be refused, so the rest need not be read.
        if numbers[-1] > len(numbers):
            self.line_numbers = np.array(numbers)
        return bytes(kept)

    def _split_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        unfinished_line = bytearray()
        for chunk in chunks:
            self.sha256.update(chunk)
            lines, line_end, rest = chunk.rpartition(b"\n")
            if line_end:
                yield from io.BytesIO(unfinished_line + lines + line_end)
                unfinished_line.clear()
            unfinished_line += rest
        # The end is always kept, so that the reader knows how many lines the file has.
        yield bytes(unfinished_line)

    def _is_needed(self, line: bytes, title: str) -> bool:
        if title.startswith(f"+{ESTIMATES}") and (velocity := _VELOCITY.match(line)):
            self._segment_of_velocity[int(velocity["number"])] = velocity["segment"]
        # An INFO matrix is needed whole, and a matrix before the estimates cannot be judged.
        elif title.startswith(f"+{MATRIX}") and "INFO" not in title and self._segment_of_velocity:
            return self._is_needed_in_matrix(line)
        return not (title.startswith(_UNUSED_MATRICES) and _MATRIX_LINE.match(line))

    def _is_needed_in_matrix(self, line: bytes) -> bool:
        """Keep the diagonal, and the covariances among the velocities of one segment."""
        indices = _MATRIX_LINE.match(line)
        if not indices:
            return True  # It is a comment, or the reader will refuse it.
        row, column = int(indices[1]), int(indices[2])
        segment = self._segment_of_velocity.get(row)
        segments = map(self._segment_of_velocity.get, range(column, column + VALUES_PER_LINE))
        if row == column or (segment and segment in segments):
            return True
        # One other line stays too. From it the reader learns that there are other covariances.
        is_first = not self._has_other_covariance
        self._has_other_covariance = True
        return is_first
