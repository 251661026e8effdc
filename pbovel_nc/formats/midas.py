"""The Nevada Geodetic Laboratory's MIDAS velocities, in metres, with 24 or 27 columns."""

import re

import numpy as np

from ..errors import PboVelError, listing, warn
from ..fields import BY_NAME, POSITION_GEODETIC, RATE_FIELDS, Columns
from ..text.document import Parsed, Text
from ..text.numbers import count_numbers, is_mostly_digits
from ..text.row_parser import RowParser
from ..text.statements import stated_facts
from ..text.tokenizer import tokenize
from ..text.units import SPEED
from ..times import FIRST_YEAR, LAST_YEAR, from_julian_years
from .format import Format
from .rows import match_positions, refuse_other_labels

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
_ORDER_OF_LABELS = (*(f"velocity_{axis}" for axis in _AXES), "ref_latitude", "ref_longitude")
_PLACE_OF_FIRST_NUMBER = 2
_WIDTHS = (27, 24)
_FEWEST_NUMBERS_IN_A_ROW = 5
_UNITS_OF_EXTRAS = {
    "duration": "Julian_year",
    **{f"offset_{axis}": "m" for axis in _AXES},
    **{f"scatter_{axis}": SPEED for axis in _AXES},
}
_CAP = 9.999999
"""What MIDAS prints for any larger rate, in m/yr."""
_CAP_WARNING = f"{_CAP} is MIDAS's cap and no estimate, so it is read as missing."
_ROW = re.compile(r"\s*\S+\s+MIDAS[0-9]\s")
_FRAME_IN_FILE_NAME = re.compile(r"(?:^|[^a-z])midas\.([a-z]{2,4}[0-9]{0,4})\.txt", re.IGNORECASE)


def recognise(text: Text) -> bool:
    """A file from which somebody has cut columns is left to the table reader."""
    return any(len(line.split()) in _WIDTHS for line in text.head if _ROW.match(line))


def read(text: Text) -> Parsed:
    # NGL's files have no header, but people add a title or a line of labels.
    first_row = next((index for index, line in enumerate(text.head) if _may_be_row(line)), 0)
    if first_row:
        refuse_other_labels(text, first_row - 1, _ORDER_OF_LABELS)
    indices, notes = text.body(first_row, b"#")
    parser = RowParser(text, tokenize(text.lines, indices))
    (parsed_rows,) = parser.good_rows(_parse_rows(parser))
    extras = {name: values for name, values in parsed_rows.items() if name not in BY_NAME}
    columns = {name: values for name, values in parsed_rows.items() if name in BY_NAME}
    columns["source_line"] = extras.pop("source_line")
    if "ref_latitude" in columns:
        text.options.warn_of_unused(text.name, ["positions"], "its rows have their own positions")
    elif len(columns["station"]):
        columns |= _look_up_positions(text, columns["station"].tolist())

    header = text.lines.text_of(0, first_row)
    facts = stated_facts(header)
    frame = _FRAME_IN_FILE_NAME.search(text.file_name)
    facts.frame_in_file_name = frame[1] if frame else ""
    return Parsed(columns, header, facts, notes=notes, extras=extras, units=_UNITS_OF_EXTRAS)


def _may_be_row(line: str) -> bool:
    has_values = count_numbers(line) >= _FEWEST_NUMBERS_IN_A_ROW or is_mostly_digits(line)
    return has_values or bool(_ROW.match(line))


def _parse_rows(parser: RowParser) -> Columns:
    split, counts = parser.split, parser.split.counts
    stations, versions = split.column(0).texts(), split.column(1).texts()
    is_midas = np.strings.startswith(versions.astype(str), "MIDAS")
    # A MIDAS file has no header, so only a station's second row shows that two were joined.
    first_lines: dict[str, int] = {}
    for station, line in zip(stations[is_midas], parser.line_numbers[is_midas], strict=True):
        if first_lines.setdefault(station, line) != line:
            raise PboVelError(
                f"{parser.text.name}, line {line}: {station} already has a row on line "
                f"{first_lines[station]}, so two files have been joined together. Split them and "
                "convert each, or use `pbovel-nc stack` for several releases."
            )

    # Most rows tell which kind of file this is, and the others are bad.
    count = max(_WIDTHS, key=lambda width: np.count_nonzero(counts == width))
    parser.refuse(counts != count, lambda row: f"the row has {counts[row]} fields, and not {count}")
    parser.refuse(~is_midas, lambda row: f"the second field is {versions[row]}, and not MIDAS")

    names = _NUMBER_COLUMNS[: count - _PLACE_OF_FIRST_NUMBER]
    columns = {}
    for place, name in enumerate(names, _PLACE_OF_FIRST_NUMBER):
        values = parser.numbers(split.column(place), name)
        is_capped = (np.abs(values) == _CAP) & (name in RATE_FIELDS)
        for row in np.flatnonzero(is_capped).tolist():
            parser.warn_of_cell(row, name, _CAP_WARNING)
        columns[name] = np.where(is_capped, np.nan, values)
    parser.refuse_cut_end(split.column(count - 1), names[-1])
    if "ref_latitude" in columns:
        parser.refuse_outside(columns["ref_latitude"], -90, 90, "ref_latitude")
    for name in _EPOCHS:
        parser.refuse_outside(columns[name], FIRST_YEAR + 1, LAST_YEAR, name)
        columns[name] = from_julian_years(columns[name])
    columns |= {"station": stations, "midas_version": versions}
    return columns | {"source_line": parser.line_numbers}


def _look_up_positions(text: Text, stations: list[str]) -> Columns:
    """Return the positions from the list that the caller has named, such as NGL's llh.out."""
    if text.options.positions is None:
        warn(
            f"{text.name}: this MIDAS file has no positions. Name NGL's list of them with "
            "--positions (positions=)."
        )
        return {}
    llh = text.open_other(text.options.positions)
    indices, _ = llh.body(0, b"#")
    starts_with_labels = len(indices) > 1 and not count_numbers(llh.lines.text_of(indices[0]))
    split = tokenize(llh.lines, indices[1:] if starts_with_labels else indices)
    parser = RowParser(llh, split)
    parser.refuse(split.counts != 4, lambda _: "expected an ID, latitude, longitude and height")
    table = {"station": split.column(0).texts(), "source_line": parser.line_numbers}
    for place, name in enumerate(POSITION_GEODETIC, 1):
        table[name] = parser.numbers(split.column(place), name)
    parser.refuse_outside(table["ref_latitude"], -90, 90, "ref_latitude")
    parser.refuse_cut_end(split.column(3), "ref_height")
    (table,) = parser.good_rows(table)
    listed = table["station"].tolist()
    llh.bad_rows.report(len(listed))

    positions = match_positions(stations, listed, table, llh.name)
    unlisted = np.array(stations)[np.isnan(positions["ref_latitude"])]
    if len(unlisted):
        warn(f"{llh.name} has no position for {listing(unlisted)}.")
    return positions


FORMAT = Format(
    name="midas",
    suffixes=(".midas.txt",),
    recognise=recognise,
    read=read,
    rate_units="m/yr",
    takes_positions=True,
)
