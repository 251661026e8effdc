"""Reads the value of each field, and the spec with which `pbo.style` prints it back.

Plain numbers and epochs are converted by whole columns. Any other token is parsed by itself.
"""

import numpy as np

from ...errors import RowError, quote
from ...fields import FIELDS, LAYOUT_2005, Array, Columns, Field
from ...text import epochs
from ...text.numbers import NAN_OR_OVERFLOW, number_value
from ...text.spans import Spans
from ...times import MISSING, TIME, parse_time
from ..style import ABSENT, number_spec
from .locating import ID, NAME, FieldSpans

_PLUS, _MINUS, _ZERO = b"+-0"
_MOST_PLAIN_DECIMALS = 15

# Fields of like width are converted together, since the widest cell sets the work for all.
_EPOCHS = [place for place, field in enumerate(FIELDS) if field.kind == "epoch"]
_NUMBERS = [place for place, field in enumerate(FIELDS) if field.kind == "number"]
_WIDE_NUMBERS = [place for place in _NUMBERS if FIELDS[place].width >= 10]
_NARROW_NUMBERS = [place for place in _NUMBERS if FIELDS[place].width < 10]

# A spec's code is its index in this list, which starts ".0f", "+.0f", ".1f", "+.1f". So the code
# of a plain number is twice its decimals, plus 1 if it has a plus sign.
_PLAIN_SPECS = [
    *(f"{sign}.{decimals}f" for decimals in range(_MOST_PLAIN_DECIMALS) for sign in ("", "+")),
    "",
    ",",
    ABSENT,
]
_NO_SPEC, _COMMA_SPEC, _ABSENT_SPEC = (_PLAIN_SPECS.index(spec) for spec in ("", ",", ABSENT))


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


def convert_fields(fields: FieldSpans, layout: str) -> tuple[Columns, Specs, dict[int, str]]:
    """The columns, the specs, and the first unreadable field of each row that has one."""
    specs = Specs(fields.starts.shape)
    is_plain = np.ones(fields.starts.shape, bool)
    columns = {
        "station": fields.cells(ID).texts().astype(str),
        "segment_name": fields.cells(NAME).texts(),
    }
    for places in (_EPOCHS, _WIDE_NUMBERS, _NARROW_NUMBERS):
        cells = fields.cells(places)
        if places is _EPOCHS:
            values, codes, is_converted = _plain_epochs(cells, layout)
        else:
            values, codes, is_converted = _plain_numbers(cells)
        shape = (len(places), -1)
        specs.codes[places] = codes.reshape(shape)
        is_plain[places] = is_converted.reshape(shape)
        for place, column in zip(places, values.reshape(shape), strict=True):
            columns[FIELDS[place].name] = column

    faults = _parse_other_tokens(fields, is_plain, layout, columns, specs)
    for place in _EPOCHS:
        columns[FIELDS[place].name] = columns[FIELDS[place].name].view(TIME)
    return columns, specs, faults


def _parse_other_tokens(
    fields: FieldSpans, is_plain: Array, layout: str, columns: Columns, specs: Specs
) -> dict[int, str]:
    """Fill in `columns` and `specs` where a field is absent or not plain. Return the faults."""
    is_absent = fields.starts == fields.stops
    specs.codes[is_absent] = _ABSENT_SPEC
    faults: dict[int, str] = {}
    for place in np.flatnonzero(~is_plain.all(axis=1)).tolist():
        field, cells = FIELDS[place], fields.cells(place)
        column = columns[field.name]
        column[is_absent[place]] = MISSING if field.kind == "epoch" else np.nan
        for row in np.flatnonzero(~is_plain[place] & ~is_absent[place]).tolist():
            try:
                column[row], spec = _parse_token(cells.text(row), field, layout)
                specs.set(place, row, spec)
            except RowError as error:
                faults.setdefault(row, f"field {field.label}: {error}")
    return faults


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


def _parse_token(token: str, field: Field, layout: str) -> tuple[float | int, str]:
    """The value and the spec of any token. Raises RowError."""
    if field.kind == "epoch":
        return _parse_epoch(token, layout)
    value = number_value(token)
    if _has_lost_its_point(token, field):
        raise RowError(f"{quote(token)} has lost its decimal point")
    return value, number_spec(token, value, field)


def _has_lost_its_point(token: str, field: Field) -> bool:
    """Whether a token without a point must have had one, as 000123 for 0.00123 must."""
    digits = token.lstrip("+-")
    if not digits.isdigit() or len(digits) <= field.decimals:
        return False
    most_whole_digits = max(field.width - field.decimals - 1, 5)
    return digits[0] == "0" or len(digits) > most_whole_digits or field.quantity == "correlation"


def _parse_epoch(token: str, layout: str) -> tuple[int, str]:
    if NAN_OR_OVERFLOW.fullmatch(token):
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
