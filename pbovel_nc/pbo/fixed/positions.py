"""What each of the 315 character positions of a regular row holds.

The reader and the writer work on `chars`, a block of rows that is transposed: `chars[p]` holds
position p of every row. So each step is one NumPy operation on a contiguous vector.
Two rows that start with " P123" and " QUAK" give:

    chars[0]    " "  " "
    chars[1]    "P"  "Q"
    chars[2]    "1"  "U"

The digits of a number are taken in groups of eight. If velocity_north is " -0.00511", it has
these positions:

>>> north = BY_NAME["velocity_north"]
>>> positions(north)
range(213, 222)
>>> leading_positions(north)  # " -"
range(213, 215)
>>> DIGIT_GROUPS[:, NUMBERS.index(north)].tolist()  # all but the point
[213, 214, 215, 217, 218, 219, 220, 221]

A longer number has two groups. " -2235734.60444" has the low group "73460444", and the high
group " -2235", which is padded on the left with the zero at SPARE.
"""

import numpy as np

from ...fields import BY_NAME, EPOCHS, NUMBERS, OFFSET_IN_ROW, ROW_WIDTH, Array, Field

BLANK, MINUS, POINT, ZERO, NINE, TILDE = b" -.09~"
ID, NAME = BY_NAME["station"], BY_NAME["segment_name"]
SPARE = ROW_WIDTH
"""One more position after the row. It holds the digit "0", which pads short groups of digits."""

# A block of so many rows fits into the processor's cache. With a power of two, such as 8192,
# transposing it would be slow.
_BLOCK_ROWS = 8256
_GROUP_DIGITS = 8


def blocks(row_count: int) -> list[slice]:
    """Divide the rows into the blocks that are read or written at once."""
    return [slice(first, first + _BLOCK_ROWS) for first in range(0, row_count, _BLOCK_ROWS)]


def positions(field: Field) -> range:
    """The positions of a field, without the blanks before it."""
    start = OFFSET_IN_ROW[field.name]
    return range(start + field.gap, start + field.width_with_gap)


def _point(field: Field) -> int:
    """The position of a number's decimal point."""
    return positions(field)[-1] - field.decimals


def _digit_positions(field: Field) -> list[int]:
    return [position for position in positions(field) if position != _point(field)]


def leading_positions(field: Field) -> range:
    """The positions before a number's units digit. They hold blanks, a minus, and then digits."""
    return range(positions(field).start, _point(field) - 1)


def _digit_groups() -> Array:
    """The positions of all digits in groups of eight, each of which fits a 32-bit integer."""
    digits = {field: _digit_positions(field) for field in NUMBERS}
    low = [digits[field][-_GROUP_DIGITS:] for field in NUMBERS]
    high = [digits[field][:-_GROUP_DIGITS] for field in NUMBERS[LONG_NUMBERS]]
    dates = [list(positions(field)[:_GROUP_DIGITS]) for field in EPOCHS]
    clocks = [list(positions(field)[_GROUP_DIGITS:]) for field in EPOCHS]
    # The order is that of LOW_GROUPS, HIGH_GROUPS, DATE_GROUPS and CLOCK_GROUPS below.
    groups = low + high + dates + clocks
    padded = [[SPARE] * (_GROUP_DIGITS - len(group)) + group for group in groups]
    return np.array(padded).T


POINTS = [_point(field) for field in NUMBERS]
SCALES = np.array([[10.0**field.decimals] for field in NUMBERS])
"""A number times its scale is the whole number that its digits spell."""
_LONG_COUNT = sum(1 for field in NUMBERS if len(_digit_positions(field)) > _GROUP_DIGITS)
LONG_NUMBERS = slice(0, _LONG_COUNT)
"""The numbers that need two groups of digits. They come first: the MJD and the positions."""
GROUP_BASE = 10.0**_GROUP_DIGITS
"""The digits of a long number spell `high * GROUP_BASE + low`."""

DIGIT_GROUPS = _digit_groups()
"""DIGIT_GROUPS[d, g] is the position of digit d of group g.

The slices below select groups: the last eight digits of each number, the further digits of each
long number, and the date and the time of day of each epoch.
"""
LOW_GROUPS = slice(0, len(NUMBERS))
HIGH_GROUPS = slice(LOW_GROUPS.stop, LOW_GROUPS.stop + _LONG_COUNT)
DATE_GROUPS = slice(HIGH_GROUPS.stop, HIGH_GROUPS.stop + len(EPOCHS))
CLOCK_GROUPS = slice(DATE_GROUPS.stop, None)


def has_regular_texts(chars: Array) -> Array:
    """Which rows have a left-aligned name, and a left-aligned ID with no blank inside."""
    id_blanks = chars[positions(ID)] == BLANK
    name_blanks = chars[positions(NAME)] == BLANK
    id_is_split = (id_blanks[:-1] & ~id_blanks[1:]).any(axis=0)
    # A line that starts with punctuation may be a comment, which the general path decides.
    id_starts_well = chars[positions(ID).start] >= ZERO
    name_starts_well = ~name_blanks[0] | name_blanks.all(axis=0)
    return np.asarray(id_starts_well & ~id_is_split & name_starts_well)
