"""Whole columns of epochs, read from their digits and printed as digits.

This is the fast way for the usual spellings. `times.parse_time` reads a single date in any.
"""

import re

import numpy as np

from ..fields import Array
from ..times import EPOCH, FIRST_YEAR, LAST_YEAR, MISSING, MJD_ZERO, TIME, to_seconds
from .spans import Spans

TOKEN = re.compile(EPOCH)
WORD = re.compile(r"(?!\S*[0-9]{8})[^\W\d_][\w./]*")
"""A word in place of an epoch, such as Convrt000000. With eight digits it is a damaged epoch."""
UNKNOWN = "18581117000000"
"""MJD 0, which the producers write for an epoch that they do not know."""
DIGITS = len("YYYYMMDDhhmmss")

_UNKNOWN_DATE_DIGITS = int(UNKNOWN[:8])
_SECOND = 10**9
_SECONDS_PER_DAY = 86400
# A zero stands for any digit.
_USUAL_SPELLINGS = (
    b"00000000000000",
    b"0000-00-00T00:00:00",
    b"0000-00-00T00:00:00Z",
    b"0000-00-00 00:00:00",
)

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
    """Read the real dates that have one of the usual spellings, all at once.

    Returns nanoseconds, and which cells were read. The others are for `parse_time`.
    """
    digits = np.zeros(len(cells.starts), np.int64)
    for spelling in _USUAL_SPELLINGS:
        pattern = np.frombuffer(spelling, np.uint8)
        is_digit = pattern == ord("0")
        rows = np.flatnonzero(cells.lengths == len(pattern))
        chars = cells.take(rows).chars(len(pattern))
        values = chars[:, is_digit] - np.uint8(ord("0"))  # Any other character gives 10 or more.
        has_marks = (chars[:, ~is_digit] == pattern[~is_digit]).all(axis=1)
        matches = has_marks & (values < 10).all(axis=1)
        digits[rows[matches]] = values[matches] @ 10 ** np.arange(DIGITS, dtype=np.int64)[::-1]
    times, is_real = from_digits(*_divide(digits, 10**6))
    return times.view(np.int64), is_real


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
