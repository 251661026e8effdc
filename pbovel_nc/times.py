"""Dates and times: reads one from its spelling, and converts columns of them.

A column is datetime64[ns], as the Dataset holds its epochs. A reader's single time is an integer of
nanoseconds since 1970. `text.epochs` reads and prints whole columns of the usual spellings.
"""

import contextlib
import datetime
import functools
import numbers
import re
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from .errors import PboVelError, RowError, quote, warn
from .fields import Array

TIME = np.dtype("datetime64[ns]")
NAT = np.datetime64("NaT", "ns")
MJD_ZERO = np.datetime64("1858-11-17", "s")
JULIAN_YEAR = np.timedelta64(31_557_600, "s")
# xarray decodes times as datetime64[ns] by default. That type can hold these whole years.
FIRST_YEAR, LAST_YEAR = 1678, 2261
MISSING = int(np.iinfo(np.int64).min)
"""NaT as an integer."""
EPOCH = r"[0-9]{8},?[0-9]{6}"
"""The pattern of PBO's epochs, YYYYMMDDhhmmss or YYYYMMDD,hhmmss."""

_UNIX_EPOCH = datetime.datetime(1970, 1, 1)
# A spreadsheet takes a PBO epoch for a number: 20200101120000.0 or 2.0200101120000E+13.
_EPOCH = re.compile(rf"({EPOCH})(?:[.,]0*)?")
_EPOCH_WITH_EXPONENT = re.compile(r"([0-9])[.,]?([0-9]*)[eE][-+]?([0-9]+)")
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?![0-9])(.*)")
_DAY_OR_MONTH = r"([0-9]{1,2}|[^\W\d_]{3,9})"
_YEAR_LAST = re.compile(
    rf"{_DAY_OR_MONTH}[-/. ]+{_DAY_OR_MONTH}[-/., ]+([0-9]{{4}}|[0-9]{{2}})(?![0-9:])(.*)"
)
_CLOCK = re.compile(r"[T, ]+([0-9]{1,2})(:[0-9:.]+)? ?([AP]M)?\s*(Z|UTC|[-+][0-9:]+)?", re.I)
_MONTHS = "january february march april may june july august september october november december"
# Two-digit years count from 1970, since no GPS survey is older.
_FIRST_SHORT_YEAR = 70


def as_times(values: Any, name: str) -> Array:
    """Convert datetime64, datetime or cftime values to datetime64[ns].

    A year that nanoseconds cannot hold is an error. NumPy would silently give another date.
    """
    array = np.asarray(values)
    if array.dtype == TIME:
        return array
    if array.dtype.kind != "M":
        array = _objects_as_datetime64(array, name)
    years = array[~np.isnat(array)].astype("datetime64[Y]").astype(np.int64) + 1970
    outside = years[(years < FIRST_YEAR) | (years > LAST_YEAR)]
    if outside.size:
        raise PboVelError(
            f"{name} holds the year {outside[0]}; only {FIRST_YEAR} to {LAST_YEAR} can be held."
        )
    return array.astype(TIME)


def _objects_as_datetime64(array: Array, name: str) -> Array:
    values = [None if _is_missing_cftime(value) else value for value in array.ravel().tolist()]
    try:
        moments = [_as_datetime64(value) for value in values]
    except (AttributeError, ValueError) as error:
        raise PboVelError(f"{name} must hold real dates (datetime64 or cftime): {error}") from None
    return np.array(moments, "datetime64[us]").reshape(array.shape)


def _is_missing_cftime(value: Any) -> bool:
    """Tell whether a cftime date stands for a missing time.

    cftime has no NaT, so xarray decodes a missing time as the origin of its units, which is 1970.
    """
    return hasattr(value, "calendar") and str(value) == "1970-01-01 00:00:00"


def _as_datetime64(value: Any) -> np.datetime64:
    if pd.isna(value) is True:  # `isna` of a list is an array, which has no truth value
        return np.datetime64("NaT", "us")
    if isinstance(value, np.datetime64):
        return value
    if getattr(value, "tzinfo", None):
        value = value.astimezone(datetime.UTC)
    if getattr(value, "calendar", "") == "julian":
        value = value.change_calendar("proleptic_gregorian")
    clock_parts = ("hour", "minute", "second", "microsecond")
    clock: list[Any] = [getattr(value, part, 0) for part in clock_parts]  # a date has none
    return np.datetime64(datetime.datetime(value.year, value.month, value.day, *clock), "us")


