"""Completes a position whose minutes, seconds or hemisphere stand in columns of their own."""

import re

import numpy as np

from ...errors import quote
from ...fields import BY_NAME, Array
from ...text.cells import Cells
from ...text.column_names import short_name
from ...text.parsed import warn_lines
from ...text.spans import Spans

_HEMISPHERES = {"ref_longitude": ("E", "W"), "ref_latitude": ("N", "S")}
"""The second of each pair is the negative one."""
_WORDS = {"N": "NORTH", "S": "SOUTH", "E": "EAST", "W": "WEST"}
_ANGLE = r"(?:lon|long|longitude|lat|latitude)?[\W_]*"
# A label that is repeated has its column's number added, as in `min_7`.
_MINUTES = re.compile(_ANGLE + r"(?:m|mins?|minutes?)[\W\d_]*", re.IGNORECASE)
_SECONDS = re.compile(_ANGLE + r"(?:s|secs?|seconds?)[\W\d_]*", re.IGNORECASE)


def complete_angles(cells: Cells, names: list[str]) -> None:
    """Add what the columns right after the degrees say, as in `46 32 52.5 S`.

    `names` has each column's field, or else its label.
    """
    for field in _HEMISPHERES.keys() & cells.columns.keys():
        place = names.index(field) + 1
        minutes_label, seconds_label = [*names, "", ""][place : place + 2]
        # Beside decimal degrees, `lat_min` is a minimum.
        if _MINUTES.fullmatch(minutes_label) and not (cells.columns[field] % 1 > 0).any():
            _add_parts(cells, field, place, minutes_label, per_degree=60)
            place += 1
            if _SECONDS.fullmatch(seconds_label):
                _add_parts(cells, field, place, seconds_label, per_degree=3600)
                place += 1
        is_another_field = place < len(names) and names[place] in BY_NAME
        if not is_another_field:
            _apply_hemispheres(cells, field, place)


def _add_parts(cells: Cells, field: str, place: int, label: str, per_degree: int) -> None:
    parts = cells.number_column(cells.parser.split.column(place), label)
    cells.parser.refuse_outside(parts, 0, 60, label)
    degrees = cells.columns[field]
    cells.columns[field] = degrees + np.copysign(parts / per_degree, degrees)
    cells.decimals[field] += 2  # Each part makes the angle 60 times finer.


def _apply_hemispheres(cells: Cells, field: str, place: int) -> None:
    """Give the angles their signs, if the column at this place holds only N and S, or E and W.

    Empty cells and bad rows do not count. Where the signs stay in doubt, there is a warning.
    """
    positive, negative = _HEMISPHERES[field]
    column = cells.parser.split.column(place)
    is_good_row = np.ones(len(column.lengths), bool)
    is_good_row[list(cells.parser.faults)] = False
    is_filled = is_good_row & (column.lengths > 0)
    # The first letters rule out most other columns, without the cost of making their texts.
    initials = (positive + negative + positive.lower() + negative.lower()).encode()
    if not _are_most(np.isin(column.initials, list(initials)), is_filled):
        return

    texts = column.texts().astype(str)
    angles = cells.columns[field]
    is_other = is_filled & ~np.isin(texts, [positive, negative])
    if not is_other.any():
        cells.columns[field] = np.where(texts == negative, -np.abs(angles), angles)
        has_changed = (texts == negative) & (angles > 0)
        lacks_sign = is_good_row & ~is_filled & (angles > 0)
        if has_changed.any():
            _warn_of_cells(
                cells,
                column,
                lacks_sign,
                f"the hemisphere is missing, so the {short_name(field)} stays positive. Where "
                f"this column has {negative}, it is made negative.",
            )
        return

    # Words such as "South" may name a region instead, so they are not applied.
    capitals = np.strings.upper(texts)
    looks_positive = np.isin(capitals, [positive, _WORDS[positive]])
    looks_negative = np.isin(capitals, [negative, _WORDS[negative]])
    would_change = looks_negative & (angles > 0)
    if _are_most(looks_positive | looks_negative, is_filled) and would_change.any():
        _warn_of_cells(
            cells,
            column,
            is_other,
            f"the cell is neither {positive} nor {negative}, so its column is not taken for the "
            f"hemisphere, and no {short_name(field)} is made negative. If it is the hemisphere, "
            "correct the cell.",
        )


def _are_most(is_marked: Array, is_counted: Array) -> bool:
    return bool(2 * (is_marked & is_counted).sum() > is_counted.sum())


def _warn_of_cells(cells: Cells, column: Spans, is_doubtful: Array, message: str) -> None:
    parser = cells.parser
    rows = np.flatnonzero(is_doubtful).tolist()
    places = [(int(parser.line_numbers[row]), quote(column.text(row))) for row in rows]
    warn_lines(parser.text.name, places, message, parser.text.bad_rows.place)
