"""The Nevada Geodetic Laboratory's MIDAS velocities, in metres, with 24 or 27 columns."""

import re

import numpy as np

from ..errors import PboVelError, listing, warn
from ..fields import BY_NAME, POSITION_GEODETIC, RATE_FIELDS, Array, Columns
from ..text.document import Parsed, Text
from ..text.numbers import count_numbers, is_mostly_digits
from ..text.row_parser import RowParser
from ..text.statements import stated_facts
from ..text.tokenizer import tokenize
from ..text.units import SPEED
from ..times import FIRST_YEAR, LAST_YEAR, from_julian_years
from .format import Format

_AXES = ("east", "north", "up")
_EPOCHS = ("first_epoch", "last_epoch")
_NUMBER_COLUMNS = (
    *_EPOCHS,
    "duration",
    "n_epochs",
    "n_good_epochs",
    "n_velocity_pairs",
    *(f"velocity_{axis}" for axis in _AXES),
    *(f"sigma_{axis}" for axis in _AXES),
    *(f"offset_{axis}" for axis in _AXES),
    *(f"outlier_fraction_{axis}" for axis in _AXES),
    *(f"scatter_{axis}" for axis in _AXES),
    "n_steps",
    *POSITION_GEODETIC,
)
"""The columns after the ID and the version. Older files end before the position."""
_PLACE_OF_FIRST_NUMBER = 2
_COLUMNS_WITHOUT_POSITION, _COLUMNS_WITH_POSITION = 24, 27
_FEWEST_NUMBERS_IN_A_ROW = 5
_UNITS_OF_EXTRAS = {
    "duration": "Julian_year",
    **{f"offset_{axis}": "m" for axis in _AXES},
    **{f"scatter_{axis}": SPEED for axis in _AXES},
}
_CAP = 9.999999
"""What MIDAS prints for any larger rate, in m/yr."""
_ROW = re.compile(r"\s*\S+\s+MIDAS[0-9]\s")
_FRAME_IN_FILE_NAME = re.compile(r"(?:^|[^a-z])midas\.([a-z]{2,4}[0-9]{0,4})\.txt", re.IGNORECASE)


def recognise(text: Text) -> bool:
    """A file from which somebody has cut columns is left to the table reader."""
    counts = {len(line.split()) for line in text.head if _ROW.match(line)}
    return _COLUMNS_WITHOUT_POSITION in counts or _COLUMNS_WITH_POSITION in counts


def read(text: Text) -> Parsed:
    first_row = _count_header_lines(text)
    indices, notes = text.body(first_row, b"#")
    split = tokenize(text.lines, indices)
    parser = RowParser(text, split)
    versions = split.column(1).texts()
    is_midas = np.strings.startswith(versions.astype(str), "MIDAS")
    _refuse_repeated_station(parser, is_midas)
    numbers = _parse_numbers(parser, versions, is_midas)

    columns = {name: values for name, values in numbers.items() if name in BY_NAME}
    columns |= {"station": split.column(0).texts(), "source_line": parser.line_numbers}
    extras = {name: values for name, values in numbers.items() if name not in BY_NAME}
    columns, extras = parser.good_rows(columns, extras | {"midas_version": versions})
    if "ref_latitude" in columns:
        text.options.warn_of_unused(text.name, ["positions"], "its rows have their own positions")
    elif len(columns["station"]):
        columns |= _look_up_positions(text, columns["station"].tolist())

    header = text.lines.text_of(0, first_row)
    facts = stated_facts(header)
    frame = _FRAME_IN_FILE_NAME.search(text.file_name)
    facts.frame_in_file_name = frame[1] if frame else ""
    return Parsed(columns, header, facts, notes=notes, extras=extras, units=_UNITS_OF_EXTRAS)


def _count_header_lines(text: Text) -> int:
    """NGL's files have no header, but people add a title or a line of labels."""
    for index, line in enumerate(text.head):
        has_values = count_numbers(line) >= _FEWEST_NUMBERS_IN_A_ROW or is_mostly_digits(line)
        if _ROW.match(line) or has_values:
            return index
    return 0


