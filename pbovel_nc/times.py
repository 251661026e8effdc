"""Converts between datetime64[ns], in which the Dataset holds its epochs, and other dates."""

import datetime
import numbers
import re
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from .errors import PboVelError, quote, warn
from .fields import Array

TIME = np.dtype("datetime64[ns]")
NAT = np.datetime64("NaT", "ns")
MJD_ZERO = np.datetime64("1858-11-17", "s")
JULIAN_YEAR = np.timedelta64(31_557_600, "s")
# xarray decodes times as datetime64[ns] by default. That type can hold these whole years.
FIRST_YEAR, LAST_YEAR = 1678, 2261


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
            date = _from_text(date.strip())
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


def _from_text(text: str) -> float | datetime.datetime:
    """Parse a decimal year, a PBO epoch, or a month, a day or a time in ISO 8601."""
    if re.fullmatch(r"\d{4}(\.\d*)?", text):
        return float(text)
    if re.fullmatch(r"\d{4}-\d\d", text):
        text += "-01"
    pbo_epoch = re.fullmatch(r"(\d{8}),?(\d{6})", text)
    if pbo_epoch:
        text = f"{pbo_epoch[1]}T{pbo_epoch[2]}"
    return datetime.datetime.fromisoformat(text)


def _from_decimal_year(year: float) -> datetime.datetime:
    start = datetime.datetime(int(year), 1, 1)
    length = datetime.datetime(int(year) + 1, 1, 1) - start
    return start + datetime.timedelta(seconds=round(length.total_seconds() * (year % 1)))


def parse_release_date(text: str) -> np.datetime64:
    """Convert the attribute `release_date` for a text format or a stack. NaT means unknown."""
    if text.strip().lower() in ("", "unknown"):
        return NAT
    with_dashes = re.sub(r"^(\d{4})[/.](\d\d)[/.]", r"\1-\2-", text)
    without_zone = re.sub(r"\s*(UTC|GMT)\s*$", "", with_dashes)
    try:
        return parse_date(without_zone)
    except PboVelError:
        warn(
            f"the attribute release_date is {quote(text)}, which is no date, so it is taken as "
            "unknown. Set it to one like 2020-06-01."
        )
        return NAT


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


def years_between(start: Any, end: Any) -> Array:
    """Count the Julian years from `start` to `end`; NaN where either is unknown."""
    # Nanoseconds overflow on spans of more than 292 years.
    years: Array = (_round_to(end, "us") - _round_to(start, "us")) / JULIAN_YEAR
    return years
