"""Finds the rows of a table that have too few or too many cells, or impossible values."""

import numpy as np

from ...errors import quote
from ...fields import BY_NAME, HORIZONTAL_SIGMAS, NEU, POSITION_XYZ, XYZ, Array, Columns
from ...text.cells import MANGLED_ID, MANGLED_ID_ADVICE, are_numbers, count_numbers
from ...text.row_parser import RowParser
from ...text.spans import Spans
from .advice import second_table_error
from .assignment import missing_fields
from .label_line import names_fields
from .labels import IDS
from .layout import renames_of
from .orders import ColumnOrder
from .rows import holds_numbers, usual_count, usual_width

NEGATIVE_SIGMA = "a negative sigma suggests that the columns are in another order"
_NO_VERTICAL = "a negative sigma means no estimate, so the vertical rate and sigma are missing."
_SHORT_ROW = "the row has fewer cells than there are columns. Its last ones are read as missing."
_PLACEHOLDER_RATE = "no station moves so fast, so this means no estimate and is read as missing."
_PLACEHOLDER_RATES = (999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999)
_MOST_LINES_OF_TEXT = 200
_SUMMARY_WORDS = ("total", "average", "median", "sum", "mean")
_LIMITS = {"ref_longitude": (-360, 360), "ref_latitude": (-90, 90)}
_LIMITS |= dict.fromkeys(NEU.correlations + XYZ.correlations, (-1, 1))


def refuse_lines_of_text(parser: RowParser, variables: list[str]) -> None:
    """Refuse the lines among the rows that are no rows, and the rows that start with `#N/A`."""
    split = parser.split
    lost = parser.text.lost_first_values(split.indices)
    parser.refuse(np.isin(split.indices, list(lost)), lambda row: lost[split.indices[row]])

    places = [place for place, name in enumerate(variables) if _is_number_field(name)]
    # A line whose first value ends in a digit is left to the parser of the cells.
    finals = split.column(places[0]).finals
    lacks_numbers = (finals < ord("0")) | (finals > ord("9"))
    if not lacks_numbers.any():
        return
    for place in places:  # Keep only the lines in which no field at all is a number.
        lacks_numbers[lacks_numbers] = ~are_numbers(split.take(lacks_numbers).column(place))
    for row in np.flatnonzero(lacks_numbers)[:_MOST_LINES_OF_TEXT].tolist():
        if names_fields(split.row_texts.text(row), renames_of(parser.text.options)):
            raise second_table_error(parser.text.name, int(parser.line_numbers[row]))
    parser.refuse(
        lacks_numbers,
        lambda row: (
            f"{quote(split.row_texts.text(row).strip())} is no row. If a second table starts "
            "here, split the file; a note must start with #"
        ),
    )


def check_cell_counts(parser: RowParser, variables: list[str], labels: list[str]) -> None:
    """Check the rows of a table that goes by labels. A row may lack its last cells."""
    split = parser.split
    counts, usual = split.counts, usual_width(split)
    # The fewest cells that hold a position and a rate.
    needed = next(n for n in range(len(variables) + 1) if not missing_fields(variables[:n]))
    parser.refuse(
        counts < needed,
        lambda row: (
            f"the row is cut short or lacks a field: it has {counts[row]} cells for "
            f"{len(variables)} columns, so {labels[counts[row]]} is missing"
        ),
    )
    _refuse_cut_last_row(parser, variables, labels)
    _warn_of_short_rows(parser, labels)

    # A remark may follow the last column, but a number there shows that cells have moved.
    width = max(usual, len(variables))
    if counts.max() <= width:
        return
    has_moved = are_numbers(split.column(width))
    last = split.column(width - 1)
    if not holds_numbers(last):
        has_moved |= (counts > width) & are_numbers(last) & last.numbers().has_point
    parser.refuse(
        has_moved,
        lambda row: (
            f"the row has {counts[row]} cells for {width} columns; "
            "a cell that holds the delimiter lacks quotes, or the file holds several tables"
        ),
    )
    _refuse_joined_rows(parser, width, sum(map(_is_number_field, variables)))


def check_cells_of_order(parser: RowParser, order: ColumnOrder, width: int) -> None:
    """Check the rows of a format that goes by place. `width` counts any further columns too."""
    split, count = parser.split, len(order.numbers)
    counts = split.counts
    is_bad = counts < count
    if not order.allows_remarks:
        is_bad |= split.rest_of_row(width).lengths > 0
    parser.refuse(
        is_bad,
        lambda row: (
            f"the row has {counts[row]} fields, and {order.name} has {count} numbers and a name"
        ),
    )


def check_names_of_order(parser: RowParser, order: ColumnOrder) -> None:
    """A number that is split in two, or a lost line end, must not pass for a name and a remark."""
    split, count = parser.split, len(order.numbers)
    usual = int(np.bincount(split.counts).argmax())
    names = split.column(count)
    as_numbers = names.numbers()
    is_fraction = as_numbers.is_plain & as_numbers.has_point
    is_rare_fraction = is_fraction & (2 * is_fraction.sum() <= len(is_fraction))
    parser.refuse(
        is_rare_fraction | (as_numbers.is_plain & (split.counts > usual)),
        lambda row: (
            f"the number {names.text(row)} stands where the name belongs, "
            "so a field is split or added"
        ),
    )
    is_short = split.counts < usual
    if is_short.any():
        last = split.column(count - 1)
        # A name such as 0042 has moved into the place of the last number.
        is_code = (last.initials == ord("0")) & (last.lengths > 1) & ~last.numbers().has_point
        parser.refuse(is_code & is_short, lambda _: "a field is missing before the name")
    _refuse_joined_rows(parser, count, count)
    _refuse_cut_last_row(parser, order.variables, order.variables)


