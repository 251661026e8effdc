"""The general path: one row of either layout, with any spacing and any spelling of its numbers.

`read_row` splits the row into its 30 fields, reads their values, and notes the row's style.

Words are not always fields: a name may hold blanks or be empty, numbers may touch, and a 2005 row
may be wrapped. So the reference epoch is the anchor. The ID and the name stand before it, and
exactly the layout's other fields follow it. A field that is lost or split can then never slide the
others along.
"""

import functools
import math
import re

from ..errors import RowError, quote
from ..fields import (
    BY_NAME,
    FIELDS,
    LAYOUT_2005,
    MAX_ID_LENGTH,
    MAX_NAME_LENGTH,
    OFFSET_IN_ROW,
    POSITION_XYZ,
    ROW_WIDTH,
    Field,
)
from ..text import epochs
from ..text.numbers import (
    NAN_OR_OVERFLOW,
    NUMBER,
    Tokens,
    number_value,
    refuse_leading_error_value,
    split_touching,
)
from ..times import EPOCH, MISSING, parse_time
from .form import ABSENT, Values, number_spec

_ID, _NAME = FIELDS[:2]
_FIELDS_FROM_EPOCH = FIELDS[2:]
_FIELDS_WITHOUT_XYZ = tuple(field for field in _FIELDS_FROM_EPOCH if field.name not in POSITION_XYZ)
_PLACE_OF_XYZ = _FIELDS_FROM_EPOCH.index(BY_NAME["ref_x"])
_BLANK_BEFORE_EPOCH = OFFSET_IN_ROW["ref_epoch"]
# Where a row has no name, a longer first word is an ID that has run into the name.
_LONGEST_ID_WITHOUT_NAME = 9
# The most characters that an angle has before its point. X and Y have more.
_LONGEST_WHOLE_DEGREES = len("-120")

_WRAP_MARK = re.compile(r"(?:\.\.\.|…)(?=[ \t]*[\r\n]+[ \t]*\S)")
# The reference epoch is the first one that is followed by something other than an epoch.
_REF_EPOCH = re.compile(rf"\s({EPOCH}|NaN|\*{{14,15}})(?=\s+(?!{EPOCH})\S)")
_WORD_BEFORE_MJD = re.compile(rf" +({epochs.WORD.pattern}) +[0-9]+\.[0-9]+")
# A number with its point, an overflow or NaN, and no piece of one.
_WHOLE_FIELD = re.compile(r"\.|^\*{5}|^NaN$")
# Nearly every number is spelled so. With up to 15 digits, a spec like `.5f` prints it back.
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)\.([0-9]+)")
_LONGEST_EXACT_NUMBER = 15 + len(".")
_ID_AND_NAME = re.compile(r"(\s*)(\S+)(\s*)(.*)", re.DOTALL)


def read_row(line: str, layout: str) -> tuple[Values, str]:
    """The values and the style of a row, which is given with its line end. Raises RowError."""
    tokens = _split_row(line, layout)
    values: list[str | float] = [token for _, token in tokens[:2]]
    specs = []
    for field, (_, token) in zip(_FIELDS_FROM_EPOCH, tokens[2:], strict=True):
        try:
            is_epoch = field.kind == "epoch"
            value, spec = _read_epoch(token, layout) if is_epoch else _read_number(token, field)
        except RowError as error:
            raise RowError(f"field {field.label}: {error}") from None
        values.append(value)
        specs.append(spec)
    return tuple(values), _style_of_row(line, tokens, specs)


def _split_row(line: str, layout: str) -> Tokens:
    """Each of the 30 fields, with the gap before it. A field that the row lacks is empty."""
    refuse_leading_error_value(line)
    row = line.rstrip()
    if layout == LAYOUT_2005:
        row = _WRAP_MARK.sub(lambda mark: " " * len(mark[0]), row)
    head = row[: _find_ref_epoch(row)].rstrip()
    tokens = split_touching(row[len(head) :])

    lacks_xyz = layout == LAYOUT_2005 and _lacks_xyz(tokens)
    fields = _FIELDS_WITHOUT_XYZ if lacks_xyz else _FIELDS_FROM_EPOCH
    if len(tokens) != len(fields) and layout != LAYOUT_2005:
        tokens = _split_full_fields(tokens, fields)
    if len(tokens) != len(fields):
        has_line_end = line.endswith(("\n", "\r"))
        raise RowError(_explain_miscount(tokens, fields, row, has_line_end))
    id_and_name = _split_head(head)
    _check_touching(tokens, fields)
    if lacks_xyz:
        tokens[_PLACE_OF_XYZ:_PLACE_OF_XYZ] = [("", "")] * len(POSITION_XYZ)
    return id_and_name + tokens


