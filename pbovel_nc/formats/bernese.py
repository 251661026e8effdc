"""The Bernese software's `.VEL` with the positions of its `.CRD`, and SIRGAS's variant of both."""

import contextlib
import itertools
import math
import os
import re
from typing import NamedTuple

import numpy as np

from ..columns import rescale
from ..dataset.attributes import UNKNOWN_FRAME
from ..errors import FileError, MissingInputError, PboVelError, RowError, listing, quote, warn
from ..fields import BY_NAME, NEU, POSITION_GEODETIC, POSITION_XYZ, RATE_FIELDS, XYZ
from ..files.compression import ANY_SUFFIX
from ..files.places import Location, Place
from ..geodesy.frame_names import same_frame
from ..text.document import Facts, Parsed, Text, joined_files_error
from ..text.numbers import DECIMAL
from ..text.statements import described_frame
from ..text.units import conversion_factor, model_units
from ..times import MISSING, parse_date, parse_time
from .format import Format
from .rows import (
    Row,
    as_columns,
    check_distance_from_centre,
    match_positions,
    parse_numbers,
    parse_sinex_time,
    rows_and_comments,
    warn_of_impossible_days,
)

_LABEL_LINE = re.compile(r"\s*(?:NUM|Nr\.?)\s+STATION\s+NAME\s", re.IGNORECASE)

# A column of numbers has its unit in brackets, as in "VX (M/Y)" and "sig_VX[m/a]".
_LABEL_AND_UNIT = re.compile(r"\s*(\w+)\s*[\[(]([^\])]*)[\])]")
_SEGMENT_LABELS = ["ID-SNX", "START", "END"]
# The variable for each label, in lower case, and the variable for that label after "sig_".
_VARIABLES = {
    "vx": ("velocity_x", "sigma_x"),
    "vy": ("velocity_y", "sigma_y"),
    "vz": ("velocity_z", "sigma_z"),
    "vn": ("velocity_north", "sigma_north"),
    "ve": ("velocity_east", "sigma_east"),
    **dict.fromkeys(["vu", "vh"], ("velocity_up", "sigma_up")),
    "x": ("ref_x", "ref_sigma_x"),
    "y": ("ref_y", "ref_sigma_y"),
    "z": ("ref_z", "ref_sigma_z"),
    **dict.fromkeys(["lat", "latitude"], ("ref_latitude", "ref_sigma_north")),
    **dict.fromkeys(["lon", "long", "longitude"], ("ref_longitude", "ref_sigma_east")),
    **dict.fromkeys(["h", "height"], ("ref_height", "ref_sigma_up")),
}

_ROW = re.compile(
    rf"\s*[0-9]+\s+(?P<name>\S.*?)(?P<numbers>(?:\s+{DECIMAL.pattern}(?!\S))+)(?P<rest>.*)",
    re.DOTALL,
)
# A damaged row still starts with its number and a code, or has two long numbers.
_ROW_OR_ITS_REMAINS = re.compile(r"\s*[0-9]+\s+[A-Z0-9]{1,4}\b|(?:.*?[0-9][.,][0-9]{3}){2}")
_LONGEST_NAME = 16
_RULE = re.compile(r"\s*\*?[-=_]{9,}")
_FRAME = re.compile(
    r"^\s*(?:LOCAL GEODETIC DATUM|Reference frame):[ \t]*(?!EPOCH:)(\w+(?: - \w+)?[^\s,;]*)(.*)",
    re.IGNORECASE | re.MULTILINE,
)
_EPOCH = re.compile(r"EPOCH:[ \t]*(\S+(?: [0-9:]+)?)", re.IGNORECASE)
# Bernese prints four blanks, five columns for the flag, and then the plate.
_FLAG_WIDTH = 5
_FEWEST_BLANKS_FOR_AN_EMPTY_FLAG = 8
_PLATE = re.compile("AFRC|ANTA|ARAB|AUST|CARB|COCO|EURA|INDI|JUFU|NAZC|NOAM|PCFC|PHIL|SOAM")

