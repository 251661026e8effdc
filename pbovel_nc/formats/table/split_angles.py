"""Joins a longitude or a latitude that a table spreads over several columns."""

import re
import string
from typing import NamedTuple

import numpy as np

from ...errors import quote, warn
from ...fields import BY_NAME, Array
from ...text.cells import Cells
from ...text.parsed import warn_lines
from ...text.spans import Spans


class _Angle(NamedTuple):
    field: str
    name: str
    prefix: str
    """A pattern for what may start the label of one of its columns, as in `lat_min`."""
    positive: str
    negative: str


_ANGLES = (
    _Angle("ref_longitude", "lon", "(?:lon|long|longitude)", "E", "W"),
    _Angle("ref_latitude", "lat", "(?:lat|latitude)", "N", "S"),
)
_WORDS = {"N": "NORTH", "S": "SOUTH", "E": "EAST", "W": "WEST"}
_MINUTES = "(?:m|mins?|minutes?)"
_SECONDS = "(?:s|secs?|seconds?)"
# As in `hemisphere`, `lat_hem`, `N/S` and `lon_ew`.
_HEMISPHERE_LABEL = re.compile(r"(?:\w+?[\W_])?(?:hem\w*|n[\W_]?s|e[\W_]?w)", re.IGNORECASE)


def complete_angles(cells: Cells, names: list[str]) -> None:
    """Add what further columns say of the degrees, as in `46 32 52.5 S`.

    `names` has each column's field, or else its label.
    """
    for angle in _ANGLES:
        if angle.field not in cells.columns:
            continue
        last_place = _add_minutes_and_seconds(cells, angle, names)
        # The hemisphere follows the angle's last column, or else its label says what it is.
        labelled = [place for place, name in enumerate(names) if _HEMISPHERE_LABEL.fullmatch(name)]
        for place in dict.fromkeys([last_place + 1, *labelled]):
            is_another_field = place < len(names) and names[place] in BY_NAME
            if not is_another_field:
                _apply_hemispheres(cells, angle, place, is_labelled=place in labelled)


def _add_minutes_and_seconds(cells: Cells, angle: _Angle, names: list[str]) -> int:
    """Add them to the degrees, if the table has any. Return the place of the last column used."""
    degrees_place = names.index(angle.field)
    minutes_place = _find_part(names, angle, _MINUTES, after=degrees_place)
    # Beside `lat_max` or decimal degrees, `lat_min` is a minimum.
    if minutes_place is None or _find_part(names, angle, "max", after=None) is not None:
        return degrees_place
    has_decimals = cells.columns[angle.field] % 1 > 0
    if has_decimals.any():
        if has_decimals.mean() < 0.5:
            line = cells.parser.line_numbers[has_decimals.argmax()]
            warn(
                f"{cells.parser.text.name}, {cells.parser.text.bad_rows.place} {line}: the "
                f"{angle.name} has decimals, so {names[minutes_place]} is not taken for minutes "
                "in any row. If it holds minutes, give whole degrees in every row."
            )
        return degrees_place

    _add_part(cells, angle, minutes_place, names[minutes_place], per_degree=60)
    seconds_place = _find_part(names, angle, _SECONDS, after=minutes_place)
    if seconds_place is None:
        return minutes_place
    _add_part(cells, angle, seconds_place, names[seconds_place], per_degree=3600)
    return seconds_place


def _find_part(names: list[str], angle: _Angle, part: str, after: int | None) -> int | None:
    """Find a column such as `lat_min` anywhere, or one such as `min` right after this place."""
    # A label that is repeated has its column's number added, as in `min_7`.
    bare_label = rf"[\W_]*{part}[\W\d_]*"
    for place, name in enumerate(names):
        if re.fullmatch(angle.prefix + bare_label, name, re.IGNORECASE):
            return place
        if place - 1 == after and re.fullmatch(bare_label, name, re.IGNORECASE):
            return place
    return None


def _add_part(cells: Cells, angle: _Angle, place: int, label: str, per_degree: int) -> None:
    column = cells.parser.split.column(place)
    parts = cells.number_column(column, label)
    cells.parser.refuse_outside(parts, 0, 60, label)
    degrees = cells.columns[angle.field]
    is_lost = np.isnan(parts) & ~np.isnan(degrees) & cells.parser.mark_good_rows()
    _warn_of_cells(cells, column, is_lost, f"{label} is missing, so the {angle.name} is too.")
    cells.columns[angle.field] = degrees + np.copysign(parts / per_degree, degrees)
    cells.decimals[angle.field] += 2  # Each part makes the angle 60 times finer.


def _apply_hemispheres(cells: Cells, angle: _Angle, place: int, is_labelled: bool) -> None:
    """Give the angles their signs, if the column at this place holds only N and S, or E and W.

    Bad rows do not count. Where the signs stay in doubt, there is a warning.
    """
    positive, negative = angle.positive, angle.negative
    column = cells.parser.split.column(place)
    is_good = cells.parser.mark_good_rows()
    is_filled = is_good & (column.lengths > 0)
    # The first letters rule out most other columns, without the cost of making their texts.
    is_word = is_filled & _starts_with(column, string.ascii_uppercase)
    if not _are_most(_starts_with(column, positive + negative), is_word):
        return

    texts = column.texts().astype(str)
    words = np.strings.upper(texts)
    looks_positive = np.isin(words, [positive, f"{positive}.", _WORDS[positive]])
    looks_negative = np.isin(words, [negative, f"{negative}.", _WORDS[negative]])
    degrees = cells.columns[angle.field]
    would_change = is_good & looks_negative & (degrees > 0)
    if not _are_most(looks_positive | looks_negative, is_word):
        return

    # The column resembles hemispheres. It is applied unless one of two doubts remains.
    is_other = is_filled & ~np.isin(texts, [positive, negative])
    not_used = f"is not taken for the hemisphere, and no {angle.name} is made negative"
    if is_other.any():
        # Words such as "South" may name a region instead.
        if would_change.any():
            message = f"the cell is neither {positive} nor {negative}, so its column {not_used}."
            _warn_of_cells(cells, column, is_other, f"{message} If it is, correct the cell.")
    elif not (is_labelled or looks_positive.any() or _are_most(is_filled, is_good)):
        # A few S among empty cells may be flags instead, as for survey sites.
        message = f"the column is mostly empty, so it {not_used}. If it is, label it hemisphere."
        _warn_of_cells(cells, column, would_change, message)
    else:
        cells.columns[angle.field] = np.where(looks_negative, -np.abs(degrees), degrees)
        if would_change.any():
            message = f"the hemisphere is missing, so the {angle.name} stays positive."
            _warn_of_cells(cells, column, is_good & ~is_filled & (degrees > 0), message)


def _starts_with(column: Spans, capitals: str) -> Array:
    """Mark the cells that start with one of these letters, in either case."""
    return np.isin(column.initials, list((capitals + capitals.lower()).encode()))


def _are_most(is_marked: Array, is_counted: Array) -> bool:
    """Tell whether more than half of the counted rows are marked."""
    return bool(2 * (is_marked & is_counted).sum() > is_counted.sum())


def _warn_of_cells(cells: Cells, column: Spans, is_doubtful: Array, message: str) -> None:
    parser = cells.parser
    rows = np.flatnonzero(is_doubtful).tolist()
    places = [(int(parser.line_numbers[row]), quote(column.text(row))) for row in rows]
    warn_lines(parser.text.name, places, message, parser.text.bad_rows.place)