def _find_ref_epoch(row: str) -> int:
    # Only the usual columns tell a word in place of the epoch from the last word of the name.
    word = _WORD_BEFORE_MJD.match(row, _BLANK_BEFORE_EPOCH)
    if word and word.end() == OFFSET_IN_ROW["ref_mjd"] + BY_NAME["ref_mjd"].width_with_gap:
        return word.start(1)
    # If the epoch is in its usual columns, the name may hold anything, even an epoch.
    match = _REF_EPOCH.match(row, _BLANK_BEFORE_EPOCH)
    if not (match and match[1][0].isdigit()):
        match = _REF_EPOCH.search(row)
    if match:
        return match.start(1)
    words = row.split()
    if len(words) <= 4:
        raise RowError(
            f"{quote(row.strip())} is cut short, or is no row (a note must start with # or *)"
        )
    likeliest = max(words[1:6], key=lambda word: 0 if "." in word else sum(map(str.isdigit, word)))
    shown = likeliest if likeliest[0].isdigit() else row.strip()
    raise RowError(
        "field Ref_epoch: expected a date as YYYYMMDDhhmmss after the ID and the name, "
        f"found {quote(shown)}"
    )


def _split_head(head: str) -> Tokens:
    """The ID and the name, each with the gap before it."""
    match = _ID_AND_NAME.match(head)
    if not match:
        raise RowError("field Dot#: the row starts at its epoch, so the station ID is missing")
    indent, station, gap, name = match.groups()
    has_prefix_of_grep = station.endswith(":") and re.match(r"\S{4}(\s|$)", name)
    if has_prefix_of_grep:
        raise RowError(
            f"field Dot#: {quote(station)} stands before the ID; use grep -h, without -n"
        )
    longest_id = MAX_ID_LENGTH if name else _LONGEST_ID_WITHOUT_NAME
    if not station.isprintable() or len(station) > longest_id:
        raise RowError(
            f"field Dot#: {quote(station)} is not a station ID; "
            "the ID, or the blank after it, may be lost"
        )
    holds_part_of_a_row = len(name) > _NAME.width and epochs.TOKEN.search(name)
    has_line_break = "\n" in name or "\r" in name
    if holds_part_of_a_row or has_line_break or len(name) > MAX_NAME_LENGTH:
        raise RowError(f"field Name: {quote(name)} is not a name; two rows may have run together")
    return [(indent, station), (gap, name)]


def _lacks_xyz(tokens: Tokens) -> bool:
    """Whether angles, and not X and Y, follow the MJD."""
    if len(tokens) >= len(_FIELDS_FROM_EPOCH) - 1:
        return False
    after_mjd = [token for _, token in tokens[_PLACE_OF_XYZ : _PLACE_OF_XYZ + 2]]
    return all(len(token.partition(".")[0]) <= _LONGEST_WHOLE_DEGREES for token in after_mjd)


def _split_full_fields(tokens: Tokens, fields: tuple[Field, ...]) -> Tokens:
    """Split fields that touch with no sign between them, as in "0.0006112.50000".

    That can happen only where the second field fills all its columns.
    """
    is_in_columns = _is_in_columns([gap for gap, _ in tokens[1:]])
    split: Tokens = []
    for gap, token in tokens:
        while len(split) + 1 < len(fields):
            field, following = fields[len(split)], fields[len(split) + 1]
            if token[0] == "*":
                length = field.width
            elif token.count(".") > 1 and is_in_columns:
                length = token.index(".") + 1 + field.decimals
            else:
                break
            if following.gap or not _starts_with_full_field(token[length:], following):
                break
            split.append((gap, token[:length]))
            gap, token = "", token[length:]
        split.append((gap, token))
    return split


def _starts_with_full_field(text: str, field: Field) -> bool:
    """Whether the text is this field at its full width, alone or before another that touches."""
    start, rest = text[: field.width], text[field.width :]
    if start == "*" * field.width:
        return True
    further_digits = field.width - field.decimals - 2
    full_number = rf"[1-9][0-9]{{{further_digits}}}\.[0-9]{{{field.decimals}}}"
    return bool(re.fullmatch(full_number, start)) and (not rest or "." in rest)


def _check_touching(tokens: Tokens, fields: tuple[Field, ...]) -> None:
    """Two whole fields may touch, but a sign or an asterisk inside one number is damage."""
    for place, (gap, token) in enumerate(tokens):
        if gap:
            continue
        previous = tokens[place - 1][1]
        if not (_WHOLE_FIELD.search(previous) and _WHOLE_FIELD.search(token)):
            label = fields[place].label
            raise RowError(f"field {label}: {quote(previous + token)} is not a number")


