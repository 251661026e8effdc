"""Reads a `.VEL` or a `.CRD`. Both are a header, a line of labels and a row for each station."""

import math
import re
from typing import NamedTuple

import numpy as np

from ...columns import rescale
from ...dataset.reference_frame import UNKNOWN_FRAME
from ...errors import PboVelError, RowError, quote
from ...fields import POSITION_XYZ
from ...text.document import Note, Text, joined_files_error
from ...times import MISSING, parse_date
from ..segments import Row, check_distance_from_centre, parse_time, refuse_rows_among_comments
from .labels import LABEL_LINE, SIGMAS, Layout, find_label_line, parse_layout

_NUMBER = r"[-+]?[0-9]*\.[0-9]+(?:[eE][-+]?[0-9]+)?"
_ROW = re.compile(
    rf"\s*[0-9]+\s+(?P<name>\S.*?)(?P<numbers>(?:\s+{_NUMBER}(?!\S))+)(?P<rest>.*)", re.DOTALL
)
# A damaged row still starts with its number and a code, or has two long numbers.
_ROW_OR_ITS_REMAINS = re.compile(r"\s*[0-9]+\s+[A-Z0-9]{1,4}\b|(?:.*?[0-9][.,][0-9]{3}){2}")
_LONGEST_NAME = 16
_RULE = re.compile(r"\s*\*?[-=_]{9,}")
_FRAME = re.compile(
    r"^\s*(?:LOCAL GEODETIC DATUM|Reference frame):[ \t]*(?!EPOCH:)(\w+(?: - \w+)?[^\s,;]*)",
    re.IGNORECASE | re.MULTILINE,
)
_EPOCH = re.compile(r"EPOCH:[ \t]*(\S+(?: [0-9:]+)?)", re.IGNORECASE)
# Bernese prints four blanks, five columns for the flag, and then the plate.
_FLAG_WIDTH = 5
_FEWEST_BLANKS_FOR_AN_EMPTY_FLAG = 8
_PLATE = re.compile("AFRC|ANTA|ARAB|AUST|CARB|COCO|EURA|INDI|JUFU|NAZC|NOAM|PCFC|PHIL|SOAM")


class StationList(NamedTuple):
    """The content of a `.VEL` or a `.CRD`."""

    name: str
    """The file's name, for messages."""
    rows: list[Row]
    has_segments: bool
    header: str
    """The header, and any description below the rows."""
    comments: list[Note]
    frame: str
    epoch: int
    """The epoch of the positions, in nanoseconds since 1970, or `MISSING`."""


def read_station_list(text: Text) -> StationList:
    label_line = find_label_line(text)
    assert label_line is not None  # the callers have looked at the labels
    layout = parse_layout(text, label_line)
    end = _end_of_rows(text, label_line)
    indices, comments = text.body(label_line + 1, b"#*")
    comments = [(number, comment) for number, comment in comments if number <= end]
    refuse_rows_among_comments(text, [number - 1 for number, _ in comments])

    rows = []
    for index in indices[indices < end].tolist():
        line = text.lines.text_of(index)
        if _RULE.match(line):
            continue
        try:
            rows.append(_parse_row(line, layout) | {"source_line": index + 1})
        except RowError as error:
            text.refuse(index, error)
    header = text.lines.text_of(0, label_line + 1)
    footer = text.lines.text_of(end, len(text.lines)) if end < len(text.lines) else ""
    return StationList(
        name=text.name,
        rows=rows,
        has_segments=layout.has_segments,
        header=header + footer,
        comments=comments,
        frame=_frame_of(header),
        epoch=_epoch_of(header),
    )


def _end_of_rows(text: Text, label_line: int) -> int:
    """Return the index of the first empty line or rule below the last row. Prose may follow it."""
    end = len(text.lines)
    for index in range(label_line + 1, len(text.lines)):
        line = text.lines.text_of(index)
        if LABEL_LINE.match(line):
            raise joined_files_error(text.name, index + 1)
        if _ROW_OR_ITS_REMAINS.match(line):
            end = len(text.lines)
        elif _RULE.match(line) or not line.strip():
            end = min(end, index)
    return end


def _frame_of(header: str) -> str:
    """IGS14/ITRF2014 names one frame twice, and IGS14_0 is Bernese's name for IGS14."""
    match = _FRAME.search(header)
    if not match or match[1].lower() == UNKNOWN_FRAME:
        return ""
    name = match[1].replace(" ", "").partition("/")[0]
    return re.sub(r"_[0-9]$", "", name)