_SUFFIXES = re.compile(rf"(?:\.vel)?(?P<compression>{ANY_SUFFIX})?$", re.IGNORECASE)
_LOCAL_COMPONENTS = re.compile(r"_(?:NEH|NEU|ENU)$", re.IGNORECASE)


class Layout(NamedTuple):
    factors: dict[str, float]
    """The variable of each column of numbers, in order, and the factor to the model's units."""
    has_segments: bool
    """Whether a point code, a solution number and two dates end each row, as in SIRGAS's files."""
    after_flag: str
    """The variable for what follows the flag: "plate", "remark" for other columns, or nothing."""


def recognise(text: Text) -> bool:
    """A list with positions beside its velocities is no Bernese file, but somebody's own table."""
    variables = _labelled_variables(text)
    is_complete = any(variables.issuperset(axes.velocities) for axes in (XYZ, NEU))
    return is_complete and variables <= RATE_FIELDS


def is_crd(text: Text) -> bool:
    """Tell whether a text is a list of positions without velocities."""
    variables = _labelled_variables(text)
    is_complete = variables.issuperset(POSITION_XYZ) or variables.issuperset(POSITION_GEODETIC)
    return is_complete and variables.isdisjoint(RATE_FIELDS)


def _labelled_variables(text: Text) -> set[str]:
    line = next(filter(_LABEL_LINE.match, text.head), "")
    return {_variable_of(label) for label, _ in _LABEL_AND_UNIT.findall(line)} - {""}


def _variable_of(label: str) -> str:
    value, sigma = _VARIABLES.get(label.lower().removeprefix("sig_"), ("", ""))
    return sigma if label.lower().startswith("sig_") else value


def read(text: Text) -> Parsed:
    if not recognise(text):
        raise PboVelError(
            f"{text.name}: found no line of labels like 'NUM  STATION NAME  VX (M/Y) ...', "
            "which a Bernese .VEL file has. Leave the format out (--from, format=)."
        )
    parsed, rows = _read_station_list(text)
    crd = _open_crd(text) if rows else None
    if crd:
        _add_positions(parsed, rows, text.name, crd)
    # Bernese flags the stations that it has estimated. The others keep a priori values.
    # If several rows share a code, the first gets it as its ID. So the flagged rows go first.
    rows.sort(key=lambda row: not row.get("bernese_flag"))
    parsed.columns, parsed.extras = as_columns(rows)
    if "bernese_flag" in parsed.extras:
        parsed.extras["use_flag"] = np.where(parsed.extras["bernese_flag"] == "", 0.0, 1.0)
    return parsed


def _read_station_list(text: Text) -> tuple[Parsed, list[Row]]:
    """Read a `.VEL` or a `.CRD`. Return what its header and comments say, and its rows."""
    label_line = next(index for index, line in enumerate(text.head) if _LABEL_LINE.match(line))
    layout = _parse_layout(text, label_line)
    end = _end_of_rows(text, label_line)
    lines, comments = rows_and_comments(text, label_line + 1, b"#*")
    rows = []
    for index, line in lines.items():
        if index < end and not _RULE.match(line):
            try:
                rows.append(_parse_row(line, layout) | {"source_line": index + 1})
            except RowError as error:
                text.refuse(index, error)
    warn_of_impossible_days(text, [row["source_line"] - 1 for row in rows])

    header = text.lines.text_of(0, label_line + 1)
    footer = text.lines.text_of(end, len(text.lines))
    comments = [(number, comment) for number, comment in comments if number <= end]
    return Parsed({}, header + footer, Facts(reference_frame=_frame_of(header)), comments), rows


