"""NeoKinema's `.gps`: a title, a Fortran FORMAT, labels, and rows that the FORMAT slices."""

import re
from typing import NamedTuple

import numpy as np

from ..columns import rescale
from ..dataset.attributes import UNKNOWN_FRAME
from ..dataset.edits import LOCAL
from ..dataset.grid import Grid
from ..errors import PboVelError, listing, quote, warn
from ..fields import HORIZONTAL, RATE_FIELDS, Array, Columns
from ..geodesy.frame_names import frames_in
from ..text.document import Parsed, Text, joined_files_error
from ..text.numbers import count_numbers
from ..text.row_parser import RowParser
from ..text.statements import stated_facts
from ..text.tokenizer import tokenize
from .export import (
    align_columns,
    export_title,
    format_rows,
    frame_as_word,
    join_lines,
    safe_names,
    warn_of_colocated,
)
from .format import Format
from .rows import refuse_other_labels, rows_and_comments

_NUMBER_DESCRIPTOR = re.compile(r"[(,]\s*[0-9]*(?:ES|[FEGD]) *[0-9]+\.[0-9]+", re.IGNORECASE)
_FORMAT_WITH_DECIMAL_COMMAS = re.compile(r"\s*\(F[0-9]+,[0-9]+,F", re.IGNORECASE)
_FORMAT_WITH_NAME_FIRST = re.compile(r"\(\s*(?:[0-9]*X\s*,\s*)?A[0-9]", re.IGNORECASE)
_DESCRIPTOR = re.compile(
    r"(?P<repeat>[0-9]{0,2})(?P<letter>X|A|ES|[FEGD])(?P<width>[0-9]{0,3})(?:\.[0-9]+)?"
)
_NUMBER, _TEXT, _GAP = "F", "A", "X"  # the kinds of slot, by Fortran's letters
_EXPECTED_KINDS = re.compile("F{7}A{0,2}")  # seven numbers, and perhaps a frame and a name
# Its labels spell mm/yr as mmpa, for millimetres per annum.
_OTHER_UNITS_IN_LABEL = re.compile(r"(?<![^\W_])[cdknuµ]?mpa(?![^\W_])", re.IGNORECASE)
_HEADER_LINES = 3
_FEWEST_NUMBERS_IN_A_ROW = 5
_PLAIN_NAME = re.compile(r"\w[\w ,.()'/-]*(?<! )", re.ASCII)
_USUAL_FRAME_WIDTH = 15
# NeoKinema's companion OrbScore2 prints larger numbers with the same FORMAT, so they need room.
_SPARE_WIDTH = 3


class _Slot(NamedTuple):
    """The place that the FORMAT gives to a number, a text or a gap."""

    kind: str
    start: int
    stop: int | None
    """None for a text that runs to the end of the line."""


def recognise(text: Text) -> bool:
    """Look for the FORMAT. A damaged or misplaced one counts, or the rows would pass for GMT's."""
    for number, line in enumerate(text.head[: 2 * _HEADER_LINES], 1):
        is_format = _NUMBER_DESCRIPTOR.search(line) or _FORMAT_WITH_DECIMAL_COMMAS.match(line)
        # Other tables quote their FORMAT too, in a comment or with the name in front.
        is_comment = number != 2 and line.lstrip().startswith(("#", "*", "%", "!"))
        if is_format and not is_comment and not _FORMAT_WITH_NAME_FIRST.search(line):
            return True
    return False


def read(text: Text) -> Parsed:
    title, format_line, labels, *_ = [*text.head, "", ""]
    slots = _parse_format(format_line)
    kinds = "".join(slot.kind for slot in slots if slot.kind != _GAP)
    if not _EXPECTED_KINDS.fullmatch(kinds) or any(slot.stop is None for slot in slots[:-1]):
        raise PboVelError(
            f"{text.name}, line 2: {quote(format_line.strip(), 99)} is not a FORMAT of seven "
            "numbers, a frame and a name."
        )
    if count_numbers(labels) >= _FEWEST_NUMBERS_IN_A_ROW:
        raise PboVelError(f"{text.name}, line 3: a row stands where the column labels belong.")
    if labels:
        refuse_other_labels(text, _HEADER_LINES - 1, HORIZONTAL)
    if units := _OTHER_UNITS_IN_LABEL.search(labels):
        raise PboVelError(
            f"{text.name}, line 3: a label gives the units {units[0]!r}, but the format neokinema "
            "has mm/yr (mmpa). Convert the values, or correct the label if it is wrong."
        )
    lines, notes = rows_and_comments(text, _HEADER_LINES, b"#!")
    for index, line in lines.items():
        if line.lstrip().startswith("(") and _NUMBER_DESCRIPTOR.match(line.lstrip()):
            # The index of the FORMAT is the number of the title above it.
            raise joined_files_error(text.name, line=index)

    parser = RowParser(text, tokenize(text.lines, np.array(list(lines), int)))
    (columns,) = parser.good_rows(_parse_rows(parser, slots))
    frames = columns.pop("frame_as_written")
    parsed = Parsed(columns, title + format_line + labels, stated_facts(title), notes=notes)
    _set_frame(text, parsed, frames)
    return parsed


