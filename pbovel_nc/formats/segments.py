"""What the formats SINEX, SSC and Bernese share.

They write times as YY:DDD:SSSSS. Their readers parse one segment at a time into a `Row`, and
`as_columns` then turns the rows into arrays.
"""

import calendar
import datetime
import functools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..errors import RowError, quote
from ..fields import BY_NAME, EPOCHS, POSITION_XYZ, XYZ, Columns
from ..text.document import Text, warn_lines
from ..text.numbers import DECIMAL, NUMBER, number_value, refuse_leading_error_value
from ..times import FIRST_YEAR, LAST_YEAR, MISSING, TIME, nanoseconds

Row: TypeAlias = dict[str, Any]
"""The values of one segment by the name of their variable. Times are nanoseconds since 1970."""

OPEN = "00:000:00000"
"""The time that stands for a span without a start, or without an end."""
POSITION_SIGMAS = ("ref_sigma_x", "ref_sigma_y", "ref_sigma_z")
PARAMETERS = POSITION_XYZ + XYZ.velocities
"""The six values that SINEX estimates for a segment, in its order."""
PARAMETER_SIGMAS = POSITION_SIGMAS + XYZ.sigmas

_TIME = re.compile(r"([0-9]{2}|[0-9]{4}):([0-9]{3}):([0-9]{5})")
_FIRST_OR_LAST_DAY = re.compile(r"\b(?P<year>(?:[0-9]{2}){1,2}):(?P<day>000|366)(?::[0-9]{5})?\b")
_TIME_VARIABLES = (*(field.name for field in EPOCHS), "mean_epoch")
_LAST_YEAR_OF_TWO_DIGITS = 50  # 50 is 2050, and 51 is 1951.
_SMALLEST_RADIUS, _LARGEST_RADIUS = 6.3e6, 6.4e6
_FEWEST_VALUES_IN_A_ROW = 3


@functools.lru_cache(maxsize=4096)
def parse_sinex_time(word: str) -> int:
    """Return the nanoseconds since 1970 of a time like YY:DDD:SSSSS, or MISSING for `OPEN`."""
    match = _TIME.fullmatch(word)
    if not match or int(match[2]) > 366 or int(match[3]) > 86400:
        raise RowError(f"{quote(word)} is not a time as YY:DDD:SSSSS")
    year = _full_year(match[1])
    if not word.strip("0:") or not FIRST_YEAR <= year <= LAST_YEAR:
        return MISSING
    since_new_year = datetime.timedelta(days=int(match[2]) - 1, seconds=int(match[3]))
    return nanoseconds(datetime.datetime(year, 1, 1) + since_new_year)


def warn_of_impossible_days(text: Text, indices: Iterable[int]) -> None:
    """Warn of day 0, and of day 366 of a common year, in these lines."""
    places = []
    for index in indices:
        for match in _FIRST_OR_LAST_DAY.finditer(text.lines.text_of(index)):
            is_real = match["day"] == "366" and calendar.isleap(_full_year(match["year"]))
            if not is_real and match[0].strip("0:"):
                places.append((int(text.line_number(index)), match[0]))
    warn_lines(
        text.name,
        places,
        "the year has no such day. Day 0 is read as 31 December of the year before, and day 366 "
        "as 1 January of the next.",
    )


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        year += 2000 if year <= _LAST_YEAR_OF_TWO_DIGITS else 1900
    return year


def parse_span(start: str, end: str) -> Row:
    first, last = parse_sinex_time(start), parse_sinex_time(end)
    return {
        "first_epoch": first,
        "last_epoch": last,
        "open_start": float(first == MISSING),
        "open_end": float(last == MISSING),
    }


def parse_numbers(words: list[str], names: Sequence[str]) -> Row:
    """Read one word for each name. These programs print every number with a decimal point."""
    for name, word in zip(names, words, strict=False):
        if not DECIMAL.fullmatch(word):
            raise RowError(f"field {name}: {quote(word)} is not a number with a decimal point")
    if len(words) != len(names):
        raise RowError(f"the line has {len(words)} numbers where {len(names)} are needed")
    return dict(zip(names, map(number_value, words), strict=True))


def check_distance_from_centre(row: Row) -> None:
    radius = math.hypot(*(row[name] for name in POSITION_XYZ))
    if not _SMALLEST_RADIUS < radius < _LARGEST_RADIUS:
        raise RowError(f"X, Y, Z is {radius:.0f} m from the Earth's centre, so a digit is lost")


def refuse_rows_among_comments(text: Text, indices: Iterable[int]) -> list[int]:
    """Refuse those of these comment lines that are really rows, and return their indices.

    Such a row starts with a spreadsheet's error value or with overflow asterisks.
    """
    refused = []
    for index in indices:
        first_word, *words = text.lines.text_of(index).split() or [""]
        values = [word for word in words if NUMBER.fullmatch(word) or _TIME.fullmatch(word)]
        if len(values) < _FEWEST_VALUES_IN_A_ROW:
            continue
        # The shared check expects a row to be mostly numbers, but these formats' rows have many
        # words. So it is shown the first word, and a zero for each number or time.
        try:
            refuse_leading_error_value(first_word + " 0" * len(values))
        except RowError as error:
            text.refuse(index, error)
            refused.append(index)
    return refused


def as_columns(rows: list[Row]) -> tuple[Columns, Columns]:
    """Return the model's fields, and those other columns that have any value."""
    if not rows:
        return {"source_line": np.zeros(0, int)}, {}
    columns, extras = {}, {}
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        if name in _TIME_VARIABLES:
            values = values.view(TIME)
        if name in BY_NAME or name == "source_line":
            columns[name] = values
            continue
        is_missing = values == "" if values.dtype.kind == "U" else np.isnan(values)
        if not is_missing.all():
            extras[name] = values
    return columns, extras