def _parse_layout(text: Text, index: int) -> Layout:
    where = f"{text.name}, line {index + 1}"
    labels = _LABEL_LINE.sub("", text.head[index], count=1)
    factors = {}
    for label, unit in _LABEL_AND_UNIT.findall(labels):
        variable = _variable_of(label)
        if not variable or variable in factors:
            raise PboVelError(f"{where}: the column {quote(label)} is unknown, or stands twice.")
        wanted = model_units(variable) if variable in BY_NAME else "m"  # a position's sigma
        factors[variable] = conversion_factor(unit.strip().lower(), wanted, f"{where}: {label}")

    others = _LABEL_AND_UNIT.sub("", labels).upper().split()
    if others in ([], ["FLAG"], _SEGMENT_LABELS):
        return Layout(factors, has_segments=others == _SEGMENT_LABELS, after_flag="")
    if others in (["PLATE"], ["FLAG", "PLATE"]):
        return Layout(factors, has_segments=False, after_flag="plate")
    if others[0] == "FLAG":
        return Layout(factors, has_segments=False, after_flag="remark")
    raise PboVelError(
        f"{where}: the columns {quote(' '.join(others))} are not known. After the numbers, "
        f"Bernese has FLAG and PLATE, and SIRGAS has {', '.join(_SEGMENT_LABELS)}."
    )


def _end_of_rows(text: Text, label_line: int) -> int:
    """Return the index of the first empty line or rule below the last row. Prose may follow it."""
    end = len(text.lines)
    for index in range(label_line + 1, len(text.lines)):
        line = text.lines.text_of(index)
        if _LABEL_LINE.match(line):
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
    name = re.sub(r"_[0-9]$", "", name)
    remark = _EPOCH.sub("", match[2])
    return described_frame(name + remark) if remark.strip() else name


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
    row = {"station": code, "domes": " ".join(domes)} | _parse_values(words, layout)
    if layout.has_segments:
        return row | _parse_segment(match["rest"].split())
    ends_without_line_break = not match["rest"]
    decimals = [len(word.partition(".")[2]) for word in words]
    if ends_without_line_break and decimals[-1] < decimals[-2]:
        raise RowError(f"the last number, {quote(words[-1])}, is cut short")
    return row | _parse_flag_and_rest(match["rest"], layout)


def _is_name(text: str) -> bool:
    """A damaged first number would otherwise pass for a part of the name."""
    return len(" ".join(text.split())) <= _LONGEST_NAME and not re.search(r"\.[0-9]{3}", text)


def _parse_values(words: list[str], layout: Layout) -> Row:
    row = parse_numbers(words, list(layout.factors))
    for word, (name, factor) in zip(words, layout.factors.items(), strict=True):
        row[name] = float(rescale(np.array(row[name]), factor))
        if "sigma" in name and row[name] < 0:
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
        is_iso = re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", word)
        return parse_time(word) if is_iso else parse_sinex_time(f"{word}:00000")
    except RowError:
        raise RowError(f"{quote(word)} is not a date like 2015-06-01 or 2015:152") from None


def _open_crd(text: Text) -> Text | None:
    """Open the `.CRD` that the caller has named, or else the one beside the `.VEL`."""
    crd = None
    if text.options.positions is not None:
        crd = text.open_other(text.options.positions)
    else:
        for location in places_to_look(text.name):
            with contextlib.suppress(MissingInputError):
                crd = text.open_other(Place(location, text.storage_options))
                break
    if crd is None:
        warn(
            f"{text.name}: found no .CRD file of the same name beside it, so the stations have no "
            "positions. Name the file with --positions (positions=)."
        )
    elif not is_crd(crd):
        raise PboVelError(
            f"{crd.name}: this is no Bernese .CRD file, which has a line of labels like "
            f"'NUM  STATION NAME  X (M) ...'. Name the .CRD of {text.name} with --positions "
            "(positions=)."
        )
    return crd


