"""GeoCSV, as EarthScope's and SCEC's services write velocities: north first, and in metres."""

import re

from ..errors import PboVelError
from ..fields import LON_LAT
from ..text.column_names import short_name
from ..text.document import Parsed, Text
from ..text.numbers import cell_number, is_number
from ..text.tokenizer import split_line
from ..text.units import find_speed_units
from .format import Format
from .table.cells import Table
from .table.labels import parse_label
from .table.layout import find_table
from .table.reader import read_table

_LABELS = {
    "Four Character Station ID": "segment_name",
    "Name": "Name",
    "Ref Datetime": "ref_epoch",
    **{f"Vel {axis}": f"velocity_{axis}" for axis in "xyz"},
}
_DELIMITERS = ",;|\t"
_OTHER_ANGLE_UNITS = re.compile(r"west|south|[_°][WS]\b|rad|gon|arc", re.IGNORECASE)
_KEY_AND_VALUE = re.compile(r'[\s"]*#\s*([\w ]+?)\s*:\s*(.*?)[\s"]*$')


def recognise(text: Text) -> bool:
    return _read_keys(text).get("dataset", "").lower().startswith("geocsv")


def read(text: Text) -> Parsed:
    table = find_table(text, delimiter=_guess_delimiter(_find_label_line(text)))
    # The lines for the columns are read below, so the table reader must not search them for units.
    table.header = [note for note in table.header if "field_" not in note[1]]
    if any(label.lower().startswith("four") for label in table.labels):
        table.format_labels = _LABELS

    keys = _read_keys(text)
    for place, units in enumerate(_list_for_columns(keys, "field_unit", table)):
        speeds = find_speed_units(units)
        table.column_units.append(parse_label(f"({units})").units if speeds else units)
        # Published files give latitude and longitude the unit "meters", which cannot count.
        field = parse_label(table.labels[place]).meaning
        if field in LON_LAT and _OTHER_ANGLE_UNITS.search(units):
            table.labels[place] = f"{short_name(field)} ({units})"
    for place, mark in enumerate(_list_for_columns(keys, "field_missing", table)):
        _blank_cells(table, place, mark)
    return read_table(table, format_units="m/yr")


def _find_label_line(text: Text) -> str:
    """Return the first line that is neither empty nor a comment, even a quoted one."""
    for line in text.head:
        content = line.strip(' \t\r\n",;')
        if content and not content.startswith("#"):
            return line
    raise PboVelError(f"{text.name}: no column line follows the header, so it is cut short.")


def _guess_delimiter(line: str) -> str:
    return max(_DELIMITERS, key=line.count)


def _read_keys(text: Text) -> dict[str, str]:
    matches = filter(None, map(_KEY_AND_VALUE.match, text.head))
    return {match[1].lower(): match[2] for match in matches}


def _list_for_columns(keys: dict[str, str], key: str, table: Table) -> list[str]:
    """Return the entry for each column of a header line such as `field_unit`."""
    if not keys.get(key) or not table.labels:
        return []
    line = keys[key].replace('"', "")
    entries = split_line(line, _guess_delimiter(line))
    count = sum(map(bool, table.labels))
    has_single_entry = not any(entries[1:]) and len(entries) < count
    if key == "field_missing" and has_single_entry:
        return entries[:1] * count  # One mark serves for all columns.
    # The entries of the last columns may be empty, and a spreadsheet adds further empty ones.
    if len(entries) < count or any(entries[count:]):
        raise PboVelError(
            f"{table.text.name}, line {table.split.indices[0]}: there are {count} columns, and "
            f"{key} has {len(entries)} entries. Correct the header."
        )
    return entries[:count]


def _blank_cells(table: Table, place: int, mark: str) -> None:
    """Empty the cells of a column that hold its mark for a missing value."""
    if not mark:
        return
    split = table.split
    cells = split.column(place)
    is_missing = cells.texts() == mark
    if is_number(mark) and mark[-1].isdigit():
        # The mark -999 also stands for -999.00.
        numbers = cells.numbers()
        is_missing |= numbers.is_plain & (numbers.values == cell_number(mark.replace(",", ".")))
    chosen = split.firsts[is_missing & (place < split.counts)] + place
    split.cells.stops[chosen] = split.cells.starts[chosen]


FORMAT = Format(
    name="geocsv",
    suffixes=(".geocsv",),
    recognise=recognise,
    read=read,
    is_table=True,
)
