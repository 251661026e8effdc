"""What the readers of SINEX, SSC, Bernese, MIDAS and NeoKinema share.

The first three write times as YY:DDD:SSSSS. Their readers parse one segment at a time into a `Row`,
and `as_columns` then turns the rows into arrays.
"""

import calendar
import datetime
import functools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..errors import PboVelError, RowError, quote
from ..fields import BY_NAME, EPOCHS, POSITION_XYZ, XYZ, Columns
from ..geodesy.ellipsoid import vectors
from ..text.document import Note, Text, warn_lines
from ..text.numbers import DECIMAL, NUMBER, number_value, refuse_leading_error_value
from ..times import FIRST_YEAR, LAST_YEAR, MISSING, TIME, nanoseconds
from .table.labels import parse_label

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
_FEWEST_LABELS = 3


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


def has_lost_first_value(text: Text, index: int) -> bool:
    """Refuse a row that looks like a comment, since it starts with `#N/A` or `*****`."""
    line = text.lines.text_of(index)
    if not line.lstrip().startswith(("#", "*")):
        return False
    first_word, *words = line.split()
    values = [word for word in words if NUMBER.fullmatch(word) or _TIME.fullmatch(word)]
    try:
        refuse_leading_error_value(line)
        # That check expects a row to be mostly numbers, but these formats' rows have many words.
        # So it is also shown the first word, and a zero for each number or time.
        if len(values) >= _FEWEST_VALUES_IN_A_ROW:
            refuse_leading_error_value(first_word + " 0" * len(values))
    except RowError as error:
        text.refuse(index, error)
        return True
    return False


def rows_and_comments(text: Text, first: int, marks: bytes) -> tuple[dict[int, str], list[Note]]:
    """Return the data lines from `first` on by their index, and the comments among them."""
    indices, notes = text.body(first, marks)
    comments = [note for note in notes if not has_lost_first_value(text, note[0] - 1)]
    return {index: text.lines.text_of(index) for index in indices.tolist()}, comments


def refuse_other_labels(text: Text, index: int, order: Sequence[str]) -> None:
    """Refuse a line of labels that has these fields in another order, or counts one backwards."""
    labels = [parse_label(word) for word in re.split(r"[\s,;]+", text.lines.text_of(index))]
    named = list(dict.fromkeys(label.meaning for label in labels if label.meaning in order))
    if len(named) < _FEWEST_LABELS:
        return  # It is a title.
    in_order = sorted(named, key=order.index)
    faults = [f"{a} stands before {b}" for a, b in zip(named, in_order, strict=True) if a != b]
    for label in labels:
        # An unknown label such as v_W can be judged only by the field that it leaves unnamed.
        fields = [label.meaning] if label.meaning else set(order) - set(named)
        if any(map(label.is_reversed, fields)):
            faults.append(f"{quote(label.text)} counts in the opposite direction")
    if faults:
        raise PboVelError(
            f"{text.name}, line {index + 1}: the labels contradict the format, since {faults[0]}. "
            "Correct the labels if they are wrong. If not, read the file --from table (format=)."
        )


def match_positions(stations: list[str], listed: list[str], table: Columns, file: str) -> Columns:
    """Return the position of each station, or NaN, from a second file's list of positions.

    `listed` names the station in each row of `table`.
    """
    names = [name for name in table if name.startswith("ref_")]
    positions = vectors(table, names)
    wanted = set(stations)
    row_of_station: dict[str, int] = {}
    for row, station in enumerate(listed):
        first = row_of_station.setdefault(station, row)
        if first != row and station in wanted and (positions[row] != positions[first]).any():
            raise PboVelError(
                f"{file}, line {table['source_line'][row]}: {station} has a second position here. "
                "Remove the one that does not belong to the velocity."
            )
    rows = np.array([row_of_station.get(station, -1) for station in stations])
    return {name: np.where(rows < 0, np.nan, table[name][rows]) for name in names}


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
