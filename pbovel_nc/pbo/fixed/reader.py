"""Reads regular rows by their character positions, and tells which rows are not regular."""

import itertools

import numpy as np

from ...fields import EPOCHS, NUMBERS, ROW_WIDTH, Array, Columns
from ...text import epochs
from ...text.spans import signs_of, windows_at
from ...threads import map_in_threads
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
    NINE,
    POINT,
    POINTS,
    SCALES,
    SPARE,
    TILDE,
    ZERO,
    blocks,
    has_regular_texts,
    leading_positions,
    positions,
)

# `_LEADS` lists the leading positions of all numbers, one number after another. Those of number n
# are `_LEADS[_LEADS_OF_NUMBER[n]]`.
_LEADS = np.concatenate([leading_positions(field) for field in NUMBERS])
_LEAD_BOUNDS = np.cumsum([0] + [len(leading_positions(field)) for field in NUMBERS])
_LEADS_OF_NUMBER = [slice(start, stop) for start, stop in itertools.pairwise(_LEAD_BOUNDS)]


def _allowed_bytes() -> tuple[Array, Array]:
    """The lowest and the highest byte that each position may hold."""
    bounds = np.full((ROW_WIDTH + 1, 2), BLANK, np.uint8)
    bounds[SPARE] = ZERO
    for field in (ID, NAME):
        bounds[positions(field)] = BLANK, TILDE
    for field in NUMBERS + EPOCHS:
        bounds[positions(field)] = ZERO, NINE
    bounds[POINTS] = POINT
    bounds[_LEADS] = BLANK, NINE  # `_read_signs` checks these more closely.
    return bounds[:, 0], bounds[:, 1]


_LOWEST, _HIGHEST = _allowed_bytes()


def read_rows(data: bytes, starts: Array) -> tuple[Columns, Array]:
    """Read 315 characters from each of these offsets.

    Returns the columns, and which rows are regular. The values of the others mean nothing.
    """
    window = ROW_WIDTH + 1
    buffer = np.frombuffer(data.ljust(window), np.uint8)
    # No window may pass the end of the text. A last row that is moved back for this is too short or
    # has no line end, and the caller does not take such a row for regular.
    starts = starts.clip(max=len(buffer) - window)
    numbers = np.empty((len(NUMBERS), len(starts)))
    times = np.empty((len(EPOCHS), len(starts)), "datetime64[ns]")
    texts = {field: np.empty((len(starts), field.width), np.uint32) for field in (ID, NAME)}
    is_regular = np.empty(len(starts), bool)

    def read_block(block: slice) -> None:
        chars = _transpose(windows_at(buffer, starts[block], window))
        groups = _read_digit_groups(chars)
        is_negative, has_regular_signs = _read_signs(chars)
        _store_numbers(groups, is_negative, numbers[:, block])
        dates, clocks = groups[DATE_GROUPS], groups[CLOCK_GROUPS]
        times[:, block], is_real_date = epochs.from_digits(dates, clocks)
        for field, code_points in texts.items():
            code_points[block] = _without_padding(chars[positions(field)]).T
        is_regular[block] = has_regular_signs & is_real_date.all(axis=0)
        is_regular[block] &= _has_allowed_bytes(chars) & has_regular_texts(chars)

    map_in_threads(read_block, blocks(len(starts)), len(starts))

    columns = {field.name: values for field, values in zip(NUMBERS, numbers, strict=True)}
    columns |= {field.name: values for field, values in zip(EPOCHS, times, strict=True)}
    for field, code_points in texts.items():
        columns[field.name] = code_points.view(f"U{field.width}")[:, 0]
    return columns, is_regular


def _transpose(rows: Array) -> Array:
    """The matrix `chars`, from rows of 315 characters and one spare byte."""
    # Moving words of four bytes and then taking them apart is faster than moving single bytes.
    words = rows.view("<u4").T.copy()
    chars = np.empty(rows.shape[::-1], np.uint8)
    for byte in range(words.itemsize):
        chars[byte :: words.itemsize] = words  # This keeps the lowest byte of each word.
        words >>= 8
    chars[SPARE] = ZERO
    return chars


def _read_digit_groups(chars: Array) -> Array:
    """The whole number that each group of eight digits spells.

    Neighbours are joined three times: 7 3 4 6 0 4 4 4, then 73 46 04 44, 7346 0444 and 73460444.
    """
    digits = chars[DIGIT_GROUPS]
    zeros = chars[SPARE]
    np.maximum(digits, zeros, out=digits)  # A blank and a minus come before "0" in ASCII.
    digits -= ZERO
    # Each step takes the smallest integers that hold its result, because those are the fastest.
    twos = digits[0::2] * np.uint8(10) + digits[1::2]
    fours = twos[0::2] * np.uint16(100) + twos[1::2]
    return np.asarray(fours[0] * np.int32(10_000) + fours[1])


def _store_numbers(groups: Array, is_negative: Array, numbers: Array) -> None:
    """Compute the values from their groups of digits, and write them into `numbers`."""
    numbers[:] = groups[LOW_GROUPS]
    numbers[LONG_NUMBERS] += groups[HIGH_GROUPS] * GROUP_BASE
    # The digits and the scale are both exact, so the quotient is rounded just as float(token) is.
    numbers /= SCALES
    numbers *= signs_of(is_negative)


def _read_signs(chars: Array) -> tuple[Array, Array]:
    """Which numbers are negative, and in which rows all numbers start as the writer prints them.

    " -10.5" starts that way, but "- 10.5", " +10.5" and " 010.5" do not.
    """
    leads = chars[_LEADS]
    before = chars[_LEADS - 1]
    before[_LEAD_BOUNDS[:-1]] = BLANK  # What stands before a field is not part of it.
    is_minus = leads == MINUS
    # A zero must follow a digit, and a blank or a minus must follow a blank.
    is_digit_in_place = (leads > ZERO) | ((leads == ZERO) & (before >= ZERO))
    is_padding_in_place = (is_minus | (leads == BLANK)) & (before == BLANK)
    is_negative = np.array([is_minus[part].any(axis=0) for part in _LEADS_OF_NUMBER])
    return is_negative, (is_digit_in_place | is_padding_in_place).all(axis=0)


def _has_allowed_bytes(chars: Array) -> Array:
    """Which rows have no byte outside the range of its position."""
    # Only the positions at which some row is out of range need a look at each row.
    doubtful = np.flatnonzero((chars.min(axis=1) < _LOWEST) | (chars.max(axis=1) > _HIGHEST))
    lowest, highest = _LOWEST[doubtful, None], _HIGHEST[doubtful, None]
    doubtful_chars = chars[doubtful]
    return np.asarray(((doubtful_chars >= lowest) & (doubtful_chars <= highest)).all(axis=0))


def _without_padding(text: Array) -> Array:
    """Turn trailing blanks into NUL bytes, which is how NumPy ends a string."""
    is_inside = text != BLANK
    for position in reversed(range(len(text) - 1)):
        is_inside[position] |= is_inside[position + 1]
    return np.asarray(text * is_inside)
