"""Reads a SINEX matrix, of which only each segment's 3 by 3 block of velocities is needed."""

import re
from typing import NamedTuple

import numpy as np

from ...errors import PboVelError
from ...fields import Array
from ...text.document import Text
from ...text.row_parser import RowParser
from ...text.tokenizer import tokenize
from .blocks import MATRIX

LARGEST_INDEX = 99_999
VALUES_PER_LINE = 3

_PARAMETER_COUNT = re.compile(r"%=SNX(?:\s+\S+){7}\s+([0-9]{1,9})\s")
_BYTES_PER_ELEMENT_TO_INVERT = 3 * 8  # the matrix, its factor and its inverse
_VALUE_LABELS = ("first", "second", "third")


class Elements(NamedTuple):
    """The elements that the file lists. Rows and columns count from 1."""

    rows: Array
    columns: Array
    values: Array


def stated_parameter_count(header_line: str) -> int:
    """Return the count of parameters in a file's first line, or 0 if it has none."""
    match = _PARAMETER_COUNT.search(header_line)
    return int(match[1]) if match else 0


def bytes_to_invert(parameter_count: int) -> int:
    return _BYTES_PER_ELEMENT_TO_INVERT * parameter_count**2


def enforce_invertible_size(text: Text, parameter_count: int) -> None:
    problem = f"its INFO matrix of {parameter_count:,} parameters is too large to invert"
    text.limits.enforce("max_bytes", bytes_to_invert(parameter_count), text.name, problem)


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
        blocks = _covariances_from_correlations(blocks)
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


def _covariances_from_correlations(blocks: Array) -> Array:
    """A CORR matrix has the sigmas on its diagonal."""
    sigmas = np.diagonal(blocks, axis1=1, axis2=2)
    correlations = np.where(np.eye(3, dtype=bool), 1.0, blocks)
    return np.asarray(correlations * (sigmas[:, :, None] * sigmas[:, None, :]))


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
