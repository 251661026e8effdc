"""The general path: rows of either layout, with any spacing and any spelling of their numbers.

It takes three steps, each on many rows at once. `_locate_fields` finds the 30 fields of each
row, `_convert_fields` reads their values, and `_find_styles` notes how the rows are spelled.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..columns import take
from ..errors import RowError, quote
from ..fields import FIELDS, LAYOUT_2005, POSITION_XYZ, Array, Columns, Field
from ..text import epochs
from ..text.lines import LINE_ENDS
from ..text.numbers import NAN_OR_OVERFLOW, number_value
from ..text.spans import Spans
from ..text.tokenizer import Split, split_at_blanks
from ..times import MISSING, TIME, parse_time
from .form import ABSENT, is_aligned, number_spec
from .splitting import LONGEST_WHOLE_DEGREES, split_row

ID, NAME, REF_EPOCH, REF_MJD = range(4)
"""The places of the first fields in a row."""

_TAB, _BLANK, _PLUS, _MINUS, _POINT, _ZERO, _COLON, _TILDE = b"\t +-.0:~"
_IS_XYZ = np.array([[field.name in POSITION_XYZ] for field in FIELDS])
# Which word of a row each field is. A row of the 2005 layout may lack X, Y and Z.
_WORD_OF_FIELD = np.arange(len(FIELDS))[:, None]
_WORD_OF_FIELD_WITHOUT_XYZ = _WORD_OF_FIELD - np.cumsum(_IS_XYZ, axis=0)

_MOST_PLAIN_DECIMALS = 15


# A spec's code is its index in this list, which starts ".0f", "+.0f", ".1f", "+.1f". So the code
# of a plain number is twice its decimals, plus 1 if it has a plus sign.
_PLAIN_SPECS = [
    *(f"{sign}.{decimals}f" for decimals in range(_MOST_PLAIN_DECIMALS) for sign in ("", "+")),
    "",
    ",",
    ABSENT,
]
_NO_SPEC, _COMMA_SPEC, _ABSENT_SPEC = (_PLAIN_SPECS.index(spec) for spec in ("", ",", ABSENT))


class Rows(NamedTuple):
    """What was read. Rows are named by their place among the given texts, counted from 0."""

    good: Array
    """The rows that could be read."""
    columns: Columns
    """The values of the good rows."""
    styles: dict[str, Array]
    """The good rows that have each style."""
    faults: dict[int, str]
    """What is wrong with each other row."""


class FieldSpans(NamedTuple):
    """Field f of row r is buffer[starts[f, r]:stops[f, r]]. A field that a row lacks is empty."""

    buffer: Array
    starts: Array
    stops: Array

    def cells(self, place: int) -> Spans:
        """One field of all rows."""
        return Spans(self.buffer, self.starts[place], self.stops[place])


class Specs:
    """The spec of each field of each row. Rows are compared by `codes`, which number the specs."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.codes = np.full(shape, _NO_SPEC, np.int32)
        self._specs = list(_PLAIN_SPECS)
        self._code_of_spec = {spec: code for code, spec in enumerate(self._specs)}

    def set(self, place: int, row: int, spec: str) -> None:
        if spec not in self._code_of_spec:
            self._code_of_spec[spec] = len(self._specs)
            self._specs.append(spec)
        self.codes[place, row] = self._code_of_spec[spec]

    def of_row(self, row: int) -> list[str]:
        return [self._specs[code] for code in self.codes[:, row].tolist()]


def read_rows(texts: Spans, endings: Array, layout: str) -> Rows:
    """Read rows that are given without their line ends.

    `endings` has the line end of each row, as an index into `text.lines.LINE_ENDS`.
    """
    fields, faults = _locate_fields(texts, endings, layout)
    columns, specs, value_faults = _convert_fields(fields, layout)
    for row, cause in value_faults.items():
        # A word that is no number may be two fields that touch. The row then has a field too many,
        # which is the better cause to report.
        try:
            split_row(texts.text(row), layout, has_line_end=bool(endings[row]))
            faults[row] = cause
        except RowError as error:
            faults[row] = str(error)
    styles = _find_styles(texts, endings, fields, specs, bad_rows=list(faults))
    good = np.delete(np.arange(len(endings)), list(faults))
    return Rows(good, take(columns, good) if faults else columns, styles, faults)


def _locate_fields(texts: Spans, endings: Array, layout: str) -> tuple[FieldSpans, dict[int, str]]:
    """The fields of each row, and why some rows have none. Their fields are all empty.

    In most rows each word is one field. Only the other rows are split one at a time.
    """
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


def _is_unprintable(buffer: Array) -> Array:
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
    has_odd_byte = texts.contain(_is_unprintable(texts.buffer) & (texts.buffer != _TAB))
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