def _epoch_of(header: str) -> int:
    match = _EPOCH.search(header)
    try:
        return int(parse_date(match[1]).astype(np.int64)) if match else MISSING
    except PboVelError:
        return MISSING


def _parse_row(line: str, layout: Layout) -> Row:
    match = _ROW.match(line)
    words = match["numbers"].split() if match else []
    if not match or len(words) != len(layout.factors) or not _is_name(match["name"]):
        raise RowError(
            f"expected the row's number, a station's name and {len(layout.factors)} numbers "
            "with a decimal point"
        )
    # A name is a code and, usually, a DOMES number.
    code, *domes = match["name"].split()
    row = {"station": code, "domes": " ".join(domes)} | _parse_numbers(words, layout)
    if layout.has_segments:
        return row | _parse_segment(match["rest"].split())
    ends_without_line_break = not match["rest"]
    if ends_without_line_break and _decimals(words[-1]) < _decimals(words[-2]):
        raise RowError(f"the last number, {quote(words[-1])}, is cut short")
    return row | _parse_flag_and_rest(match["rest"], layout)


def _is_name(text: str) -> bool:
    """A damaged first number would otherwise pass for a part of the name."""
    return len(" ".join(text.split())) <= _LONGEST_NAME and not re.search(r"\.[0-9]{3}", text)


def _decimals(word: str) -> int:
    return len(word.partition(".")[2])


def _parse_numbers(words: list[str], layout: Layout) -> Row:
    row = {}
    for word, (name, factor) in zip(words, layout.factors.items(), strict=True):
        row[name] = float(rescale(np.array(float(word)), factor))
        if not math.isfinite(row[name]):
            raise RowError(f"field {name}: {quote(word)} is not a number")
        if name in SIGMAS and row[name] < 0:
            raise RowError(f"field {name}: the sigma {word} is negative")
    if abs(row.get("ref_latitude", 0)) > 90:
        raise RowError(f"field ref_latitude: {row['ref_latitude']:g} is outside -90 to 90")
    if all(row.get(name) == 0 for name in POSITION_XYZ):  # a station that has no position yet
        return dict.fromkeys(row, math.nan)
    if "ref_x" in row:
        check_distance_from_centre(row)
    return row


def _parse_flag_and_rest(text: str, layout: Layout) -> Row:
    words = text.split()
    has_number = bool(re.search(r"\.[0-9]", text))
    if layout.after_flag != "remark" and (len(words) > 2 or has_number):
        raise RowError(f"{quote(text.strip())} stands where a flag and a plate belong")
    flag = words[0][:_FLAG_WIDTH] if _starts_with_flag(text, layout) else ""
    rest = text.strip().removeprefix(flag).strip()
    return {"bernese_flag": flag, layout.after_flag or "plate": rest}


def _starts_with_flag(text: str, layout: Layout) -> bool:
    """The flag may be absent, and then the first word belongs to the next column."""
    words = text.split()
    # A known plate is no flag, even where an editor or a script has squeezed the blanks before it.
    if not words or _PLATE.fullmatch(words[0]):
        return False
    has_flag_and_plate = layout.after_flag == "plate" and len(words) == 2
    if has_flag_and_plate or not layout.after_flag:
        return True
    gap = text[: len(text) - len(text.lstrip())]
    # A spreadsheet keeps the empty cell of a flag as a second tab.
    return len(gap) < _FEWEST_BLANKS_FOR_AN_EMPTY_FLAG and gap.count("\t") < 2


def _parse_segment(words: list[str]) -> Row:
    if len(words) != 4 or not words[1].isdecimal():
        raise RowError(
            f"{quote(' '.join(words))} is not a point code, a solution number, a start and an end"
        )
    point, solution, start, end = words
    return {
        "point": point,
        "solution": float(solution),
        "first_epoch": _parse_day(start),
        "last_epoch": _parse_day(end),
    }


def _parse_day(word: str) -> int:
    try:
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", word):
            return int(parse_date(word).astype(np.int64))
        return parse_time(f"{word}:00000")
    except PboVelError:
        raise RowError(f"{quote(word)} is not a date like 2015-06-01 or 2015:152") from None
