"""The facts of a whole table, such as its frame, whether its header or a column gives them."""

import numpy as np

from ...dataset.reference_frame import UNKNOWN_FRAME
from ...errors import PboVelError, listing
from ...fields import Array, Columns, bare_label
from ...geodesy.axes import GEOCENTRIC, GEODETIC
from ...geodesy.plates import distinct_frames
from ...text.parsed import Facts, Parsed
from .advice import second_table_error
from .assignment import assign_columns, missing_fields
from .header import find_units_in_prose, stated_facts
from .label_line import RowShape, find_label_line
from .labels import parse_label
from .layout import Layout, renames_of
from .rows import usual_width
from .spelled_units import find_speed_units

_MOST_NOTES_SEARCHED = 200


def read_facts(layout: Layout) -> Facts:
    """Read the frame and the release date from the lines above the rows."""
    header = layout.text.lines.text_of(0, int(layout.split.indices[0]))
    # Text that was made from GeoJSON has only rows, and its header is kept in the layout.
    header = header or "".join(line for _, line in layout.header)
    if layout.delimiter != " ":
        # A spreadsheet pads or splits each line with its delimiter.
        header = header.replace(f":{layout.delimiter}", ": ").replace(layout.delimiter * 2, "  ")
    return stated_facts(header)


def refuse_second_table(layout: Layout) -> None:
    """Refuse a comment among the rows that gives the rows below it another meaning."""
    text = layout.text
    last_row = int(layout.split.indices[-1]) + 1
    frame = read_facts(layout).reference_frame
    for number, note in layout.notes:
        other_frame = stated_facts(note).reference_frame
        if other_frame and frame not in ("", other_frame):
            raise PboVelError(
                f"{text.name}, line {number}: a second table starts here, in the frame "
                f"{other_frame}. Split the file, and read each part."
            )

    # A comment that is repeated among the rows is examined only where it first stands.
    first_lines = {note: number for number, note in reversed(layout.notes) if number < last_row}
    notes = sorted((number, note) for note, number in first_lines.items())[:_MOST_NOTES_SEARCHED]
    stated_above = {line.units for line in find_units_in_prose(layout.header) if line.quantities}
    for line in find_units_in_prose(notes):
        if line.quantities and stated_above and line.units not in stated_above:
            raise second_table_error(text.name, line.line)
    if layout.labels:
        shape = RowShape(layout.delimiter, frozenset([usual_width(layout.split)]))
        for later_line in notes:
            label_line = find_label_line([later_line], shape, renames_of(text.options))
            if label_line and label_line.is_aligned and _labels_differ(layout, label_line.labels):
                raise second_table_error(text.name, label_line.number)


def _labels_differ(layout: Layout, labels: list[str]) -> bool:
    renames = renames_of(layout.text.options)
    later = assign_columns(labels, renames).variables
    if missing_fields(later):
        return False
    first = assign_columns(layout.labels, renames).variables
    if any(old and new and old != new for old, new in zip(first, later, strict=False)):
        return True
    first_units, later_units = (
        {label.units for label in map(parse_label, texts) if label.has_speed_units}
        for texts in (layout.labels, labels)
    )
    return bool(first_units and later_units and first_units != later_units)


def take_fact_columns(parsed: Parsed, layout: Layout) -> str:
    """Move the columns that repeat a fact in every row out of the extras. Return the units."""
    name = layout.text.name
    frame = take_frame(parsed.extras, name)
    if frame:
        parsed.facts.reference_frame = frame
    parsed.convention = take_convention(parsed.extras, name) or parsed.convention
    name_flag_column(parsed.extras)
    return take_units(parsed.extras, name)


def take_frame(extras: Columns, where: str) -> str:
    """Remove the column `reference_frame`, and return the one frame that it names."""
    frames = distinct_frames(_take_texts(extras, "reference_frame"))
    if len(frames) > 1:
        raise PboVelError(
            f"{where}: the rows are in different frames ({listing(frames)}). "
            "Bring the fields into one with in_frame before joining them."
        )
    return frames[0] if frames and frames[0] != UNKNOWN_FRAME else ""


def take_convention(extras: Columns, where: str) -> str:
    """Remove the column `neu_convention`, and return the one convention that it names."""
    conventions = _take_texts(extras, "neu_convention")
    if len(conventions) > 1:
        raise PboVelError(
            f"{where}: the rows have different values of neu_convention ({listing(conventions)}). "
            "Apply geodetic_neu to each field before joining them."
        )
    if not set(conventions) <= {GEOCENTRIC, GEODETIC}:
        raise PboVelError(
            f"{where}: neu_convention is {GEOCENTRIC} or {GEODETIC}, not {conventions[0]!r}."
        )
    return conventions[0] if conventions else ""


def take_units(extras: Columns, where: str) -> str:
    """Remove a column that gives the units of the rates, and return them."""
    for label, values in extras.items():
        if bare_label(label) not in ("unit", "units"):
            continue
        mentions = [find_speed_units(text) for text in _distinct_texts(values)]
        if not mentions or not all(mentions):
            continue
        units = list(dict.fromkeys(found[0].units for found in mentions))
        if len(units) > 1:
            raise PboVelError(
                f"{where}: the rows are in different units ({listing(units)}). "
                "Split the table, and read each part."
            )
        del extras[label]
        return units[0]
    return ""


def name_flag_column(extras: Columns) -> None:
    """A column `flag` of zeros and ones says which rows are in use, as in Blocks and celeri."""
    flags = extras.get("flag")
    if flags is not None and flags.dtype.kind == "f" and np.isin(flags, (0, 1)).all():
        extras["use_flag"] = extras.pop("flag")


def _take_texts(extras: Columns, name: str) -> list[str]:
    labels = [label for label in extras if bare_label(label) == bare_label(name)]
    return _distinct_texts(extras.pop(labels[0])) if labels else []


def _distinct_texts(values: Array) -> list[str]:
    return [text for text in dict.fromkeys(values.tolist()) if text and isinstance(text, str)]