def _convert_fields(fields: FieldSpans, layout: str) -> tuple[Columns, Specs, dict[int, str]]:
    """The columns, the specs, and the first unreadable field of each row that has one.

    Plain numbers and epochs are converted by whole columns. Any other token is parsed by itself.
    """
    specs = Specs(fields.starts.shape)
    faults: dict[int, str] = {}
    columns = {
        "station": fields.cells(ID).texts().astype(str),
        "segment_name": fields.cells(NAME).texts(),
    }
    for place, field in enumerate(FIELDS[REF_EPOCH:], REF_EPOCH):
        cells = fields.cells(place)
        is_epoch = field.kind == "epoch"
        values, codes, is_plain = (
            _plain_epochs(cells, layout) if is_epoch else _plain_numbers(cells)
        )
        is_absent = cells.lengths == 0
        values[is_absent] = MISSING if is_epoch else np.nan
        specs.codes[place] = np.where(is_absent, _ABSENT_SPEC, codes)
        for row in np.flatnonzero(~is_plain & ~is_absent).tolist():
            token = cells.text(row)
            try:
                value, spec = (
                    _parse_epoch(token, layout) if is_epoch else _parse_number(token, field)
                )
                values[row] = value
                specs.set(place, row, spec)
            except RowError as error:
                faults.setdefault(row, f"field {field.label}: {error}")
        columns[field.name] = values.view(TIME) if is_epoch else values
    return columns, specs, faults


def _plain_numbers(cells: Spans) -> tuple[Array, Array, Array]:
    """The values, the codes of their specs, and which cells a spec like `.5f` prints back."""
    numbers = cells.numbers()
    initials = cells.initials
    has_plus = initials == _PLUS
    first_digits = cells.starts + (has_plus | (initials == _MINUS))
    whole_digits = cells.stops - first_digits - numbers.decimals - 1
    has_leading_zero = (whole_digits > 1) & (cells.buffer.take(first_digits) == _ZERO)
    is_plain = numbers.is_plain & numbers.has_point & (numbers.decimals > 0)
    is_plain &= (whole_digits > 0) & ~has_leading_zero
    return numbers.values, 2 * numbers.decimals + has_plus, is_plain


def _plain_epochs(cells: Spans, layout: str) -> tuple[Array, Array, Array]:
    """The nanoseconds, the codes of their specs, and which cells are real dates."""
    numbers = cells.numbers()
    is_epoch = epochs.match_cells(cells, numbers)
    if layout != LAYOUT_2005:
        is_epoch &= ~numbers.has_comma
    times, is_real = epochs.from_number(numbers.digits * is_epoch)
    codes = np.where(numbers.has_comma, _COMMA_SPEC, _NO_SPEC)
    return times.view(np.int64), codes, is_epoch & is_real


def _parse_number(token: str, field: Field) -> tuple[float, str]:
    """The value and the spec of a number. Raises RowError."""
    value = number_value(token)
    digits = token.lstrip("+-")
    # A long token without a point must have had one, as 000123 for 0.00123 must.
    if digits.isdigit() and len(digits) > field.decimals:
        most_whole_digits = max(field.width - field.decimals - 1, 5)
        if digits[0] == "0" or len(digits) > most_whole_digits or field.quantity == "correlation":
            raise RowError(f"{quote(token)} has lost its decimal point")
    return value, number_spec(token, value, field)


def _parse_epoch(token: str, layout: str) -> tuple[int, str]:
    """The nanoseconds and the spec of an epoch. Raises RowError."""
    if NAN_OR_OVERFLOW.fullmatch(token) or epochs.WORD.fullmatch(token):
        return MISSING, f"={token}"
    expected = "YYYYMMDD,hhmmss" if layout == LAYOUT_2005 else "YYYYMMDDhhmmss"
    if not epochs.TOKEN.fullmatch(token) or len(token) > len(expected):
        is_cut = token.replace(",", "").isdigit() and len(token) < epochs.DIGITS
        cause = "is cut short" if is_cut else "is not a date"
        raise RowError(f"{quote(token)} {cause}; expected {expected}")
    value = parse_time(token)
    separator = "," if "," in token else ""
    is_placeholder = value == MISSING and token != epochs.spell(value, separator)
    return value, f"={token}" if is_placeholder else separator


def _find_styles(
    texts: Spans, endings: Array, fields: FieldSpans, specs: Specs, bad_rows: list[int]
) -> dict[str, Array]:
    """Each style, with the rows that have it.

    Making a style is slow. So each row first gets a signature: a column of numbers that describes
    its spacing, its specs and its line end. The style is made once for each signature.
    """
    spacing = _describe_spacing(texts, fields)
    signatures = np.vstack([spacing, specs.codes, endings], dtype=np.int32)
    # Neighbours mostly have the same signature, so the rows are taken in runs. A bad row is a run.
    starts_run = np.ones(len(endings), bool)
    starts_run[1:] = (signatures[:, 1:] != signatures[:, :-1]).any(axis=0)
    is_bad = np.zeros(len(endings), bool)
    is_bad[bad_rows] = True
    starts_run[1:] |= is_bad[1:] | is_bad[:-1]
    run_bounds = [*np.flatnonzero(starts_run).tolist(), len(endings)]

    style_of_signature: dict[bytes, str] = {}
    rows_of_style: dict[str, list[int]] = {}
    for first, stop in itertools.pairwise(run_bounds):
        if is_bad[first]:
            continue
        key = signatures[:, first].tobytes()
        if key not in style_of_signature:
            style = _style_of_row(first, texts, fields, specs)
            style_of_signature[key] = style + LINE_ENDS[endings[first]]
        rows_of_style.setdefault(style_of_signature[key], []).extend(range(first, stop))
    return {style: np.array(rows) for style, rows in rows_of_style.items()}


