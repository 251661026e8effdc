"""From columns to the bytes of a .vel text."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..columns import fits_decimals, take
from ..errors import PboVelError, listing, warn
from ..fields import FIELDS, LAYOUT_2005, LAYOUT_CURRENT, NUMBERS, Columns
from ..geodesy.ellipsoid import wrap_longitude
from ..text import epochs
from ..text.lines import LINE_ENDS, encode
from ..text.spans import spans_of
from . import fixed, general
from .form import STANDARD, Form, spell_row
from .header import compose_header, is_note, replace_frame, replace_release_date
from .reader import flip_vertical

_BLOCK_ROWS = 2000

_Values = tuple[Any, ...]
"""The fields of one row: str, float, or an epoch's nanoseconds."""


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
    style_of_row: dict[int, str] = {}
    for style, rows in form.rows_by_style(line_numbers):
        if style == STANDARD[LAYOUT_CURRENT] + form.newline:
            rows = rows[~is_printed[rows]]
        style_of_row.update(dict.fromkeys(rows.tolist(), style))
    spelled_rows = _spell_rows(columns, style_of_row, form.layout)
    insertions = [_Insertion(row, True, text) for row, text in spelled_rows.items()]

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


def _spell_rows(columns: Columns, style_of_row: dict[int, str], layout: str) -> dict[int, str]:
    """Spell the rows that `fixed` cannot print. Raises PboVelError if one would not read back."""
    rows = sorted(style_of_row)
    texts = []
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = rows[first : first + _BLOCK_ROWS]
        styles = [style_of_row[row] for row in block]
        texts += _spell_block(_as_tuples(take(columns, np.array(block))), styles, layout)
    return dict(zip(rows, texts, strict=True))


def _spell_block(rows: list[_Values], styles: list[str], layout: str) -> list[str]:
    texts = []
    # The rows that could be misread, spelled with a blank between all their fields.
    spaced: dict[int, str] = {}
    for row, (values, style) in enumerate(zip(rows, styles, strict=True)):
        text, fields_touch = spell_row(values, style)
        texts.append(text)
        if fields_touch:
            spaced[row] = spell_row(values, style, keep_apart=True)[0]
        elif not _cannot_be_misread(values, text):
            spaced[row] = text

    expected = _read_back(spaced, layout)
    for row, text in spaced.items():
        station, name = rows[row][:2]
        outcome = expected[row]
        if isinstance(outcome, str):
            cause = outcome
        elif outcome[:2] != (station, name.strip()) or is_note(text) or "\0" in name:
            cause = "an ID is one word that starts no comment, and a name is one line"
        else:
            continue
        raise PboVelError(
            f"station {station!r}, named {name!r}, cannot be written as a row that reads back: "
            f"{cause}. Change the value, or write NetCDF or Zarr."
        )
    # Fields may touch as they did in the source, but only if the same values are read from them.
    touching = {row: texts[row] for row in spaced if texts[row] != spaced[row]}
    for row, result in _read_back(touching, layout).items():
        if repr(result) != repr(expected[row]):
            texts[row] = spaced[row]
    return texts


def _cannot_be_misread(values: _Values, text: str) -> bool:
    """Whether a row has the usual kind of ID, a name too short to be an epoch, and no infinity."""
    station, name = values[:2]
    has_usual_id = station.isalnum() and len(station) == FIELDS[0].width
    has_usual_name = name.isprintable() and len(name) < epochs.DIGITS
    return bool(has_usual_id and has_usual_name and "inf" not in text)


def _read_back(texts: dict[int, str], layout: str) -> dict[int, _Values | str]:
    """For each row, the values that the reader finds in its text, or the fault that it finds."""
    if not texts:
        return {}
    rows = list(texts)
    spans = spans_of(text.rstrip("\r\n").encode() for text in texts.values())
    result = general.read_rows(spans, np.full(len(rows), LINE_ENDS.index("\n")), layout)
    outcomes: dict[int, _Values | str] = {}
    for place, values in zip(result.good.tolist(), _as_tuples(result.columns), strict=True):
        outcomes[rows[place]] = values
    for place, fault in result.faults.items():
        outcomes[rows[place]] = fault
    return outcomes


def _as_tuples(columns: Columns) -> list[_Values]:
    lists = []
    for field in FIELDS:
        column = columns[field.name]
        lists.append((column.view(np.int64) if field.kind == "epoch" else column).tolist())
    return list(zip(*lists, strict=True))
