"""The fast path: regular rows of layout 1.1.0, read and written as a matrix of bytes.

A row is regular if it is exactly what `write_rows` prints for its values. Nearly every published
row is. The others are left to `pbo.general` for reading, and to `pbo.form` for writing.

Every field of a regular row is in known columns, so no row needs to be split. For example,
velocity_north has nine columns and five decimals. The reader turns it into a number like this:

    " -0.00511"    the characters
    "000.00511"    a blank or a minus counts as a zero, and the minus is noted
    511            the eight digits, which are called a group, as a whole number
    -0.00511       divided by the field's scale of 100000, and given its sign

The writer takes the same steps backwards.

The reader and the writer work on `chars`, a block of rows that is transposed: `chars[p]` holds
position p of every row. So each step is one NumPy operation on a contiguous vector.
Two rows that start with " P123" and " QUAK" give:

    chars[0]    " "  " "
    chars[1]    "P"  "Q"
    chars[2]    "1"  "U"

The digits of a number are taken in groups of eight. If velocity_north is " -0.00511", it has
these positions:

>>> north = BY_NAME["velocity_north"]
>>> _positions(north)
range(213, 222)
>>> _leading_positions(north)  # " -"
range(213, 215)
>>> DIGIT_GROUPS[:, NUMBERS.index(north)].tolist()  # all but the point
[213, 214, 215, 217, 218, 219, 220, 221]

A longer number has two groups. " -2235734.60444" has the low group "73460444", and the high
group " -2235", which is padded on the left with the zero at SPARE.
"""

import itertools

import numpy as np

from ..columns import find_runs
from ..fields import BY_NAME, EPOCHS, NUMBERS, OFFSET_IN_ROW, ROW_WIDTH, Array, Columns, Field
from ..text import epochs
from ..text.spans import signs_of, windows_at

BLANK, MINUS, POINT, ZERO, NINE, TILDE = b" -.09~"
ID, NAME = BY_NAME["station"], BY_NAME["segment_name"]
SPARE = ROW_WIDTH
"""One more position after the row. It holds the digit "0", which pads short groups of digits."""

# A block of so many rows fits into the processor's cache. With a power of two, such as 8192,
# transposing it would be slow.
_BLOCK_ROWS = 8256
_GROUP_DIGITS = 8


def _blocks(row_count: int) -> list[slice]:
    """Divide the rows into the blocks that are read or written at once."""
    return [slice(first, first + _BLOCK_ROWS) for first in range(0, row_count, _BLOCK_ROWS)]


def _positions(field: Field) -> range:
    """The positions of a field, without the blanks before it."""
    start = OFFSET_IN_ROW[field.name]
    return range(start + field.gap, start + field.width_with_gap)


def _point(field: Field) -> int:
    """The position of a number's decimal point."""
    return _positions(field)[-1] - field.decimals


def _digit_positions(field: Field) -> list[int]:
    return [position for position in _positions(field) if position != _point(field)]


def _leading_positions(field: Field) -> range:
    """The positions before a number's units digit. They hold blanks, a minus, and then digits."""
    return range(_positions(field).start, _point(field) - 1)


def _digit_groups() -> Array:
    """The positions of all digits in groups of eight, each of which fits a 32-bit integer."""
    digits = {field: _digit_positions(field) for field in NUMBERS}
    low = [digits[field][-_GROUP_DIGITS:] for field in NUMBERS]
    high = [digits[field][:-_GROUP_DIGITS] for field in NUMBERS[LONG_NUMBERS]]
    dates = [list(_positions(field)[:_GROUP_DIGITS]) for field in EPOCHS]
    clocks = [list(_positions(field)[_GROUP_DIGITS:]) for field in EPOCHS]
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