def parse_date(date: object) -> np.datetime64:
    """Convert a string, datetime, datetime64, cftime or decimal year to one moment in UTC.

    >>> [str(parse_date(date))[:16] for date in (2015.5, "2015-06", "20150601120000")]
    ['2015-07-02T12:00', '2015-06-01T00:00', '2015-06-01T12:00']
    """
    given = date
    date = getattr(date, "values", date)  # a DataArray of one time
    if isinstance(date, np.ndarray) and date.ndim == 0:
        date = date[()]  # unlike `item`, this keeps a datetime64 as it is
    try:
        if isinstance(date, str):
            date = _year_or_moment(date.strip())
        if isinstance(date, numbers.Real):
            date = _from_decimal_year(float(date))
        moment = cast(np.datetime64, as_times(_as_datetime64(date), "the date")[()])
        if np.isnat(moment):
            raise ValueError("it is missing")
    except (AttributeError, OverflowError, ValueError) as error:
        raise PboVelError(
            f"{given!r} is not a date between {FIRST_YEAR} and {LAST_YEAR}. "
            "Give one like 2015-06-01, 2015-06-01T12:00 or the decimal year 2015.4."
        ) from error
    return moment


def _year_or_moment(text: str) -> float | datetime.datetime:
    if re.fullmatch(r"\d{4}(\.\d*)?", text):
        return float(text)
    is_month = re.fullmatch(r"\d{4}-\d\d", text)
    return parse_moment(f"{text}-01" if is_month else text)


def _from_decimal_year(year: float) -> datetime.datetime:
    start = datetime.datetime(int(year), 1, 1)
    length = datetime.datetime(int(year) + 1, 1, 1) - start
    return start + datetime.timedelta(seconds=round(length.total_seconds() * (year % 1)))


def parse_moment(text: str) -> datetime.datetime:
    """Read a date that stands alone, as in a header or an option. Raises ValueError.

    It needs a day and a year of four digits. Any form of ISO 8601 will do, or any that `parse_time`
    reads.

    >>> [str(parse_moment(text)) for text in ("20200115 093000", "2020/01/15 9:30 UTC")]
    ['2020-01-15 09:30:00', '2020-01-15 09:30:00']
    """
    if not re.search(r"[0-9]{4}", text):
        raise ValueError("it has no year")
    # `fromisoformat` would take the ninth digit of a PBO epoch for a separator.
    if not re.match(r"[0-9]{9}", text):
        with contextlib.suppress(ValueError):
            return _in_utc(datetime.datetime.fromisoformat(text))
    return _parse_text(text, days_first=None)


def parse_release_date(text: str) -> np.datetime64:
    """Convert the attribute `release_date` for a text format or a stack. NaT means unknown."""
    if text.strip().lower() in ("", "unknown"):
        return NAT
    try:
        return parse_date(re.sub(r"\s*(UTC|GMT)\s*$", "", text))
    except PboVelError:
        warn(
            f"the attribute release_date is {quote(text)}, which is no date, so it is taken as "
            "unknown. Set it to one like 2020-06-01."
        )
        return NAT


@functools.lru_cache(maxsize=4096)
def parse_time(cell: str, days_first: bool | None = None) -> int:
    """Read a row's date as nanoseconds, or as MISSING if it is a placeholder. Raises RowError.

    It may be a PBO epoch, or a date as a spreadsheet spells it. `days_first` says how to read one
    like 02/01/2020.
    """
    return nanoseconds(_parse_text(cell, days_first))