def _describe_spacing(texts: Spans, fields: FieldSpans) -> Array:
    """Numbers that are equal for two rows only if the rows are spaced alike."""
    # There is a gap before each field, and one after the last.
    gap_starts = np.vstack([texts.starts, fields.stops], dtype=np.int32)
    gap_stops = np.vstack([fields.starts, texts.stops], dtype=np.int32)
    gap_lengths = gap_stops - gap_starts
    gap_initials = texts.buffer.take(gap_starts) * (gap_lengths > 0)

    # In aligned rows a gap shrinks as its field grows. What is constant is their joint width.
    widths = gap_lengths.copy()
    # The ID and the name are padded on the right, so each is measured with the gap after it.
    widths[NAME : REF_EPOCH + 1] = np.diff(gap_stops[ID : REF_EPOCH + 1], axis=0)
    # From the MJD on, a field is padded on the left, and is measured with the gap before it.
    widths[REF_MJD:-1] = np.diff(gap_starts[REF_MJD:], axis=0)
    in_columns = (gap_lengths[REF_MJD:-1] > 1).any(axis=0)

    # The length and the first byte describe a gap only if it is one byte or all blanks. A row
    # that may have another kind of gap gets a signature of its own, by including its row number.
    is_unique = (gap_lengths > 1).any(axis=0)
    if is_unique.any():
        is_unique &= texts.contain(_is_unprintable(texts.buffer))
    row_numbers = np.where(is_unique, np.arange(len(texts.starts)), -1)
    sizes = np.where(in_columns, widths, gap_lengths)
    return np.vstack([sizes, gap_initials, in_columns, row_numbers], dtype=np.int32)


def _style_of_row(row: int, texts: Spans, fields: FieldSpans, specs: Specs) -> str:
    """The style of one row, without its line end."""
    text = texts.buffer[texts.starts[row] : texts.stops[row]].tobytes()
    starts = (fields.starts[:, row] - texts.starts[row]).tolist()
    stops = (fields.stops[:, row] - texts.starts[row]).tolist()
    tokens = [text[start:stop].decode() for start, stop in zip(starts, stops, strict=True)]
    gaps = [text[stop:start].decode() for stop, start in zip([0, *stops], starts, strict=False)]
    tail = text[stops[-1] :].decode()

    in_columns = is_aligned(gaps[REF_MJD:])
    padding, gaps[REF_EPOCH] = _split_off_padding(gaps[REF_EPOCH], tokens[NAME], in_columns)
    slots = [
        gaps[ID],
        _id_and_name_slots(tokens[ID], gaps[NAME], tokens[NAME], padding, in_columns),
    ]
    others = zip(gaps[REF_EPOCH:], tokens[REF_EPOCH:], specs.of_row(row)[REF_EPOCH:], strict=True)
    for gap, token, spec in others:
        if in_columns and _is_all_blanks(gap) and spec != ABSENT:
            slots.append(_slot(len(gap + token), spec))
        else:
            slots.append(gap + _slot(spec=spec))
    return "".join(slots) + tail


def _split_off_padding(gap: str, name: str, in_columns: bool) -> tuple[str, str]:
    """Split the gap before the reference epoch into the name's padding and the epoch's own gap."""
    is_padded = _is_all_blanks(gap) and (in_columns or not name)
    encloses_empty_name = not name and len(gap) == 2  # As two tabs do.
    if is_padded or encloses_empty_name:
        return gap[:-1], gap[-1]
    return "", gap


def _id_and_name_slots(station: str, gap: str, name: str, padding: str, in_columns: bool) -> str:
    """The slots of the ID and the name. `gap` is between the two, and `padding` follows them."""
    is_padded = in_columns and _is_all_blanks(gap + padding)
    if name and is_padded:
        return _slot(len(station + gap) - 1) + " " + _slot(len(name + padding))
    if name:
        return _slot() + gap + _slot(len(name + padding) if padding else "")
    if not is_padded or not padding:
        return _slot() + padding + _slot()
    # Without a name, the ID gets its usual width and the name gets the remaining blanks.
    both_widths = len(station + padding) - 1
    id_width = max(len(station), min(FIELDS[ID].width, both_widths))
    return _slot(id_width) + " " + _slot(both_widths - id_width)


def _slot(width: int | str = "", spec: str = "") -> str:
    return "{" + f"{width}{spec}" + "}"


def _is_all_blanks(gap: str) -> bool:
    return not gap.strip(" ")