def _has_regular_texts(chars: Array) -> Array:
    """Which rows have a left-aligned name, and a left-aligned ID with no blank inside."""
    id_blanks = chars[_positions(ID)] == BLANK
    name_blanks = chars[_positions(NAME)] == BLANK
    id_is_split = (id_blanks[:-1] & ~id_blanks[1:]).any(axis=0)
    # A line that starts with punctuation may be a comment, which the general path decides.
    id_starts_well = chars[_positions(ID).start] >= ZERO
    name_starts_well = ~name_blanks[0] | name_blanks.all(axis=0)
    return np.asarray(id_starts_well & ~id_is_split & name_starts_well)


# `_LEADS` lists the leading positions of all numbers, one number after another. Those of number n
# are `_LEADS[_LEADS_OF_NUMBER[n]]`.
_LEADS = np.concatenate([_leading_positions(field) for field in NUMBERS])
_LEAD_BOUNDS = np.cumsum([0] + [len(_leading_positions(field)) for field in NUMBERS])
_LEADS_OF_NUMBER = [slice(start, stop) for start, stop in itertools.pairwise(_LEAD_BOUNDS)]


def _allowed_bytes() -> tuple[Array, Array]:
    """The lowest and the highest byte that each position may hold."""
    bounds = np.full((ROW_WIDTH + 1, 2), BLANK, np.uint8)
    bounds[SPARE] = ZERO
    for field in (ID, NAME):
        bounds[_positions(field)] = BLANK, TILDE
    for field in NUMBERS + EPOCHS:
        bounds[_positions(field)] = ZERO, NINE
    bounds[POINTS] = POINT
    bounds[_LEADS] = BLANK, NINE  # `_read_signs` checks these more closely.
    return bounds[:, 0], bounds[:, 1]


_LOWEST, _HIGHEST = _allowed_bytes()


def read_rows(data: bytes, starts: Array) -> tuple[Columns, Array]:
    """Read the lines at these offsets, each of which has 315 characters and a line end.

    Returns the columns, and which rows are regular. The values of the others mean nothing.
    """
    buffer = np.frombuffer(data, np.uint8)
    numbers = np.empty((len(NUMBERS), len(starts)))
    times = np.empty((len(EPOCHS), len(starts)), "datetime64[ns]")
    texts = {field: np.empty((len(starts), field.width), np.uint32) for field in (ID, NAME)}
    is_regular = np.empty(len(starts), bool)

    for block in _blocks(len(starts)):
        chars = _transpose(windows_at(buffer, starts[block], ROW_WIDTH + 1))
        groups = _read_digit_groups(chars)
        is_negative, has_regular_signs = _read_signs(chars)
        values = numbers[:, block]
        values[:] = groups[LOW_GROUPS]
        values[LONG_NUMBERS] += groups[HIGH_GROUPS] * GROUP_BASE
        # The digits and the scale are both exact, so the quotient is rounded as float(token) is.
        values /= SCALES
        values *= signs_of(is_negative)

        dates, clocks = groups[DATE_GROUPS], groups[CLOCK_GROUPS]
        times[:, block], is_real_date = epochs.from_digits(dates, clocks)
        for field, code_points in texts.items():
            code_points[block] = _without_padding(chars[_positions(field)]).T
        is_regular[block] = has_regular_signs & is_real_date.all(axis=0)
        is_regular[block] &= _has_allowed_bytes(chars) & _has_regular_texts(chars)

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
    for block in _blocks(row_count):
        values = np.array([columns[field.name][block] for field in NUMBERS])
        times = np.array([columns[field.name][block] for field in EPOCHS])
        is_negative = np.signbit(values)
        digits, fits = _round_to_digits(values, is_negative)
        chars = _print_digits(digits, times)
        _print_signs(chars, is_negative)
        for field in (ID, NAME):
            texts = columns[field.name][block]
            chars[_positions(field)], text_fits = _print_texts(texts, field.width)
            fits &= text_fits
        is_printed[block] = fits & _has_regular_texts(chars)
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
        places = _leading_positions(field)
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