def _parse_numbers(parser: RowParser, versions: Array, is_midas: Array) -> Columns:
    split = parser.split
    counts = split.counts
    # Most rows tell which kind of file this is, and the others are bad.
    long_rows = np.count_nonzero(counts == _COLUMNS_WITH_POSITION)
    short_rows = np.count_nonzero(counts == _COLUMNS_WITHOUT_POSITION)
    has_positions = long_rows >= short_rows
    count = _COLUMNS_WITH_POSITION if has_positions else _COLUMNS_WITHOUT_POSITION
    parser.refuse(counts != count, lambda row: f"the row has {counts[row]} fields, and not {count}")
    parser.refuse(~is_midas, lambda row: f"the second field is {versions[row]}, and not MIDAS")

    names = _NUMBER_COLUMNS[: count - _PLACE_OF_FIRST_NUMBER]
    numbers = {}
    for place, name in enumerate(names, _PLACE_OF_FIRST_NUMBER):
        numbers[name] = parser.numbers(split.column(place), name)
        if name in RATE_FIELDS:
            numbers[name] = _without_capped_values(parser, numbers[name], name)
    parser.refuse_cut_end(split.column(count - 1), names[-1])
    if has_positions:
        parser.refuse_outside(numbers["ref_latitude"], -90, 90, "ref_latitude")
    for name in _EPOCHS:
        parser.refuse_outside(numbers[name], FIRST_YEAR + 1, LAST_YEAR, name)
        numbers[name] = from_julian_years(numbers[name])
    return numbers


def _without_capped_values(parser: RowParser, values: Array, name: str) -> Array:
    is_capped = np.abs(values) == _CAP
    message = f"{_CAP} is MIDAS's cap and no estimate, so it is read as missing."
    for row in np.flatnonzero(is_capped).tolist():
        parser.warn_of_cell(row, name, message)
    return np.where(is_capped, np.nan, values)


def _refuse_repeated_station(parser: RowParser, is_row: Array) -> None:
    """A MIDAS file has no header, so only a station's second row shows that two were joined."""
    stations = parser.split.column(0).texts()[is_row].tolist()
    first_lines: dict[str, int] = {}
    for station, line in zip(stations, parser.line_numbers[is_row].tolist(), strict=True):
        if station in first_lines:
            raise PboVelError(
                f"{parser.text.name}, line {line}: {station} already has a row on line "
                f"{first_lines[station]}, so two files have been joined together. Split them and "
                "convert each, or use `pbovel-nc stack` for several releases."
            )
        first_lines[station] = line


def _look_up_positions(text: Text, stations: list[str]) -> Columns:
    """Return the stations' positions from the list that the caller has named."""
    if text.options.positions is None:
        warn(
            f"{text.name}: this MIDAS file has no positions. Name NGL's list of them with "
            "--positions (positions=)."
        )
        return {}
    list_text = text.open_other(text.options.positions)
    listed = _read_position_list(list_text)
    listed_positions = np.column_stack([listed[name] for name in POSITION_GEODETIC])

    wanted = set(stations)
    row_of_station: dict[str, int] = {}
    for row, station in enumerate(listed["station"].tolist()):
        first = row_of_station.setdefault(station, row)
        is_repeated = first != row and station in wanted
        if is_repeated and (listed_positions[row] != listed_positions[first]).any():
            line = listed["line"][row]
            raise PboVelError(
                f"{list_text.name}, line {line}: {station} has a second position here."
            )

    positions = np.full((len(stations), 3), np.nan)
    unlisted = []
    for row, station in enumerate(stations):
        if station in row_of_station:
            positions[row] = listed_positions[row_of_station[station]]
        else:
            unlisted.append(station)
    if unlisted:
        warn(f"{list_text.name} has no position for {listing(unlisted)}.")
    return dict(zip(POSITION_GEODETIC, positions.T, strict=True))


def _read_position_list(text: Text) -> Columns:
    """Read a list of ID, latitude, longitude and height, such as NGL's llh.out."""
    indices, _ = text.body(0, b"#")
    starts_with_labels = len(indices) > 1 and not count_numbers(text.lines.text_of(indices[0]))
    if starts_with_labels:
        indices = indices[1:]
    split = tokenize(text.lines, indices)
    parser = RowParser(text, split)
    parser.refuse(split.counts != 4, lambda _: "expected an ID, latitude, longitude and height")
    columns = {"station": split.column(0).texts(), "line": parser.line_numbers}
    for place, name in enumerate(POSITION_GEODETIC, 1):
        columns[name] = parser.numbers(split.column(place), name)
    parser.refuse_outside(columns["ref_latitude"], -90, 90, "ref_latitude")
    parser.refuse_cut_end(split.column(3), "ref_height")
    (columns,) = parser.good_rows(columns)
    text.bad_rows.report(len(columns["line"]))
    return columns


FORMAT = Format(
    name="midas",
    suffixes=(".midas.txt",),
    recognise=recognise,
    read=read,
    rate_units="m/yr",
    takes_positions=True,
)
