"""A second look at the rows that could be read, for what must not pass in silence."""

import re

import numpy as np

from ..columns import take
from ..fields import (
    BY_NAME,
    FIELDS,
    LAYOUT_CURRENT,
    NEU,
    POSITION_GEODETIC,
    POSITION_XYZ,
    XYZ,
    Array,
    Columns,
    Field,
)
from ..geodesy import consistency
from ..geodesy.axes import GEOCENTRIC, GEODETIC
from ..geodesy.neighbours import SAME_SITE, number_sites
from ..text.document import OVERFLOW, PLACEHOLDER_EPOCH, BadRows, warn_lines
from ..text.lines import Lines
from .form import STANDARD, Form, Slot, slots_of, standard_spec

_STANDARD_SLOTS = slots_of(STANDARD[LAYOUT_CURRENT])
_ID_AND_NAME = slice(0, 2)
_ROWS_TO_COMPARE_WITH = 64
_STARTS_WITH_AN_ID = re.compile(r"[A-Z0-9]{4}\s")

_Shifts = dict[int, tuple[Field, Slot]]
"""For each line number, the field that is one character too narrow or too wide, and its slot."""


def warn_of_distant_sites(columns: Columns, name: str) -> None:
    """Warn of an ID at several sites. It stays one station, as the text has it."""
    sites = number_sites(columns)
    first_lines: dict[tuple[str, int], int] = {}
    for row in np.flatnonzero(sites):
        station_and_site = (str(columns["station"][row]), int(sites[row]))
        first_lines.setdefault(station_and_site, int(columns["source_line"][row]))
    warn_lines(
        name,
        [(line, station) for (station, _), line in first_lines.items()],
        f"the row is more than {SAME_SITE / 1000:g} km from an earlier row with the same ID. "
        "They are read as segments of one station, of which an export has only the latest. "
        "If they are different sites, give each an ID of its own.",
    )


def check_irregular_rows(columns: Columns, form: Form, lines: Lines, bad_rows: BadRows) -> Columns:
    """Warn of what is doubtful, and refuse the rows that have provably lost a character."""
    _warn_of_missing_values(form, bad_rows.name)
    _warn_of_odd_ids(columns, form, bad_rows.name)
    shifts: _Shifts = {}
    for style, line_numbers in form.styles.items():
        shift = _single_shift(style)
        if shift:
            shifts.update(dict.fromkeys(line_numbers, shift))
    if not shifts:
        return columns
    return _check_shifted_rows(columns, dict(sorted(shifts.items())), form, lines, bad_rows)


def _warn_of_missing_values(form: Form, name: str) -> None:
    """Warn of overflows and placeholder epochs. A style holds each of them as `=TOKEN`."""
    overflows, placeholders = [], []
    for style, line_numbers in form.styles.items():
        if "=" not in style:
            continue
        for field, slot in zip(FIELDS, slots_of(style), strict=True):
            token = slot.spec.removeprefix("=")
            if token.startswith("*"):
                overflows += [(line, field.label) for line in line_numbers]
            elif field.kind == "epoch" and token[:1].isalnum() and token.lower() != "nan":
                placeholders += [(line, f"{field.label} {token}") for line in line_numbers]
    warn_lines(name, overflows, OVERFLOW)
    warn_lines(name, placeholders, PLACEHOLDER_EPOCH)


def _single_shift(style: str) -> tuple[Field, Slot] | None:
    """The one number that is a character narrower or wider in an otherwise regular row."""
    slots = zip(FIELDS, slots_of(style), _STANDARD_SLOTS, strict=True)
    unusual = [
        (field, slot) for field, slot, usual in slots if field.kind != "text" and slot != usual
    ]
    if len(unusual) != 1:
        return None
    field, slot = unusual[0]
    is_shifted = field.kind == "number" and abs(slot.width - field.width_with_gap) == 1
    return (field, slot) if is_shifted else None


def _check_shifted_rows(
    columns: Columns, shifts: _Shifts, form: Form, lines: Lines, bad_rows: BadRows
) -> Columns:
    """Refuse the shifted rows that have lost a digit or a sign, and warn of those that may have.

    A lost blank shifts a row in the same way, but does no harm. To tell the two apart, the number
    is compared with the fields that repeat it, such as X, Y and Z for the latitude.
    """
    row_count = len(columns["source_line"])
    rows = np.searchsorted(columns["source_line"], list(shifts))
    disagreements = _find_disagreements(take(columns, rows))
    sample = slice(None, None, max(1, row_count // _ROWS_TO_COMPARE_WITH))
    sample_disagreements = _find_disagreements(take(columns, sample))

    doubtful, damaged = [], []
    for place, (line, (field, slot)) in enumerate(shifts.items()):
        if field.name not in disagreements:  # No other field repeats a sigma or a correlation.
            if slot.spec != standard_spec(field):
                doubtful.append((line, field.label))
        elif disagreements[field.name][place]:
            most_rows_agree = sample_disagreements[field.name].mean() < 0.5
            if slot.width < field.width_with_gap and most_rows_agree:
                value = columns[field.name][rows[place]]
                cause = (
                    f"field {field.label}: {value} has lost a character; the "
                    "columns shift here, and the value disagrees with the rest of the row"
                )
                bad_rows.add(line, cause, lines.text_of(line - 1))
                damaged.append(rows[place])
            else:
                doubtful.append((line, field.label))
    warn_lines(
        bad_rows.name,
        doubtful,
        "the columns shift by one at this number, which may have lost or gained a digit. "
        "It is read as written.",
    )
    return take(columns, np.delete(np.arange(row_count), damaged)) if damaged else columns


def _find_disagreements(rows: Columns) -> dict[str, Array]:
    """For each field that a row says twice, the rows in which the two disagree."""
    steps = Form().printed_steps(rows)
    # The text's convention for north is not known yet, so the rates must fail in both.
    fails_geocentric = consistency.rate_misfit(rows, steps, GEOCENTRIC).fails
    fails_geodetic = consistency.rate_misfit(rows, steps, GEODETIC).fails
    in_rates = fails_geocentric & fails_geodetic
    in_positions = consistency.position_misfit(rows, steps).fails
    return {
        "ref_mjd": consistency.epoch_misfit(rows, steps).fails,
        **dict.fromkeys(POSITION_XYZ + POSITION_GEODETIC, in_positions),
        **dict.fromkeys(XYZ.velocities + NEU.velocities, in_rates),
    }


def _warn_of_odd_ids(columns: Columns, form: Form, name: str) -> None:
    """Warn of the IDs that do not have four characters, since they may have lost or gained one."""
    stations = columns["station"]
    is_odd = np.strings.str_len(stations) != BY_NAME["station"].width
    if is_odd.mean() > 0.5:
        # The file uses IDs of another length on purpose. The exception is a name that starts like
        # an ID: then something such as a line number stands before the real ID.
        is_odd &= [bool(_STARTS_WITH_AN_ID.match(text)) for text in columns["segment_name"]]
    if not is_odd.any():
        return
    # A short ID that is padded to its usual columns has lost nothing.
    unpadded_lines = set()
    for style, line_numbers in form.styles.items():
        if slots_of(style)[_ID_AND_NAME] != _STANDARD_SLOTS[_ID_AND_NAME]:
            unpadded_lines.update(line_numbers)
    places = zip(columns["source_line"][is_odd].tolist(), stations[is_odd].tolist(), strict=True)
    warn_lines(
        name,
        [(line, repr(station)) for line, station in places if line in unpadded_lines],
        "the station ID does not have four characters. It is read as written.",
    )
