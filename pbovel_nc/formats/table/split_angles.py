"""Completes a position whose minutes, seconds or hemisphere stand in columns of their own."""

import re
from collections import Counter

import numpy as np

from ...errors import quote
from ...fields import BY_NAME
from ...text.cells import Cells
from ...text.column_names import short_name
from ...text.parsed import warn_lines

_HEMISPHERES = {"ref_longitude": ("E", "W"), "ref_latitude": ("N", "S")}
"""The second of each pair is the negative one."""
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

    Empty cells and bad rows do not count. If only most cells are such letters, there is a warning.
    """
    positive, negative = _HEMISPHERES[field]
    parser = cells.parser
    column = parser.split.column(place)
    is_filled = column.lengths > 0
    is_filled[list(parser.faults)] = False
    is_one_letter = is_filled & (column.lengths == 1)
    if 2 * is_one_letter.sum() <= is_filled.sum():
        return
    letters = column.texts()
    other_rows = np.flatnonzero(is_filled & ~np.isin(letters, [positive, negative])).tolist()
    if not other_rows:
        angles = cells.columns[field]
        cells.columns[field] = np.where(letters == negative, -np.abs(angles), angles)
        return

    capitals = Counter(cell.upper() for cell in letters[is_filled].tolist())
    most_are_hemispheres = 2 * (capitals[positive] + capitals[negative]) > capitals.total()
    if most_are_hemispheres and capitals[negative]:
        warn_lines(
            parser.text.name,
            [(int(parser.line_numbers[row]), quote(column.text(row))) for row in other_rows],
            f"the cell is neither {positive} nor {negative}, so its column is not taken for the "
            f"hemisphere, and no {short_name(field)} is made negative. If it is the hemisphere, "
            "correct the cell.",
            parser.text.bad_rows.place,
        )