def _explain_miscount(
    tokens: Tokens, fields: tuple[Field, ...], row: str, has_line_end: bool
) -> str:
    """Say where a row with the wrong number of fields went wrong. Both lists start at its epoch."""
    words = "".join(gap + token for gap, token in tokens).split()
    for field, word in zip(fields, words[:-1], strict=False):
        if not _is_readable(word) and not (field.kind == "epoch" and epochs.WORD.fullmatch(word)):
            return f"field {field.label}: {quote(word)} is not a number"

    found, needed = 2 + len(tokens), 2 + len(fields)  # with the ID and the name
    count = f"{found} fields where {needed} are needed"
    reaches_last_epoch = len(words) > 2 and epochs.TOKEN.fullmatch(words[-2])
    if found < needed and not reaches_last_epoch:
        ending = "the line ends" if has_line_end else "the file ends"
        return (
            f"field {fields[len(tokens)].label} is missing: the row is cut short or lacks a "
            f"field ({count}), and {ending} after {quote(words[-1])}"
        )
    if len(row) == ROW_WIDTH:
        for field in fields:
            start = OFFSET_IN_ROW[field.name]
            if row[start : start + field.width_with_gap].isspace():
                return f"field {field.label} is missing: its columns are blank ({count})"

    # The first token with the wrong number of decimals shows where the fields start to slide.
    cause = "a field is missing" if found < needed else "a field is split or added"
    for field, (_, token) in zip(fields, tokens, strict=False):
        if len(token.partition(".")[2]) != field.decimals:
            return f"{count}: {cause} at or near {field.label}, which reads {quote(token)}"
    if found < needed:
        return f"{count}: {cause}"
    return f"{count}: {quote(tokens[len(fields)][1])} follows last_epoch"


def _is_readable(word: str) -> bool:
    """Whether a word is a number, an epoch, a missing value, or several numbers that touch."""
    if NUMBER.fullmatch(word) or NAN_OR_OVERFLOW.fullmatch(word) or epochs.TOKEN.match(word):
        return True
    return all(NUMBER.fullmatch(part) and "." in part for _, part in split_touching(word))


def _read_number(token: str, field: Field) -> tuple[float, str]:
    """The value and the spec of a number. Raises RowError."""
    plain = _PLAIN_NUMBER.fullmatch(token)
    if plain and len(token) <= _LONGEST_EXACT_NUMBER:
        return float(token), f".{len(plain[1])}f"
    if not token:
        return math.nan, ABSENT
    value = number_value(token)
    digits = token.lstrip("+-")
    # A long token without a point must have had one, as 000123 for 0.00123 must.
    if digits.isdigit() and len(digits) > field.decimals:
        most_whole_digits = max(field.width - field.decimals - 1, 5)
        if digits[0] == "0" or len(digits) > most_whole_digits or field.quantity == "correlation":
            raise RowError(f"{quote(token)} has lost its decimal point")
    return value, number_spec(token, value, field)


@functools.lru_cache(maxsize=4096)  # Epochs repeat from row to row.
def _read_epoch(token: str, layout: str) -> tuple[int, str]:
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


def _style_of_row(line: str, tokens: Tokens, specs: list[str]) -> str:
    """The line with a slot in place of each field. `specs` start at the reference epoch."""
    # The gaps are taken from the line itself, which still has its wrap marks.
    gaps = []
    end = 0
    for gap, token in tokens:
        gaps.append(line[end : end + len(gap)])
        end += len(gap) + len(token)
    (_, station), (_, name), *others = tokens
    indent, gap_before_name, *other_gaps = gaps
    in_columns = _is_in_columns(other_gaps[1:])
    padding, other_gaps[0] = _split_off_padding(other_gaps[0], name, in_columns)

    slots = [indent, _id_and_name_slots(station, gap_before_name, name, padding, in_columns)]
    for gap, (_, token), spec in zip(other_gaps, others, specs, strict=True):
        # In columns, a gap shrinks as its number grows. What rows share is the width of both.
        if in_columns and _is_all_blanks(gap) and spec != ABSENT:
            slots.append(_slot(len(gap + token), spec))
        else:
            slots.append(gap + _slot(spec=spec))
    return "".join(slots) + line[end:]


def _is_in_columns(gaps: list[str]) -> bool:
    """Whether numbers with these gaps before them are padded into columns."""
    return any(len(gap) > 1 and _is_all_blanks(gap) for gap in gaps)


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
    id_width = max(len(station), min(_ID.width, both_widths))
    return _slot(id_width) + " " + _slot(both_widths - id_width)


def _slot(width: int | str = "", spec: str = "") -> str:
    return f"{{{width}{spec}}}"


def _is_all_blanks(gap: str) -> bool:
    return not gap.strip(" ")
