"""Prints regular rows by their character positions, and tells which rows it cannot print."""

import numpy as np

from ...columns import find_runs
from ...fields import EPOCHS, NUMBERS, ROW_WIDTH, Array, Columns
from ...text import epochs
from .positions import (
    BLANK,
    CLOCK_GROUPS,
    DATE_GROUPS,
    DIGIT_GROUPS,
    GROUP_BASE,
    HIGH_GROUPS,
    ID,
    LONG_NUMBERS,
    LOW_GROUPS,
    MINUS,
    NAME,
    POINT,
    POINTS,
    SCALES,
    TILDE,
    ZERO,
    blocks,
    has_regular_texts,
    leading_positions,
    positions,
)

_CAPACITY = np.array([[10.0 ** (field.width - 1)] for field in NUMBERS])
"""The smallest whole number that has too many digits for each field."""
_CLEAR_OF_A_TIE = 0.499
"""A scaled number that is closer than this to a whole number is sure to be rounded to it."""


def write_rows(columns: Columns, newline: bytes) -> tuple[Array, Array]:
    """Print the rows as a matrix of bytes.

    Returns the matrix, and which rows are printed right. The bytes of the others mean nothing.
    """
    row_count = len(columns["station"])
    rows = np.empty((row_count, ROW_WIDTH + len(newline)), np.uint8)
    rows[:, ROW_WIDTH:] = np.frombuffer(newline, np.uint8)
    is_printed = np.empty(row_count, bool)
    for block in blocks(row_count):
        values = np.array([columns[field.name][block] for field in NUMBERS])
        times = np.array([columns[field.name][block] for field in EPOCHS])
        is_negative = np.signbit(values)
        digits, fits = _round_to_digits(values, is_negative)
        chars = _print_digits(digits, times)
        _print_signs(chars, is_negative)
        for field in (ID, NAME):
            texts = columns[field.name][block]
            chars[positions(field)], text_fits = _print_texts(texts, field.width)
            fits &= text_fits
        is_printed[block] = fits & has_regular_texts(chars)
        rows[block, :ROW_WIDTH] = chars[:ROW_WIDTH].T
    return rows, is_printed


def _round_to_digits(values: Array, is_negative: Array) -> tuple[Array, Array]:
    """The digits of each number as a whole number, and in which rows they are all sure to fit."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = np.abs(values)
        scaled *= SCALES
        digits = np.rint(scaled)
        remainders = np.subtract(scaled, digits, out=scaled)
        # Near a tie, the rounding error of the product could pick the wrong last digit.
        is_certain = np.abs(remainders, out=remainders) < _CLEAR_OF_A_TIE
        has_room_for_minus = digits < _CAPACITY / 10
        has_room = has_room_for_minus | ((digits < _CAPACITY) & ~is_negative)
    fits = np.asarray((is_certain & has_room).all(axis=0))
    digits[:, ~fits] = 0
    return digits, fits


def _print_digits(digits: Array, times: Array) -> Array:
    """Print all numbers and epochs, as yet with leading zeros and without signs."""
    groups = np.empty((DIGIT_GROUPS.shape[1], digits.shape[1]), np.uint32)
    high_digits = np.floor(digits[LONG_NUMBERS] / GROUP_BASE)
    digits[LONG_NUMBERS] -= high_digits * GROUP_BASE
    groups[LOW_GROUPS], groups[HIGH_GROUPS] = digits, high_digits
    groups[DATE_GROUPS], groups[CLOCK_GROUPS] = epochs.to_digits(times)

    fours = _split_in_halves(groups[None], 10_000, np.uint16)
    twos = _split_in_halves(fours, 100, np.uint8)
    ones = _split_in_halves(twos, 10, np.uint8)
    chars = np.full((ROW_WIDTH + 1, digits.shape[1]), BLANK, np.uint8)
    chars[DIGIT_GROUPS] = ones + ZERO
    chars[POINTS] = POINT
    return chars


def _split_in_halves(groups: Array, base: int, dtype: type) -> Array:
    """Split each group of digits into its two halves. With the base 100, 7346 gives 73 and 46."""
    halves: Array = np.empty((2 * len(groups), *groups.shape[1:]), dtype)
    first_halves = groups // base
    halves[0::2] = first_halves
    halves[1::2] = groups - first_halves * base
    return halves


def _print_signs(chars: Array, is_negative: Array) -> None:
    """Replace each number's leading zeros with blanks, and the last of them with its minus.

    For a negative number, "000.00511" becomes " -0.00511".
    """
    for field, needs_minus in zip(NUMBERS, is_negative, strict=True):
        places = leading_positions(field)
        leads = chars[places.start : places.stop]
        is_leading_zero = leads == ZERO
        for place in range(1, len(leads)):
            is_leading_zero[place] &= is_leading_zero[place - 1]
        is_minus = is_leading_zero & needs_minus
        is_minus[:-1] &= ~is_leading_zero[1:]
        # Arithmetic is several times as fast as assigning through these masks.
        leads -= is_leading_zero * np.uint8(ZERO - BLANK)
        leads += is_minus * np.uint8(MINUS - BLANK)


def _print_texts(texts: Array, width: int) -> tuple[Array, Array]:
    """The characters padded with blanks, and which texts are printable ASCII that fits."""
    # A station's rows repeat its ID and name, so each run of equal texts is printed only once.
    text_of_run, run_of_row = find_runs(texts)
    # NumPy's strings are code points padded with zeros. One more position shows a longer text.
    padded = text_of_run.astype(f"U{width + 1}")
    code_points = padded.view(np.uint32).reshape(-1, width + 1).T.copy()
    is_padding = code_points == 0
    is_printable = (code_points >= BLANK) & (code_points <= TILDE)
    has_nul_inside = (is_padding[:-1] & ~is_padding[1:]).any(axis=0)
    fits = (is_padding | is_printable).all(axis=0) & is_padding[-1] & ~has_nul_inside
    chars = np.maximum(code_points[:-1], BLANK).astype(np.uint8)
    return chars.take(run_of_row, axis=1), fits[run_of_row]