def _parse_format(line: str) -> list[_Slot]:
    """Return the slots of a Fortran FORMAT, or none if a part of it is not understood."""
    descriptors = re.sub(r"\s", "", line.upper()).removeprefix("(").removesuffix(")")
    slots = []
    start = 0
    for descriptor in descriptors.split(","):
        match = _DESCRIPTOR.fullmatch(descriptor)
        if not match:
            return []
        kind = match["letter"] if match["letter"] in (_TEXT, _GAP) else _NUMBER
        width = 1 if kind == _GAP else int(match["width"] or 0)
        for _ in range(int(match["repeat"] or 1)):
            slots.append(_Slot(kind, start, start + width if width else None))
            start += width
    return slots


def _parse_rows(parser: RowParser, slots: list[_Slot]) -> Columns:
    split = parser.split
    number_slots = [slot for slot in slots if slot.kind == _NUMBER]
    end = max(slot.stop or 0 for slot in number_slots)
    parser.refuse(split.row_texts.lengths < end, lambda _: "the row is cut short, or is no row")
    columns = {}
    for name, slot in zip(HORIZONTAL, number_slots, strict=True):
        cells = split.at_positions(slot.start, slot.stop)
        values = parser.numbers(cells, name)
        # Fortran would read a blank field as 0, and would put a point into a number that has none.
        has_point = np.array(["." in cell for cell in cells.texts()], bool)
        is_bad = (cells.lengths == 0) | ((np.abs(values) > 0) & ~has_point)
        for row in np.flatnonzero(is_bad).tolist():
            parser.faults.setdefault(row, f"field {name} is blank or has no decimal point")
        columns[name] = rescale(values, 0.001) if name in RATE_FIELDS else values
    for slot in slots:
        if slot.kind == _GAP:
            is_shifted = split.at_positions(slot.start, slot.stop).lengths > 0
            parser.refuse(is_shifted, lambda _: "the row does not stand in its FORMAT's columns")
    parser.refuse_outside(columns["ref_latitude"], -90, 90, "ref_latitude")

    text_slots = [slot for slot in slots if slot.kind == _TEXT]
    frames = names = np.full(len(split.counts), "")
    if text_slots:
        frames = split.at_positions(text_slots[0].start, text_slots[0].stop).texts()
    if len(text_slots) > 1:
        # The name is taken to the end of the line, so that a long one is not cut.
        names = split.at_positions(text_slots[1].start, None).texts()
    numbers_in_name = np.array([len(re.findall(r"[0-9]\.[0-9]", name)) for name in names.tolist()])
    holds_a_row = numbers_in_name >= _FEWEST_NUMBERS_IN_A_ROW
    parser.refuse(holds_a_row, lambda _: "two rows have run together")
    columns |= {"segment_name": names, "frame_as_written": frames}
    return columns | {"source_line": parser.line_numbers}


def _set_frame(text: Text, parsed: Parsed, labels: Array) -> None:
    """Give the field the frame that all its rows name, or else keep each row's label."""
    words = ["_".join(label.split()) for label in labels.tolist()]
    known_words = [word for word in words if word not in ("", UNKNOWN_FRAME)]
    frames = list(frames_in(known_words))
    # A row that names no frame may be in another one than the rest.
    has_unknown = len(known_words) < len(words)
    if len(frames) > 1 or (frames and has_unknown):
        parsed.facts.reference_frame = ""
        parsed.extras = {"frame_as_written": labels}
        examples = listing([word or "none" for word in dict.fromkeys(words)], most=3)
        warn(
            f"{text.name}: its rows name several frames ({examples}), so the field's frame is "
            "unknown. The variable frame_as_written has each row's."
        )
    elif any(words):  # Without any label, the frame in the title stands.
        parsed.facts.reference_frame = frames[0] if frames else ""


def write(grid: Grid) -> bytes:
    numbers, rows = format_rows(grid, "neokinema", HORIZONTAL, west=-180)
    warn_of_colocated(rows, "neokinema")
    numbers = align_columns(numbers, _SPARE_WIDTH)
    frames = _frame_labels(grid, rows["station"])
    frame_width = max([_USUAL_FRAME_WIDTH, *map(len, frames)])
    frames = [frame.ljust(frame_width) for frame in frames]
    # The name runs to the end of the line, so it may hold blanks and commas.
    names = list(rows["label"])
    if not all(map(_PLAIN_NAME.fullmatch, names)):
        names = safe_names(names, "neokinema")
    header = [
        export_title(grid),
        f"({','.join(map(_descriptor_of, numbers))},1X,A{frame_width},1X,A)",
        "E_lon_deg N_lat_deg v_E_mmpa v_N_mmpa v_E_sigma v_N_sigma correlation frame name",
    ]
    return join_lines(header, [*numbers, frames, names], lead=" ")


def _descriptor_of(column: list[str]) -> str:
    """Return the FORMAT of a column of aligned numbers, with the blank before it."""
    cell = column[0] if column else "0.0"
    decimals = cell.partition(".")[2]
    return f"F{len(cell) + 1}.{len(decimals)}"


def _frame_labels(grid: Grid, stations: Array) -> list[str]:
    """Return the field's frame for each station. Only if that is unknown do rows keep their own."""
    frame = frame_as_word(grid)
    if frame != UNKNOWN_FRAME:
        return [frame] * len(stations)
    as_written = dict(zip(grid.rows["station"], grid.texts("frame_as_written"), strict=True))
    return [as_written[station] or frame for station in stations]


FORMAT = Format(
    name="neokinema",
    suffixes=(".gps",),
    recognise=recognise,
    read=read,
    rate_units="mm/yr",
    write=write,
    uses=LOCAL,
)
