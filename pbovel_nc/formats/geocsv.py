"""GeoCSV, as EarthScope's and SCEC's services write velocities: north first, and in metres."""

import re

from ..errors import PboVelError
from ..text.cells import is_number
from ..text.document import Text
from ..text.parsed import Facts, Parsed
from ..text.row_parser import cell_number
from ..text.tokenizer import split_line
from .format import Format
from .table.layout import Layout, find_layout
from .table.reader import read_table
from .table.spelled_units import find_speed_units

_LABELS = {
    "Four Character Station ID": "segment_name",
    "Name": "Name",
    "Ref Datetime": "ref_epoch",
    **{f"Vel {axis}": f"velocity_{axis}" for axis in "xyz"},
}
_DELIMITERS = ",;|\t"
_KEY_AND_VALUE = re.compile(r'[\s"]*#\s*([\w ]+?)\s*:\s*(.*?)[\s"]*$')


def recognise(text: Text) -> bool:
    return _read_keys(text).get("dataset", "").lower().startswith("geocsv")


def read(text: Text) -> Parsed:
    layout = find_layout(text, delimiter=_guess_delimiter(_find_label_line(text)))
    # The header is read by its keys below, so the table reader must not search it for units.
    layout.header = []
    if any(label.lower().startswith("four") for label in layout.labels):
        layout.format_labels = _LABELS

    keys = _read_keys(text)
    # Published files give latitude and longitude the unit "meters", so only speeds count.
    for units in _list_for_columns(keys, "field_unit", layout):
        speeds = find_speed_units(units)
        layout.column_units.append(speeds[0].units if speeds else units)
    for place, mark in enumerate(_list_for_columns(keys, "field_missing", layout)):
        _blank_cells(layout, place, mark)

    parsed = read_table(layout, format_units="m/yr")
    frame = keys.get("reference frame", "").strip(',;"')
    parsed.facts = Facts(reference_frame="_".join(frame.split()))
    return parsed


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


def _list_for_columns(keys: dict[str, str], key: str, layout: Layout) -> list[str]:
    """Return the entry for each column of a header line such as `field_unit`."""
    if not keys.get(key) or not layout.labels:
        return []
    line = keys[key].replace('"', "")
    entries = split_line(line, _guess_delimiter(line))
    count = sum(map(bool, layout.labels))
    has_single_entry = not any(entries[1:]) and len(entries) < count
    if key == "field_missing" and has_single_entry:
        return entries[:1] * count  # One mark serves for all columns.
    # The entries of the last columns may be empty, and a spreadsheet adds further empty ones.
    if len(entries) < count or any(entries[count:]):
        raise PboVelError(
            f"{layout.text.name}, line {layout.split.indices[0]}: there are {count} columns, and "
            f"{key} has {len(entries)} entries. Correct the header."
        )
    return entries[:count]


def _blank_cells(layout: Layout, place: int, mark: str) -> None:
    """Empty the cells of a column that hold its mark for a missing value."""
    if not mark:
        return
    split = layout.split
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
    holds="positions, rates, epochs, the frame",
    recognise=recognise,
    read=read,
    is_table=True,
)
