"""Finds the 30 fields of each row.

In most rows each word is one field, and the tokenizer has done the work. Only the other rows are
split one at a time, by `split_row`.
"""

from typing import NamedTuple

import numpy as np

from ...errors import RowError
from ...fields import FIELDS, LAYOUT_2005, POSITION_XYZ, Array
from ...text import epochs
from ...text.spans import Spans
from ...text.tokenizer import Split, split_at_blanks
from .splitting import LONGEST_WHOLE_DEGREES, split_row

ID, NAME, REF_EPOCH, REF_MJD = range(4)
"""The places of the first fields in a row."""

_TAB, _BLANK, _POINT, _ZERO, _COLON, _TILDE = b"\t .0:~"
_IS_XYZ = np.array([[field.name in POSITION_XYZ] for field in FIELDS])
# Which word of a row each field is. A row of the 2005 layout may lack X, Y and Z.
_WORD_OF_FIELD = np.arange(len(FIELDS))[:, None]
_WORD_OF_FIELD_WITHOUT_XYZ = _WORD_OF_FIELD - np.cumsum(_IS_XYZ, axis=0)


class FieldSpans(NamedTuple):
    """Field f of row r is buffer[starts[f, r]:stops[f, r]]. A field that a row lacks is empty."""

    buffer: Array
    starts: Array
    stops: Array

    def cells(self, places: int | slice | list[int]) -> Spans:
        """These fields of all rows as one column, one field after another."""
        return Spans(self.buffer, self.starts[places].ravel(), self.stops[places].ravel())


def locate_fields(texts: Spans, endings: Array, layout: str) -> tuple[FieldSpans, dict[int, str]]:
    """The fields of each row, and why some rows have none. Their fields are all empty."""
    fields, is_located = _take_words_as_fields(texts, layout)
    faults = {}
    for row in np.flatnonzero(~is_located).tolist():
        text = texts.text(row)
        try:
            bounds = split_row(text, layout, has_line_end=bool(endings[row]))
        except RowError as error:
            faults[row] = str(error)
            bounds = [0] * (2 * len(FIELDS))
        if not text.isascii():  # The bounds count characters, and the buffer counts bytes.
            bounds = [len(text[:bound].encode()) for bound in bounds]
        offsets = texts.starts[row] + np.array(bounds)
        fields.starts[:, row], fields.stops[:, row] = offsets[0::2], offsets[1::2]
    return fields, faults


def is_unprintable(buffer: Array) -> Array:
    """Which bytes are tabs, other control characters, or not ASCII."""
    return np.asarray((buffer < _BLANK) | (buffer > _TILDE))


def _take_words_as_fields(texts: Spans, layout: str) -> tuple[FieldSpans, Array]:
    """Give each field one word, and tell in which rows that is sure to be right."""
    words = split_at_blanks(texts, np.arange(len(texts.starts)))
    lacks_xyz = _lacks_xyz(words, layout)
    chosen = words.firsts + np.where(lacks_xyz, _WORD_OF_FIELD_WITHOUT_XYZ, _WORD_OF_FIELD)
    # A row with too few words gets wrong fields here, and fails the test of its count below.
    starts = words.cells.starts.take(chosen, mode="clip")
    stops = words.cells.stops.take(chosen, mode="clip")
    np.copyto(starts, stops, where=_IS_XYZ & lacks_xyz)  # An absent field is empty.
    fields = FieldSpans(texts.buffer, starts, stops)

    has_right_count = (words.counts == len(FIELDS)) | lacks_xyz
    # An unprintable byte may be a wrapped row's line break, or a space that the tokenizer misses.
    has_odd_byte = texts.contain(is_unprintable(texts.buffer) & (texts.buffer != _TAB))
    return fields, has_right_count & ~has_odd_byte & _starts_as_usual(fields)


def _lacks_xyz(words: Split, layout: str) -> Array:
    """Which rows have the 2005 layout's 27 words, with angles and not X and Y after the MJD."""
    lacks_xyz = np.asarray(words.counts == len(FIELDS) - len(POSITION_XYZ))
    lacks_xyz &= layout == LAYOUT_2005
    if lacks_xyz.any():
        for place in (REF_MJD + 1, REF_MJD + 2):
            first_chars = words.column(place).chars(LONGEST_WHOLE_DEGREES + 1)
            lacks_xyz &= (first_chars == _POINT).any(axis=1)
    return lacks_xyz


def _starts_as_usual(fields: FieldSpans) -> Array:
    """Which rows start with an unremarkable ID and name, and have their epoch as the third word."""
    ids, names, ref_epochs, mjds = map(fields.cells, (ID, NAME, REF_EPOCH, REF_MJD))
    # Punctuation may start a comment, and a colon ends the file name that grep puts before a row.
    has_usual_id = (ids.initials >= _ZERO) & (ids.finals != _COLON)
    has_usual_name = names.lengths <= FIELDS[NAME].width
    has_epoch = epochs.match_cells(ref_epochs, ref_epochs.numbers())
    has_no_second_epoch = (ids.lengths < epochs.DIGITS) & (mjds.lengths < epochs.DIGITS)
    return np.asarray(has_usual_id & has_usual_name & has_epoch & has_no_second_epoch)
