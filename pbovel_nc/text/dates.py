"""The dates of a table, as spreadsheets and other programs spell them."""

import contextlib
import datetime
import re

import numpy as np

from ..errors import RowError, quote
from ..fields import Array
from ..times import TIME, mjd
from . import epochs
from .numbers import NUMBER
from .spans import Spans

# A spreadsheet takes a PBO epoch for a number: 20200101120000.0 or 2.0200101120000E+13.
_EPOCH = re.compile(rf"({epochs.PATTERN})(?:[.,]0*)?")
_EPOCH_WITH_EXPONENT = re.compile(r"([0-9])[.,]([0-9]{13})0*[eE]\+?13")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?![0-9])(.*)")
_DAY_OR_MONTH = r"([0-9]{1,2}|[^\W\d_]{3,9})"
_YEAR_LAST = re.compile(
    rf"{_DAY_OR_MONTH}[-/. ]+{_DAY_OR_MONTH}[-/., ]+([0-9]{{4}}|[0-9]{{2}})(?![0-9:])(.*)"
)
_CLOCK = re.compile(r"[T, ]+([0-9]{1,2})(:[0-9:.]+)? ?([AP]M)?\s*(Z|UTC|[-+][0-9:]+)?", re.I)
_MONTHS = "january february march april may june july august september october november december"
_ISO_PATTERN = np.frombuffer(b"0000-00-00T00:00:00", np.uint8)
_IS_ISO_DIGIT = np.equal(_ISO_PATTERN, ord("0"))
_PLACE_OF_T = len("0000-00-00")
# Two-digit years count from 1970, since no GPS survey is older.
_FIRST_SHORT_YEAR = 70


def usual_dates(cells: Spans) -> tuple[Array, Array]:
    """Read the real dates that are spelled YYYYMMDDhhmmss or YYYY-MM-DDThh:mm:ss, all at once.

    Returns nanoseconds, and which cells were read. The others are for `parse`.
    """
    digits, is_usual = _iso_digits(cells)
    if not is_usual.all():
        numbers = cells.numbers()
        is_epoch = epochs.match_cells(cells, numbers) & ~numbers.has_comma
        digits = np.where(is_epoch, numbers.digits, digits)
        is_usual |= is_epoch
    times, is_real = epochs.from_number(digits * is_usual)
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


def is_day_first(cell: str, given_mjd: float) -> bool | None:
    """Whether the day comes before the month, or None if this date does not show it.

    A date shows it by a number over 12, or by agreeing with its MJD in only one order.
    """
    match = _YEAR_LAST.fullmatch(cell)
    if not match or not (match[1] + match[2]).isdigit():
        return None
    mjd_by_order = {}
    for days_first in (True, False):
        with contextlib.suppress(RowError):
            time = np.array(parse(cell, days_first), np.int64).view(TIME)
            mjd_by_order[days_first] = mjd(time)
    orders = list(mjd_by_order)
    if len(orders) == 2:
        orders = [order for order in orders if abs(mjd_by_order[order] - given_mjd) < 1]
    return orders[0] if len(orders) == 1 else None


def parse(cell: str, days_first: bool | None) -> int:
    """A date in nanoseconds, or MISSING for a placeholder. Raises RowError."""
    match = _EPOCH.fullmatch(cell)
    if match:
        return epochs.parse(match[1])
    match = _EPOCH_WITH_EXPONENT.fullmatch(cell)
    if match:
        return epochs.parse(match[1] + match[2])
    is_rounded_epoch = NUMBER.fullmatch(cell.replace(",", ".")) and "e" in cell.lower()
    if is_rounded_epoch:
        raise RowError(
            f"a spreadsheet has rounded the epoch to {quote(cell)}, so the date is gone; "
            "export again from the original, with the epoch columns formatted as text"
        )
    try:
        year, month, day, clock = _split_date(cell, days_first)
        iso_text = f"{year:04}-{month:02}-{day:02}{_iso_clock(clock)}"
        moment = datetime.datetime.fromisoformat(iso_text)
        if moment.tzinfo:
            moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
    except RowError:  # It is a ValueError too, but already has its message.
        raise
    except (OverflowError, ValueError) as error:
        raise RowError(f"{quote(cell)} is an impossible date ({error})") from None
    return epochs.nanoseconds(moment)


def _split_date(cell: str, days_first: bool | None) -> tuple[int, int, int, str]:
    """The year, the month, the day, and the text that follows them."""
    match = _YEAR_FIRST.fullmatch(cell)
    if match:
        return int(match[1]), int(match[2]), int(match[3]), match[4]
    match = _YEAR_LAST.fullmatch(cell)
    if not match:
        raise RowError(f"{quote(cell)} is not a date as YYYYMMDDhhmmss or YYYY-MM-DD hh:mm:ss")
    first, second, year, clock = match.groups()
    has_month_name = not (first + second).isdigit()
    if has_month_name:
        days_first = first.isdigit()
    elif days_first is None and int(first) != int(second):
        raise RowError(
            f"nothing in the file shows whether the day or the month comes first in "
            f"{quote(cell)}; save the dates as YYYY-MM-DD"
        )
    day, month = (first, second) if days_first else (second, first)
    return _full_year(year), _month_number(month), int(day), clock


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (1900 if year >= _FIRST_SHORT_YEAR else 2000)


def _month_number(word: str) -> int:
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(word.lower()):
            return number
    return int(word)


def _iso_clock(text: str) -> str:
    """Respell a time of day such as ` 1:30 PM UTC` for `fromisoformat`."""
    match = _CLOCK.fullmatch(text)
    if not match:
        return text
    hour_digits, minutes, half_of_day, zone = match.groups(default="")
    hour = int(hour_digits)
    if half_of_day and hour <= 12:
        hour = hour % 12 + (12 if half_of_day.upper() == "PM" else 0)
    return f"T{hour:02}{minutes}{zone.upper().replace('UTC', 'Z')}"