def places_to_look(location: Location) -> list[str]:
    """Return where the `.CRD` of this `.VEL` may be, the best place first."""
    vel = Place(location)
    suffixes = _SUFFIXES.search(str(vel))
    assert suffixes is not None  # the pattern also matches an empty end
    stem = str(vel)[: suffixes.start()]
    # SIRGAS's NAME_NEH.VEL also goes with NAME_XYZ.CRD, whose positions have more digits.
    stems = list(dict.fromkeys([_LOCAL_COMPONENTS.sub("_XYZ", stem), stem]))
    if vel.path is None:
        # A server may not list its folder, so the .CRD must be named just like the .VEL.
        crd = ".crd" if suffixes[0].startswith(".vel") else ".CRD"
        return [stem + crd + (suffixes["compression"] or "") for stem in stems]
    try:
        files = sorted(vel.parent.entries()) if vel.kind() == "file" else []
    except FileError:
        return []
    places = []
    for name in map(os.path.basename, stems):
        # Any letter case and any compression will do, but the exact stem is first.
        pattern = re.compile(rf"{re.escape(name)}\.crd({ANY_SUFFIX})?", re.IGNORECASE)
        found = sorted(filter(pattern.fullmatch, files), key=lambda file: not file.startswith(name))
        places += [os.path.join(os.path.dirname(stem), file) for file in found]
    return places


def _add_positions(parsed: Parsed, rows: list[Row], name: str, crd: Text) -> None:
    """Give each row its position and that position's epoch. `name` is that of the `.VEL`."""
    crd_header, crd_rows = _read_station_list(crd)
    crd.bad_rows.report(len(crd_rows))
    # SIRGAS has a position for each segment, and Bernese one for each station.
    by_segment = "solution" in rows[0] and "solution" in crd_rows[0]
    stations = [_full_name(row, by_segment) for row in rows]
    listed = [_full_name(row, by_segment) for row in crd_rows]
    table = {key: np.array([row[key] for row in crd_rows]) for key in crd_rows[0]}
    positions = match_positions(stations, listed, table, crd.name)

    epoch = _epoch_of(crd)
    without_position = []
    for index, row in enumerate(rows):
        row.update({key: values[index] for key, values in positions.items()}, ref_epoch=epoch)
        if math.isnan(row[next(iter(positions))]):
            without_position.append(_full_name(row))

    if len(without_position) == len(rows):
        raise PboVelError(
            f"{crd.name} has none of the stations of {name}, such as {without_position[0]}. "
            "Name the right .CRD file with --positions (positions=)."
        )
    if without_position:
        warn(f"{crd.name} has no position for {listing(dict.fromkeys(without_position))}.")
    if epoch == MISSING:
        warn(
            f"{crd.name}: its header gives no epoch like 'EPOCH: 2010-01-01 00:00:00', "
            "so the epoch of the positions is unknown."
        )
    frame, crd_frame = parsed.facts.reference_frame, crd_header.facts.reference_frame
    if frame and crd_frame and not same_frame(frame, crd_frame):
        warn(
            f"{name} is in the frame {frame}, but its positions in {crd.name} are in {crd_frame}. "
            "They are taken as they are."
        )
    parsed.facts.reference_frame = frame or crd_frame


def _epoch_of(crd: Text) -> int:
    """Return the epoch in the header, in nanoseconds since 1970, or `MISSING`."""
    header = itertools.takewhile(lambda line: not _LABEL_LINE.match(line), crd.head)
    match = _EPOCH.search("".join(header))
    try:
        return int(parse_date(match[1]).astype(np.int64)) if match else MISSING
    except PboVelError:
        return MISSING


def _full_name(row: Row, with_segment: bool = False) -> str:
    name = f"{row['station']} {row['domes']}".strip()
    return f"{name} {row['point']} {row['solution']:.0f}" if with_segment else name


FORMAT = Format(
    name="bernese", suffixes=(".vel",), recognise=recognise, read=read, takes_positions=True
)
