"""From columns to the bytes of a .vel text."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..columns import fits_decimals
from ..errors import PboVelError, listing, warn
from ..fields import LAYOUT_2005, LAYOUT_CURRENT, NUMBERS, Array, Columns
from ..geodesy.ellipsoid import wrap_longitude
from ..text.lines import encode
from . import fixed
from .conventions import flip_vertical
from .form import Form
from .header_writer import compose_header, replace_frame, replace_release_date
from .irregular_writer import spell_rows
from .style import STANDARD


class _Insertion(NamedTuple):
    """A text that stands before a printed row, or in its place. Notes sort before rows."""

    row: int
    replaces_row: bool
    text: str


def write_text(
    columns: Columns, facts: Mapping[str, Any], layout: str | None, meanings: Mapping[str, str]
) -> bytes:
    """Write the rows in the given order, as their source spelled them unless `layout` differs.

    `facts` are those that `model.templates.source_facts` recovers from the Dataset's attributes.
    `meanings` describes each field, for a header that has to be composed.
    """
    if layout not in (None, *STANDARD):
        raise PboVelError(f"layout must be {' or '.join(map(repr, STANDARD))}, not {layout!r}.")
    source_form = Form.from_json(facts["form"]) if "form" in facts else None
    frame, release_date = facts.get("reference_frame", ""), facts.get("release_date", "")
    if frame and frame.split() != [frame]:
        raise PboVelError(f"reference_frame must be one word, like NAM14, not {frame!r}.")

    if source_form and not source_form.table and layout in (None, source_form.layout):
        form = source_form
        header = _update_header(facts.get("header", ""), form, frame, release_date)
    else:
        form = Form(layout=layout or LAYOUT_CURRENT)
        header = compose_header(form.layout, frame, release_date, meanings)
        if form.layout == LAYOUT_2005:
            form.vertical = "down"
        else:
            columns = columns | {"ref_longitude": wrap_longitude(columns["ref_longitude"], west=0)}
        if source_form:
            _warn_of_rounding(columns)
    if form.vertical == "down":
        columns = flip_vertical(columns)

    utf8 = b"".join([header.encode(), *_write_body(columns, form)])
    try:
        return encode(utf8, form.encoding, form.byte_order_mark)
    except UnicodeEncodeError as error:
        warn(f"{error.object[error.start]!r} does not exist in {form.encoding}; the text is UTF-8.")
        return utf8


def _update_header(header: str, form: Form, frame: str, release_date: str) -> str:
    if frame != form.reference_frame:
        header = replace_frame(header, frame, form.newline)
    if release_date != form.release_date:
        header = replace_release_date(header, release_date, form.layout)
    return header


def _warn_of_rounding(columns: Columns) -> None:
    rounded = [
        field.name for field in NUMBERS if not fits_decimals(columns[field.name], field.decimals)
    ]
    if rounded:
        warn(f"the standard layout has fewer decimals, so it rounds {listing(rounded)}.")


def _write_body(columns: Columns, form: Form) -> list[Any]:
    """The text below the header, as pieces of bytes."""
    line_numbers = columns["source_line"]
    printed_rows, is_printed = fixed.write_rows(columns, form.newline.encode())
    # The rows that have another style, or that could not be printed, are spelled one at a time.
    style_of_row: dict[int, str] = {}
    for style, rows in form.rows_by_style(line_numbers):
        if style == STANDARD[LAYOUT_CURRENT] + form.newline:
            rows = rows[~is_printed[rows]]
        style_of_row.update(dict.fromkeys(rows.tolist(), style))
    spelled_rows = spell_rows(columns, style_of_row, form.layout)
    insertions = [_Insertion(row, True, text) for row, text in spelled_rows.items()]

    # A selection gets no comments, because they may be about any of the rows that it lacks.
    if len(line_numbers) == form.rows:
        next_rows = np.searchsorted(line_numbers, [line for line, _ in form.notes]).tolist()
        for row, (_, note) in zip(next_rows, form.notes, strict=True):
            insertions.append(_Insertion(row, False, note))
    insertions.sort(key=lambda insertion: (insertion.row, insertion.replaces_row))
    return _interleave(printed_rows, insertions, form.newline)


def _interleave(printed_rows: Array, insertions: list[_Insertion], newline: str) -> list[Any]:
    """Cut the printed rows into pieces, with the insertions between them."""
    pieces: list[Any] = []
    next_row = 0
    for number, (row, replaces_row, text) in enumerate(insertions, 1):
        pieces.append(printed_rows[next_row:row])
        next_row = row + 1 if replaces_row else row
        ends_file = number == len(insertions) and next_row == len(printed_rows)
        if not ends_file and not text.endswith(("\n", "\r")):
            text += newline
        pieces.append(text.encode())
    return [*pieces, printed_rows[next_row:]]
