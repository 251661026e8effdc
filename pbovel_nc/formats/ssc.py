"""The IERS's SSC: two lines for each segment, its position and then its velocity, in metres."""

import math
import re

from ..errors import PboVelError, RowError, quote, warn
from ..fields import POSITION_XYZ, XYZ
from ..pbo.header import stated_frame
from ..text.document import Facts, Parsed, Text, joined_files_error
from ..times import MISSING, parse_date
from .format import Format
from .rows import (
    OPEN,
    POSITION_SIGMAS,
    Row,
    as_columns,
    check_distance_from_centre,
    parse_numbers,
    parse_sinex_time,
    parse_span,
    rows_and_comments,
    warn_of_impossible_days,
)

_LABEL_LINE = re.compile(r"\s*DOMES\s+NB", re.IGNORECASE)
_COORDINATE = re.compile(r"[-+]?[0-9]*\.[0-9]{3,}")
# A row starts with a DOMES number. If that is damaged, it still has three long numbers.
_ROW = re.compile(r"\s*[0-9]{5}[A-Z][0-9]{3}|(.*?\.[0-9]{3}){3}")
_RULE = re.compile(r"\s*[-_=]{9,}")
# The rule below the labels has the units of the positions and of the velocities, as in ---m/m/y---.
_UNITS_IN_RULE = re.compile(r"-- ?([a-z]+/[a-z/]+) ?--", re.IGNORECASE)
_METRES = re.compile(r"m/(m/)?(a|y|yr|year)", re.IGNORECASE)
_FRAME_IN_TITLE = re.compile(r"\b([IE]TRF ?[0-9]{2,4}|IG[Sbc][0-9]{2})\b", re.IGNORECASE)
_EPOCH_IN_TITLE = re.compile(r"EPOCH\s+(?:OF\s+)?([0-9]{4}\.[0-9]+)(?!\S)", re.IGNORECASE)
_MOST_WORDS_IN_A_VELOCITY_LINE = 8
_FIRST_PLACE_OF_X = 3  # after the DOMES number, the technique and the code


def recognise(text: Text) -> bool:
    return any(map(_LABEL_LINE.match, text.head))


def read(text: Text) -> Parsed:
    lines, notes = rows_and_comments(text, 0, b"#*")
    # The table has no header, no rules, and no footer below a rule after the last row.
    rows = [index for index, line in lines.items() if _ROW.match(line)]
    first_row = min(rows, default=len(text.lines))
    table = {}
    for index, line in lines.items():
        if index < first_row or (_RULE.match(line) and index <= rows[-1]):
            continue
        if _RULE.match(line):
            break
        if _LABEL_LINE.match(line):
            raise joined_files_error(text.name, index + 1)
        table[index] = line

    header = text.lines.text_of(0, first_row)
    for index, line in enumerate(text.head[:first_row]):
        units = _UNITS_IN_RULE.search(line)
        if units and not _METRES.fullmatch(units[1]):
            raise PboVelError(
                f"{text.name}, line {index + 1}: the text gives the units {units[1]!r}, but an SSC "
                "file is read only in m and m/yr. Convert its values."
            )

    epoch = _EPOCH_IN_TITLE.search(header)
    ref_epoch = int(parse_date(epoch[1]).astype(int)) if epoch else MISSING
    title = _FRAME_IN_TITLE.search(header)
    frame = stated_frame(header) or (title[1].replace(" ", "") if title else "")

    segments = _parse_segments(text, table, ref_epoch)
    warn_of_impossible_days(text, table)
    if any(segment["ref_epoch"] == MISSING for segment in segments):
        warn(f"{text.name}: the title gives no epoch like 'AT EPOCH 2010.0', so it is unknown.")
    columns, extras = as_columns(segments)
    parsed = Parsed(columns, header, Facts(reference_frame=frame), extras=extras)
    parsed.notes = [(number, note) for number, note in notes if number > first_row]
    parsed.further_lines = sorted({index + 1 for index in table} - set(columns["source_line"]))
    return parsed


def _parse_segments(text: Text, table: dict[int, str], ref_epoch: int) -> list[Row]:
    """Pair each line of a position with the line of velocities below it."""
    segments = []
    position: Row | None = None
    for index, line in table.items():
        position_above = position
        position = None
        words = line.split()
        try:
            if len(words) > _MOST_WORDS_IN_A_VELOCITY_LINE:
                _refuse_unpaired(text, position_above)
                position = _parse_position(words, ref_epoch) | {"source_line": index + 1}
            else:
                segments.append(_add_velocity(position_above, line))
        except RowError as error:
            text.refuse(index, error)
    _refuse_unpaired(text, position)
    return segments


def _refuse_unpaired(text: Text, position: Row | None) -> None:
    if position:
        text.refuse(position["source_line"] - 1, "no line of velocities follows this position")


def _parse_position(words: list[str], ref_epoch: int) -> Row:
    # A site's name may hold blanks, so the columns are counted from X.
    places = range(_FIRST_PLACE_OF_X, len(words))
    x_place = next((place for place in places if _COORDINATE.fullmatch(words[place])), None)
    if x_place is None or len(words[x_place - 1]) != 4:
        raise RowError("expected a DOMES number, a name, a technique, a code of 4 characters and X")
    domes, *name, technique, code = words[:x_place]
    names = POSITION_XYZ + POSITION_SIGMAS
    end_of_numbers = x_place + len(names)
    row = parse_numbers(words[x_place:end_of_numbers], names)
    check_distance_from_centre(row)

    rest = words[end_of_numbers:]
    solution = float(rest.pop(0)) if rest and rest[0].isdecimal() else math.nan
    start, end, *epoch = _time_words(rest)
    row |= parse_span(start, end)
    return row | {
        "station": code,
        "segment_name": " ".join(name),
        "ref_epoch": parse_sinex_time(epoch[0]) if epoch else ref_epoch,
        "domes": domes,
        "technique": technique,
        "solution": solution,
    }


def _time_words(words: list[str]) -> list[str]:
    """Return a segment's start, its end and any epoch of its own, each as YY:DDD:SSSSS."""
    if not words:
        return [OPEN, OPEN]
    if len(words) not in (2, 3):
        raise RowError(f"{quote(' '.join(words))} is not a start and an end as YY:DDD:SSSSS")
    # ITRF2000 has "AFTER 98:361" and "BETWEEN 98:361-99:100".
    keyword, days = words[0].upper(), words[1].split("-")
    if len(words) == 2 and keyword == "AFTER":
        return [f"{words[1]}:00000", OPEN]
    if len(words) == 2 and keyword == "BETWEEN" and len(days) == 2:
        return [f"{day}:00000" for day in days]
    return words


def _add_velocity(position: Row | None, line: str) -> Row:
    domes, *words = line.split() or [""]
    velocity = parse_numbers(words, XYZ.velocities + XYZ.sigmas)
    if not position or position["domes"] != domes:
        raise RowError(f"no position of {domes} stands before these velocities")
    has_line_end = line.endswith(("\n", "\r"))
    if not has_line_end and len(words[-1]) < len(words[-2]):
        raise RowError(f"field sigma_z: {quote(words[-1])} is cut short")
    return position | velocity


FORMAT = Format(name="ssc", suffixes=(".ssc",), recognise=recognise, read=read, rate_units="m/yr")
