"""Whole columns of epochs, read from their digits and printed as digits.

This is the fast way for the usual spellings. `times.parse_time` reads a single date in any.
"""

import re

import numpy as np

from ..fields import Array
from ..times import EPOCH, FIRST_YEAR, LAST_YEAR, MISSING, MJD_ZERO, TIME, to_seconds
from .spans import Numbers, Spans

TOKEN = re.compile(EPOCH)
WORD = re.compile(r"(?!\S*[0-9]{8})[^\W\d_][\w./]*")
"""A word in place of an epoch, such as Convrt000000. With eight digits it is a damaged epoch."""
UNKNOWN = "18581117000000"
"""MJD 0, which the producers write for an epoch that they do not know."""
DIGITS, CLOCK_DIGITS = len("YYYYMMDDhhmmss"), len("hhmmss")

_UNKNOWN_DATE_DIGITS = int(UNKNOWN[:8])
_SECOND = 10**9
_SECONDS_PER_DAY = 86400
_ISO_PATTERN = np.frombuffer(b"0000-00-00T00:00:00", np.uint8)
_IS_ISO_DIGIT = np.equal(_ISO_PATTERN, ord("0"))
_PLACE_OF_T = len("0000-00-00")

# Two tables stand in for the calendar, since NumPy's own conversions are slow. They reach one
# year further at each end than is read, because an edit can put a time there.
_FIRST_TABLE_YEAR = FIRST_YEAR - 1
_MONTHS = np.arange(f"{_FIRST_TABLE_YEAR}-01", f"{LAST_YEAR + 2}-02", dtype="datetime64[M]")
_FIRST_DAY_OF_MONTH = _MONTHS.astype("datetime64[D]").astype(np.int64)
_MONTH_OF_DAY = np.arange(len(_MONTHS) - 1, dtype=np.int32).repeat(np.diff(_FIRST_DAY_OF_MONTH))


def spell(value: int, separator: str = "") -> str:
    """The token of a time, to the nearest second, with `separator` between date and time."""
    digits = UNKNOWN
    if value != MISSING:
        moment = np.datetime64((value + _SECOND // 2) // _SECOND, "s").item()
        digits = f"{moment:%Y%m%d%H%M%S}"
    return digits[:8] + separator + digits[8:]


def usual_dates(cells: Spans) -> tuple[Array, Array]:
    """Read the real dates that are spelled YYYYMMDDhhmmss or YYYY-MM-DDThh:mm:ss, all at once.

    Returns nanoseconds, and which cells were read. The others are for `parse_time`.
    """
    digits, is_usual = _iso_digits(cells)
    if not is_usual.all():
        numbers = cells.numbers()
        is_epoch = match_cells(cells, numbers) & ~numbers.has_comma
        digits = np.where(is_epoch, numbers.digits, digits)
        is_usual |= is_epoch
    times, is_real = from_number(digits * is_usual)
    return times.view(np.int64), is_usual & is_real


def _iso_digits(cells: Spans) -> tuple[Array, Array]:
    """The digits of ISO 8601's long form as one number, and which cells have that form."""
    digits = np.zeros(len(cells.starts))
    ends_in_z = cells.finals == ord("Z")
    is_iso = cells.lengths == len(_ISO_PATTERN) + ends_in_z
    if not is_iso.any():
        return digits, is_iso
    chars = cells.chars(len(_ISO_PATTERN)).T.copy()
    has_blank_for_t = chars[_PLACE_OF_T] == ord(" ")
    chars[_PLACE_OF_T, has_blank_for_t] = ord("T")
    digit_values = chars[_IS_ISO_DIGIT] - np.uint8(ord("0"))
    is_iso &= (digit_values < 10).all(axis=0)
    is_iso &= (chars[~_IS_ISO_DIGIT] == _ISO_PATTERN[~_IS_ISO_DIGIT, None]).all(axis=0)
    for digit_value in digit_values:
        digits *= 10
        digits += digit_value
    return digits, is_iso


def match_cells(cells: Spans, numbers: Numbers) -> Array:
    """Which cells match TOKEN. `numbers` are the same cells, read as numbers."""
    is_unsigned = numbers.is_plain & (cells.initials >= ord("0"))
    has_comma = numbers.has_comma & (numbers.decimals == CLOCK_DIGITS)
    has_other_mark = numbers.has_point | (numbers.has_comma & ~has_comma)
    has_right_length = cells.lengths == DIGITS + has_comma
    return np.asarray(is_unsigned & ~has_other_mark & has_right_length)


def from_digits(dates: Array, clocks: Array) -> tuple[Array, Array]:
    """Times from the integers YYYYMMDD and hhmmss, and which of them are valid.

    A time is valid if `to_digits` gives the same integers back. The others mean nothing.
    """
    year, month, day = _split_last_two_pairs(dates)
    hour, minute, second = _split_last_two_pairs(clocks)
    months = (year - _FIRST_TABLE_YEAR) * 12 + month - 1
    days = _FIRST_DAY_OF_MONTH.take(months, mode="clip") + (day - 1)
    is_valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    is_valid &= (day >= 1) & (days < _FIRST_DAY_OF_MONTH.take(months + 1, mode="clip"))
    is_valid &= (hour < 24) & (minute < 60) & (second < 60)
    values = (days * _SECONDS_PER_DAY + (hour * 3600 + minute * 60 + second)) * _SECOND
    is_unknown = dates == _UNKNOWN_DATE_DIGITS
    values[is_unknown] = MISSING
    # An unknown epoch is spelled back with midnight as its time of day.
    is_valid &= ~is_unknown | (clocks == 0)
    return values.view(TIME), is_valid


def from_number(digits: Array) -> tuple[Array, Array]:
    """`from_digits` for whole numbers YYYYMMDDhhmmss."""
    whole = digits.astype(np.int64)
    dates = whole // 10**6
    clocks = whole - dates * 10**6
    return from_digits(dates.astype(np.int32), clocks.astype(np.int32))


def to_digits(times: Array) -> tuple[Array, Array]:
    """The integers YYYYMMDD and hhmmss of each time. An unknown time becomes MJD 0."""
    seconds = np.where(np.isnat(times), MJD_ZERO, to_seconds(times)).view(np.int64)
    days, second_of_day = _divide(seconds, _SECONDS_PER_DAY)
    minute_of_day, second = _divide(second_of_day.astype(np.int32), 60)
    hour, minute = _divide(minute_of_day, 60)
    months = _MONTH_OF_DAY.take(days - _FIRST_DAY_OF_MONTH[0])
    years, month_of_year = _divide(months, 12)
    day = days - _FIRST_DAY_OF_MONTH.take(months) + 1
    dates = (years + _FIRST_TABLE_YEAR) * 10000 + (month_of_year + 1) * 100 + day
    return dates, hour * 10000 + minute * 100 + second


def _split_last_two_pairs(digits: Array) -> tuple[Array, Array, Array]:
    """Split YYYYMMDD into year, month and day, or hhmmss into hour, minute and second."""
    rest, last = _divide(digits, 100)
    first, middle = _divide(rest, 100)
    return first, middle, last


def _divide(numbers: Array, divisor: int) -> tuple[Array, Array]:
    """The quotient and the remainder. This is several times as fast as `np.divmod`."""
    quotients = numbers // divisor
    return quotients, numbers - quotients * divisor