def nanoseconds(moment: datetime.datetime) -> int:
    """The time, or MISSING for a placeholder: the day of MJD 0, or a year that no survey has."""
    if not FIRST_YEAR <= moment.year <= LAST_YEAR or moment.date() == MJD_ZERO.item().date():
        return MISSING
    return (moment - _UNIX_EPOCH) // datetime.timedelta(microseconds=1) * 1000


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
            time = np.array(parse_time(cell, days_first), np.int64).view(TIME)
            mjd_by_order[days_first] = mjd(time)
    orders = list(mjd_by_order)
    if len(orders) == 2:
        orders = [order for order in orders if abs(mjd_by_order[order] - given_mjd) < 1]
    return orders[0] if len(orders) == 1 else None


def _parse_text(text: str, days_first: bool | None) -> datetime.datetime:
    """Respell a date in ISO 8601, and read that. Raises RowError."""
    epoch = _EPOCH.fullmatch(_without_exponent(text))
    try:
        if epoch:
            iso_text = f"{epoch[1][:8]}T{epoch[1][-6:]}"
        else:
            year, month, day, clock = _split_date(text, days_first)
            iso_text = f"{year:04}-{month:02}-{day:02}{_iso_clock(clock)}"
        return _in_utc(datetime.datetime.fromisoformat(iso_text))
    except RowError:  # It is a ValueError too, but already has its message.
        raise
    except (OverflowError, ValueError) as error:
        raise RowError(f"{quote(text)} is an impossible date ({error})") from None


def _in_utc(moment: datetime.datetime) -> datetime.datetime:
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _without_exponent(text: str) -> str:
    """Spell 2.0200101120000E+13 as a PBO epoch again. Any other text is returned as it is."""
    number = _EPOCH_WITH_EXPONENT.fullmatch(text)
    if not number:
        return text
    first_digit, decimals, exponent = number.groups()
    if exponent != "13" or len(decimals) < 13:
        raise RowError(
            f"a spreadsheet has rounded the epoch to {quote(text)}, so the date is gone; "
            "export again from the original, with the epoch columns formatted as text"
        )
    return f"{first_digit}{decimals[:13]}.{decimals[13:]}"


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
    if len(year) == 2:
        year = ("19" if int(year) >= _FIRST_SHORT_YEAR else "20") + year
    return int(year), _month_number(month), int(day), clock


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


def _round_to(times: Any, unit: Literal["s", "us"]) -> Array:
    """Round with integers, since NumPy's casts wrap around at pandas' `Timestamp.min` and `max`."""
    times = as_times(times, "a time")
    nanoseconds = times.view(np.int64)
    half_unit = np.timedelta64(1, unit) // np.timedelta64(2, "ns")
    # Adding half a unit to the nanoseconds could overflow, so it is added after dividing.
    half_units = nanoseconds // half_unit
    whole_units = (half_units + 1) // 2
    rounded: Array = np.where(np.isnat(times), nanoseconds, whole_units)
    return rounded.view(f"datetime64[{unit}]")


def to_seconds(times: Array) -> Array:
    """Round to datetime64[s], the resolution of every text format."""
    return _round_to(times, "s")


def iso(times: Any) -> Any:
    """Spell one time, or an array of them, in ISO 8601 to the second. An unknown one is empty."""
    times = np.asarray(times)
    texts = np.datetime_as_string(to_seconds(times))
    return np.where(np.isnat(times), "", texts).tolist()


def mjd(times: Array) -> Array:
    """Convert times to Modified Julian Days."""
    days: Array = (to_seconds(times) - MJD_ZERO) / np.timedelta64(1, "D")
    return days


def from_julian_years(years: Array) -> Array:
    """Convert years of 365.25 days that count 2000-01-01 as 2000.0, as NGL's do, to times."""
    is_in_range = (years > FIRST_YEAR) & (years <= LAST_YEAR)
    years_since_2000 = np.where(is_in_range, years - 2000, np.nan)
    seconds = np.rint(years_since_2000 * JULIAN_YEAR.astype(float)).astype("timedelta64[s]")
    return np.asarray(np.datetime64("2000-01-01") + seconds, TIME)


def years_between(start: Any, end: Any) -> Array:
    """Count the Julian years from `start` to `end`; NaN where either is unknown."""
    # Nanoseconds overflow on spans of more than 292 years.
    years: Array = (_round_to(end, "us") - _round_to(start, "us")) / JULIAN_YEAR
    return years