def warn_of_mangled_ids(parser: RowParser, ids: Spans) -> None:
    """Warn of numbers like 42 or 1.00E+10 among IDs of four characters."""
    is_usual = ids.lengths == 4
    if 2 * is_usual.sum() <= len(is_usual):
        return
    for row in np.flatnonzero(~is_usual).tolist():
        if MANGLED_ID.fullmatch(ids.text(row)):
            parser.warn_of_cell(row, quote(ids.text(row)), MANGLED_ID_ADVICE)


def check_values(parser: RowParser, columns: Columns, labels: dict[str, str]) -> None:
    """Refuse impossible values, and make those that stand for "no estimate" missing."""
    if "segment_name" in columns or "station" in columns:
        _refuse_summary_rows(parser, columns)
    _make_placeholders_missing(parser, columns, labels)
    for name, values in columns.items():
        if name in HORIZONTAL_SIGMAS + XYZ.sigmas + ("sigma_up",):
            parser.refuse(
                values < 0,
                lambda row, name=name: (  # type: ignore[misc]
                    f"field {labels[name]} is {columns[name][row]:g}, and {NEGATIVE_SIGMA}"
                ),
            )
        elif name in _LIMITS:
            parser.refuse_outside(values, *_LIMITS[name], labels[name])


def check_flags(parser: RowParser, extras: Columns) -> None:
    """Refuse the rows whose flag, as Blocks has one, is outside 0 to 1."""
    flags = extras.get("use_flag")
    if flags is not None and flags.dtype.kind == "f":
        parser.refuse_outside(flags, 0, 1, "flag")


def _mark_no_vertical(columns: Columns) -> Array:
    """Mark the rows whose vertical sigma is a negative placeholder, such as -1 in all of them."""
    is_negative = columns["sigma_up"] < 0
    is_placeholder = len(np.unique(columns["sigma_up"][is_negative])) <= 2
    return np.asarray(is_negative & is_placeholder)


def _make_placeholders_missing(parser: RowParser, columns: Columns, labels: dict[str, str]) -> None:
    if "sigma_up" in columns:
        no_vertical = _mark_no_vertical(columns)
        for row in np.flatnonzero(no_vertical).tolist():
            parser.warn_of_cell(row, labels["sigma_up"], _NO_VERTICAL)
        for name in columns.keys() & {"velocity_up", "sigma_up"}:
            columns[name][no_vertical] = np.nan
    for name in columns.keys() & {*NEU.velocities, *XYZ.velocities}:
        fast_rows = np.flatnonzero(np.abs(columns[name]) >= min(_PLACEHOLDER_RATES))
        for row in fast_rows[np.isin(np.abs(columns[name][fast_rows]), _PLACEHOLDER_RATES)]:
            parser.warn_of_cell(row, f"{labels[name]} {columns[name][row]:g}", _PLACEHOLDER_RATE)
            columns[name][row] = np.nan


def _refuse_summary_rows(parser: RowParser, columns: Columns) -> None:
    names = columns.get("station", columns.get("segment_name"))
    position = columns.get("ref_latitude", columns.get(POSITION_XYZ[0]))
    assert names is not None and position is not None
    # A summary row has no position, or else it is one of the last rows.
    last_rows = range(len(names))[-len(_SUMMARY_WORDS) :]
    for row in {*np.flatnonzero(np.isnan(position)).tolist(), *last_rows}:
        word = names[row].lower().strip(":")
        # SUM and MEAN may also be the IDs of stations.
        could_be_id = len(word) <= 4 and not np.isnan(position[row])
        if word in _SUMMARY_WORDS and not could_be_id:
            cause = f"{quote(str(names[row]))} is a spreadsheet's summary row, and no station"
            parser.faults.setdefault(row, cause)


def _warn_of_short_rows(parser: RowParser, labels: list[str]) -> None:
    """Warn of the rows that lack a number, since they may have lost any of their cells."""
    split = parser.split
    shortest, longest = int(split.counts.min()), min(int(split.counts.max()), len(labels))
    numeric = [place for place in range(shortest, longest) if holds_numbers(split.column(place))]
    for row in np.flatnonzero(split.counts <= max(numeric, default=-1)).tolist():
        parser.warn_of_cell(row, f"from {labels[split.counts[row]][:40]} on", _SHORT_ROW)


def _refuse_joined_rows(parser: RowParser, width: int, numbers: int) -> None:
    """Refuse the rows whose remark holds nearly as many numbers as a row."""
    split = parser.split
    is_joined = split.counts >= max(usual_width(split), width) + numbers - 1
    remarks = split.take(is_joined).rest_of_row(width).texts()
    is_joined[is_joined] = [count_numbers(remark) >= max(numbers - 2, 2) for remark in remarks]
    parser.refuse(is_joined, lambda _: "two rows have run together")


def _refuse_cut_last_row(parser: RowParser, variables: list[str], labels: list[str]) -> None:
    """Refuse a last row that has no line end and is shorter than the others."""
    if not parser.ends_without_line_break():
        return
    counts = parser.split.counts
    usual = usual_count(parser.split)
    if counts[-1] < usual:
        parser.refuse_last_row("the file ends inside this row: it is cut short")
    elif usual <= len(variables) and variables[usual - 1] not in IDS:
        parser.refuse_cut_end(parser.split.column(usual - 1), labels[usual - 1])


def _is_number_field(name: str) -> bool:
    return name in BY_NAME and BY_NAME[name].kind == "number"
