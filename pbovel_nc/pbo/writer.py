"""From columns to the bytes of a .vel text."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..columns import fits_decimals
from ..errors import PboVelError, RowError, listing, warn
from ..fields import BY_NAME, FIELDS, LAYOUT_2005, LAYOUT_CURRENT, NUMBERS, Array, Columns
from ..geodesy.ellipsoid import wrap_longitude
from ..text.lines import encode
from . import fixed, general
from .form import STANDARD, Form, Values, spell_row
from .header import compose_header, is_note, replace_frame, replace_release_date
from .reader import flip_vertical

_BLOCK_ROWS = 2000
# What a reader could take for the reference epoch, if it stood in a name.
_LIKE_AN_EPOCH = re.compile(r"[0-9]{8}|NaN|\*")


class _Insertion(NamedTuple):
    """A text that stands before a printed row, or in its place. Notes sort before rows."""

    row: int
    replaces_row: bool
    text: str


def write_text(
    columns: Columns, facts: Mapping[str, Any], layout: str | None, meanings: Mapping[str, str]
) -> bytes:
    """Write the rows in the given order, as their source spelled them unless `layout` differs.

    `facts` are those that `source_facts` recovers from the Dataset's attributes.
    `meanings` describes each field, for a header that has to be composed.
    """
    if layout not in (None, *STANDARD):
        raise PboVelError(f"layout must be {' or '.join(map(repr, STANDARD))}, not {layout!r}.")
    source_form = Form.from_json(facts["form"]) if "form" in facts else None
    # Other readers take the first word for the frame, so a description must be one word.
    frame = "_".join(facts.get("reference_frame", "").split())
    release_date = facts.get("release_date", "")

    if source_form and not source_form.table and layout in (None, source_form.layout):
        form = source_form
        header = facts.get("header", "")
        if frame != "_".join(form.reference_frame.split()):
            header = replace_frame(header, frame, form.newline)
        if release_date != form.release_date:
            header = replace_release_date(header, release_date, form.layout)
    else:
        form = Form(layout=layout or LAYOUT_CURRENT)
        header = compose_header(form.layout, frame, release_date, meanings)
        if form.layout == LAYOUT_2005:
            form.vertical = "down"
        else:
            columns = columns | {"ref_longitude": wrap_longitude(columns["ref_longitude"], west=0)}
        rounded = [f.name for f in NUMBERS if not fits_decimals(columns[f.name], f.decimals)]
        if source_form and rounded:
            warn(f"the standard layout has fewer decimals, so it rounds {listing(rounded)}.")
    if form.vertical == "down":
        columns = flip_vertical(columns)

    utf8 = b"".join([header.encode(), *_write_body(columns, form)])
    try:
        return encode(utf8, form.encoding, form.byte_order_mark)
    except UnicodeEncodeError as error:
        warn(f"{error.object[error.start]!r} does not exist in {form.encoding}; the text is UTF-8.")
        return utf8


def _write_body(columns: Columns, form: Form) -> list[Any]:
    """The text below the header, as pieces of bytes."""
    line_numbers = columns["source_line"]
    printed_rows, is_printed = fixed.write_rows(columns, form.newline.encode())
    # The rows that have another style, or that could not be printed, are spelled one at a time.
    insertions = []
    for style, rows in form.rows_by_style(line_numbers):
        if style == STANDARD[LAYOUT_CURRENT] + form.newline:
            rows = rows[~is_printed[rows]]
        for row, values in zip(rows.tolist(), _values_of_rows(columns, rows), strict=True):
            insertions.append(_Insertion(row, True, _spell_checked_row(values, style, form.layout)))

    # A selection gets no comments, because they may be about any of the rows that it lacks.
    if len(line_numbers) == form.rows:
        next_rows = np.searchsorted(line_numbers, [line for line, _ in form.notes]).tolist()
        for row, (_, note) in zip(next_rows, form.notes, strict=True):
            insertions.append(_Insertion(row, False, note))
    insertions.sort(key=lambda insertion: (insertion.row, insertion.replaces_row))

    # The printed rows are cut into pieces, with the insertions between them.
    pieces: list[Any] = []
    next_row = 0
    for number, (row, replaces_row, text) in enumerate(insertions, 1):
        pieces.append(printed_rows[next_row:row])
        next_row = row + 1 if replaces_row else row
        ends_file = number == len(insertions) and next_row == len(printed_rows)
        if not ends_file and not text.endswith(("\n", "\r")):
            text += form.newline
        pieces.append(text.encode())
    return [*pieces, printed_rows[next_row:]]


def _spell_checked_row(values: Values, style: str, layout: str) -> str:
    """Spell a row that `fixed` cannot print. Raises PboVelError if it would not read back."""
    text, fields_touch = spell_row(values, style)
    if not fields_touch and _cannot_be_misread(values, text):
        return text
    spaced = spell_row(values, style, keep_apart=True)[0] if fields_touch else text
    station, name = values[:2]
    try:
        read_back, _ = general.read_row(spaced, layout)
        if read_back[:2] != (station, name.strip()) or is_note(spaced) or "\0" in name:
            raise RowError("an ID is one word that starts no comment, and a name is one line")
    except RowError as cause:
        raise PboVelError(
            f"station {station!r}, named {name!r}, cannot be written as a row that reads back: "
            f"{cause}. Change the value, or write NetCDF or Zarr."
        ) from None
    # Fields may touch as they did in the source, but only if the same values are read from them.
    with contextlib.suppress(RowError):
        if fields_touch and repr(general.read_row(text, layout)[0]) == repr(read_back):
            return text
    return spaced


def _cannot_be_misread(values: Values, text: str) -> bool:
    """Whether a row has the usual kind of ID and name, and no infinity."""
    station, name = values[:2]
    has_usual_id = station.isalnum() and len(station) == BY_NAME["station"].width
    name_fits = name.isprintable() and len(name) <= BY_NAME["segment_name"].width
    return has_usual_id and name_fits and not _LIKE_AN_EPOCH.search(name) and "inf" not in text


def _values_of_rows(columns: Columns, rows: Array) -> Iterator[Values]:
    """The values of these rows as Python objects, of which only a block is held at a time."""
    for first in range(0, len(rows), _BLOCK_ROWS):
        lists = []
        for field in FIELDS:
            column = columns[field.name][rows[first : first + _BLOCK_ROWS]]
            lists.append((column.view(np.int64) if field.kind == "epoch" else column).tolist())
        yield from zip(*lists, strict=True)
