"""Epochs as datetime64[ns], from whatever holds them."""

import datetime
import numbers
import re
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from .errors import PboVelError
from .fields import Array

TIME = np.dtype("datetime64[ns]")
NAT = np.datetime64("NaT", "ns")
MJD_ZERO = np.datetime64("1858-11-17", "s")
JULIAN_YEAR = np.timedelta64(31_557_600, "s")
# The whole years that nanoseconds can hold, which is how plain xarray decodes a time.
FIRST_YEAR, LAST_YEAR = 1678, 2261


def as_times(values: Any, name: str) -> Array:
    """datetime64[ns] from datetime64, datetime or cftime values; never wrapped around."""
    array = np.asarray(values)
    if array.dtype == TIME:
        return array
    if array.dtype.kind != "M":
        try:
            moments = [
                _moment(None if _stands_for_missing(v) else v) for v in array.ravel().tolist()
            ]
        except (AttributeError, ValueError) as error:
            raise PboVelError(
                f"{name} must hold real dates (datetime64 or cftime): {error}"
            ) from None
        array = np.array(moments, "datetime64[us]").reshape(array.shape)
    years = array[~np.isnat(array)].astype("datetime64[Y]").astype(np.int64) + 1970
    if (outside := years[(years < FIRST_YEAR) | (years > LAST_YEAR)]).size:
        raise PboVelError(
            f"{name} holds the year {outside[0]}; only {FIRST_YEAR} to {LAST_YEAR} can be held."
        )
    return array.astype(TIME)


def _stands_for_missing(value: Any) -> bool:
    """cftime has no NaT, so xarray decodes a missing time as the origin of its units."""
    return hasattr(value, "calendar") and str(value) == "1970-01-01 00:00:00"


def _moment(value: Any) -> np.datetime64:
    if pd.isna(value) is True:
        return np.datetime64("NaT", "us")
    if isinstance(value, np.datetime64):
        return value
    if getattr(value, "tzinfo", None):
        value = value.astimezone(datetime.UTC)
    if getattr(value, "calendar", "") == "julian":
        value = value.change_calendar("proleptic_gregorian")
    clock: list[Any] = [
        getattr(value, part, 0) for part in ("hour", "minute", "second", "microsecond")
    ]
    return np.datetime64(datetime.datetime(value.year, value.month, value.day, *clock), "us")


def parse_date(date: object) -> np.datetime64:
    """One moment in UTC from a string, datetime, datetime64, cftime or decimal year.

    >>> [str(parse_date(date))[:16] for date in (2015.5, "2015-06", "20150601120000")]
    ['2015-07-02T12:00', '2015-06-01T00:00', '2015-06-01T12:00']
    """
    given = date
    date = getattr(date, "values", date)
    if isinstance(date, np.ndarray) and date.ndim == 0:
        date = date[()]
    try:
        if isinstance(date, str):
            date = _from_text(date.strip())
        if isinstance(date, numbers.Real):
            date = _from_decimal_year(float(date))
        moment = cast(np.datetime64, as_times(_moment(date), "the date")[()])
        if np.isnat(moment):
            raise ValueError("it is missing")
    except (AttributeError, OverflowError, ValueError) as error:
        raise PboVelError(
            f"{given!r} is not a date between {FIRST_YEAR} and {LAST_YEAR}. "
            "Give one like 2015-06-01, 2015-06-01T12:00 or the decimal year 2015.4."
        ) from error
    return moment


def _from_text(text: str) -> object:
    if re.fullmatch(r"\d{4}(\.\d*)?", text):
        return float(text)
    if re.fullmatch(r"\d{4}-\d\d", text):
        text += "-01"
    return datetime.datetime.fromisoformat(re.sub(r"^(\d{8}),?(\d{6})$", r"\1T\2", text))


def _from_decimal_year(year: float) -> datetime.datetime:
    start, end = (datetime.datetime(int(year) + step, 1, 1) for step in (0, 1))
    return start + datetime.timedelta(seconds=round((end - start).total_seconds() * (year % 1)))


def _rounded(times: Any, unit: Literal["s", "us"]) -> Array:
    """By integers: NumPy's own casts wrap around at pandas' `Timestamp.min` and `max`."""
    times = as_times(times, "a time")
    counts = times.view(np.int64)
    halves = counts // (np.timedelta64(1, unit) // np.timedelta64(2, "ns"))
    rounded: Array = np.where(np.isnat(times), counts, (halves + 1) // 2)
    return rounded.view(f"datetime64[{unit}]")


def to_seconds(times: Array) -> Array:
    """Rounded to datetime64[s], the resolution of every text format."""
    return _rounded(times, "s")


def iso(times: Any) -> Any:
    """ISO 8601 to the second, for one time or an array; empty where unknown."""
    times = np.asarray(times)
    return np.where(np.isnat(times), "", np.datetime_as_string(to_seconds(times))).tolist()


def mjd(times: Array) -> Array:
    days: Array = (to_seconds(times) - MJD_ZERO) / np.timedelta64(1, "D")
    return days


def years_between(start: Any, end: Any) -> Array:
    """Julian years; NaN where either is unknown."""
    # Nanoseconds overflow on spans of more than 292 years.
    years: Array = (_rounded(end, "us") - _rounded(start, "us")) / JULIAN_YEAR
    return years
