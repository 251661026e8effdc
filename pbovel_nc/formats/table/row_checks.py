"""Finds the lines of a table that have too few or too many cells, or that are no stations."""

import re

import numpy as np

from ...errors import PboVelError, quote
from ...fields import BY_NAME, Columns, bare_label
from ...geodesy.frame_names import same_frame
from ...text.cells import MANGLED_ID, MANGLED_ID_ADVICE, are_numbers
from ...text.document import warn_lines
from ...text.numbers import count_numbers, is_number
from ...text.row_parser import RowParser
from ...text.spans import Spans
from ...text.statements import find_units_in_prose, stated_facts
from ...text.tokenizer import split_line
from .cells import Table, holds_numbers, usual_count, usual_width
from .columns import Plan
from .label_line import RowShape, find_label_line, names_fields
from .labels import IDS, assign_columns, missing_fields, parse_label
from .orders import ColumnOrder

_SHORT_ROW = "the row has fewer cells than there are columns. Its last ones are read as missing."
_MOST_LINES_OF_TEXT = 200
_MARKED_LINE = re.compile(r"\s*([*%!>]+)(.*)")
_MARKED_ROW = (
    "the line looks like a row, but its first character makes it a comment, so it is not read. "
    "Remove the mark to read it, or start the line with # to leave it out."
)
_MAY_BE_SUMMARY = "the name is that of a summary, but the row is read as a station."
_SUMMARY_WORDS = (
    *("total", "totals", "subtotal", "grandtotal", "sum", "count", "average", "avg", "median"),
    *("mean", "weightedmean", "weightedaverage", "min", "minimum", "max", "maximum", "variance"),
    *("rms", "wrms", "nrms", "sd", "std", "stdev", "stddev", "standarddeviation", "overall"),
)


def refuse_second_table(table: Table, frame: str) -> None:
    """Refuse a comment among the rows that gives those below it another frame, units or labels."""
    # A comment that is repeated is examined only where it first stands.
    first_lines = {note: number for number, note in reversed(table.notes)}
    notes = sorted((number, note) for note, number in first_lines.items())
    for number, note in notes:
        later_frame = stated_facts(note).reference_frame
        if frame and later_frame and not same_frame(frame, later_frame):
            raise PboVelError(
                f"{table.name}, line {number}: a second table starts here, in the frame "
                f"{later_frame}. Split the file, and read each part."
            )

    notes = [note for note in notes[:_MOST_LINES_OF_TEXT] if note[0] <= table.split.indices[-1]]
    stated_above = {line.units for line in find_units_in_prose(table.header) if line.quantities}
    for line in find_units_in_prose(notes):
        if line.quantities and stated_above and line.units not in stated_above:
            raise _second_table_error(table, line.line)
    shape = RowShape(table.delimiter, frozenset([usual_width(table.sample())]))
    for number, note in notes if table.labels else []:
        label_line = find_label_line([(number, note)], shape, table.renames)
        if label_line and label_line.is_aligned and _labels_differ(table, label_line.labels):
            raise _second_table_error(table, label_line.number)


def _labels_differ(table: Table, labels: list[str]) -> bool:
    later = assign_columns(labels, table.renames).variables
    if missing_fields(later):
        return False
    first = assign_columns(table.labels, table.renames).variables
    if any(old and new and old != new for old, new in zip(first, later, strict=False)):
        return True
    first_units, later_units = (
        {label.units for label in map(parse_label, texts) if label.has_speed_units}
        for texts in (table.labels, labels)
    )
    return bool(first_units and later_units and first_units != later_units)


def _second_table_error(table: Table, line: int) -> PboVelError:
    return PboVelError(
        f"{table.name}, line {line}: a second table starts here, so two files have been joined "
        "together. Split them and read each, or use `pbovel-nc stack` for several releases."
    )


def check_shapes(parser: RowParser, table: Table, plan: Plan) -> None:
    """Refuse the rows whose cells cannot be matched to the columns."""
    _refuse_lines_of_text(parser, table, plan.variables)
    if not plan.order:
        _check_cell_counts(parser, table, plan)
        return
    counts, count = parser.split.counts, len(plan.order.numbers)
    is_bad = counts < count
    if not plan.order.allows_remarks:
        is_bad |= parser.split.rest_of_row(len(plan.variables)).lengths > 0
    expected = f"{plan.order.name} has {count} numbers and a name"
    parser.refuse(is_bad, lambda row: f"the row has {counts[row]} fields, and {expected}")


def check_names(parser: RowParser, table: Table, plan: Plan, columns: Columns) -> None:
    """Refuse the rows whose name shows that they are damaged, or are no stations."""
    if plan.order:
        _check_names_of_order(parser, plan.order)
    field = next((name for name in IDS if name in columns), None)
    if field is None:
        return
    ids = table.split.column(plan.variables.index(field))
    _refuse_summary_rows(parser, ids, columns)
    if table.labels and table.delimiter != " ":
        _warn_of_mangled_ids(parser, ids)


def _refuse_lines_of_text(parser: RowParser, table: Table, variables: list[str]) -> None:
    """Refuse the lines among the rows that are no rows, and the rows that start with `#N/A`."""
    split = parser.split
    lost = parser.text.lost_first_values(split.indices)
    parser.refuse(np.isin(split.indices, list(lost)), lambda row: lost[split.indices[row]])

    places = [place for place, name in enumerate(variables) if _is_number_field(name)]
    # A line whose first value ends in a digit is left to the parser of the cells.
    first_values = split.column(places[0])
    last_bytes = first_values.buffer[first_values.stops - 1]
    lacks_numbers = (last_bytes < ord("0")) | (last_bytes > ord("9")) | (first_values.lengths == 0)
    for place in places:  # Keep only the lines in which no field at all is a number.
        lacks_numbers[lacks_numbers] = ~are_numbers(split.take(lacks_numbers).column(place))
    for row in np.flatnonzero(lacks_numbers)[:_MOST_LINES_OF_TEXT].tolist():
        if names_fields(split.row_texts.text(row), table.renames):
            raise _second_table_error(table, int(parser.line_numbers[row]))
    parser.refuse(
        lacks_numbers,
        lambda row: (
            f"{quote(split.row_texts.text(row).strip())} is no row. If a second table starts "
            "here, split the file; a note must start with #"
        ),
    )


def _check_cell_counts(parser: RowParser, table: Table, plan: Plan) -> None:
    """Check the rows of a table that goes by labels. A row may lack its last cells."""
    split, variables, labels = parser.split, plan.variables, plan.labels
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
    if table.delimiter == " ":
        _refuse_rows_with_gaps(parser, min(len(variables), int(counts.max())))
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


def _refuse_rows_with_gaps(parser: RowParser, width: int) -> None:
    """Refuse a short row whose last cell stands in a later column, where columns are lined up."""
    split = parser.split
    is_whole = split.counts >= width
    if is_whole.all() or is_whole.sum() < 2:
        return
    # Numbers are lined up at their ends, and names at their starts.
    last_cells = split.column(np.maximum(split.counts - 1, 0))
    is_in_own_column = np.zeros(len(is_whole), bool)
    is_in_later_column = np.zeros(len(is_whole), bool)
    for place in range(width):
        column = split.column(place)
        for edges, last_edges in (
            (column.starts, last_cells.starts),
            (column.stops, last_cells.stops),
        ):
            positions = (edges - split.row_texts.starts)[is_whole]
            if (positions == positions[0]).all():
                is_here = last_edges - split.row_texts.starts == positions[0]
                is_in_own_column |= is_here & (split.counts == place + 1)
                is_in_later_column |= is_here & (split.counts <= place)
    cause = "a cell within the row is blank, so the others would be misread. Write NaN there"
    parser.refuse(is_in_later_column & ~is_in_own_column, lambda _: cause)


def _warn_of_short_rows(parser: RowParser, labels: list[str]) -> None:
    """Warn of the rows that lack a number, since they may have lost any of their cells."""
    split = parser.split
    shortest, longest = int(split.counts.min()), min(int(split.counts.max()), len(labels))
    numeric = [place for place in range(shortest, longest) if holds_numbers(split.column(place))]
    for row in np.flatnonzero(split.counts <= max(numeric, default=-1)).tolist():
        parser.warn_of_cell(row, f"from {labels[split.counts[row]][:40]} on", _SHORT_ROW)


def _check_names_of_order(parser: RowParser, order: ColumnOrder) -> None:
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


def _refuse_summary_rows(parser: RowParser, ids: Spans, columns: Columns) -> None:
    """Refuse rows such as Mean and Total. One that may be a station, as MAX may, gets a warning."""
    # The first two letters rule out most rows at once.
    starts = np.strings.lower(ids.chars(2).view("S2")[:, 0])
    rows = np.flatnonzero(np.isin(starts, [word[:2].encode() for word in _SUMMARY_WORDS])).tolist()
    summaries = {}
    for row in rows:
        name = ids.text(row)
        first_word = re.split(r"[\s(]", name.lower())[0]
        if bare_label(name) in _SUMMARY_WORDS or first_word in _SUMMARY_WORDS:
            summaries[row] = name
    last_station = len(starts) - 1
    while last_station in summaries:
        last_station -= 1

    positions = columns["ref_latitude" if "ref_latitude" in columns else "ref_x"]
    for row, name in summaries.items():
        is_last = row > last_station
        is_whole_word = bare_label(name) in _SUMMARY_WORDS  # unlike "Mean (n=4)" or "Max Planck"
        may_be_id = len(name) <= 4 and (name.isupper() or not is_last)
        if is_whole_word and (not may_be_id or np.isnan(positions[row])):
            parser.faults[row] = f"{quote(name)} is a spreadsheet's summary row, and no station"
        elif is_last or (is_whole_word and name.istitle()):
            parser.warn_of_cell(row, name, _MAY_BE_SUMMARY)


def _warn_of_mangled_ids(parser: RowParser, ids: Spans) -> None:
    """Warn of numbers like 42 or 1.00E+10 among IDs of four characters."""
    is_usual = ids.lengths == 4
    if 2 * is_usual.sum() <= len(is_usual):
        return
    for row in np.flatnonzero(~is_usual).tolist():
        if MANGLED_ID.fullmatch(ids.text(row)):
            parser.warn_of_cell(row, quote(ids.text(row)), MANGLED_ID_ADVICE)


def warn_of_marked_rows(table: Table) -> None:
    """Warn of comments that may be rows whose name has a mark, as `**QAAA**` or `*QAAA` has.

    It is usual to switch a row off with `#`, with the mark of the file's other comments, or with
    any mark before a longitude in a table of blanks, as GLOBK does.
    """

    def shape(line: str) -> list[bool]:
        return [is_number(cell) for cell in split_line(line, table.delimiter) if cell]

    comments = {
        number: match for number, line in table.prose if (match := _MARKED_LINE.match(line))
    }
    if not comments:
        return
    row_shapes = [shape(line) for line in table.sample().row_texts.texts()[:_MOST_LINES_OF_TEXT]]
    usual_marks, marked_rows = set(), []
    for number, comment in comments.items():
        mark, cells = comment[1], shape(comment[2])
        if cells not in row_shapes:
            usual_marks.add(mark)
        elif table.delimiter not in " \t" or not cells[0]:
            marked_rows.append((number, mark, split_line(comment[0], table.delimiter)[0]))
    places = [
        (number, quote(cell)) for number, mark, cell in marked_rows if mark not in usual_marks
    ]
    warn_lines(table.name, places, _MARKED_ROW, table.text.bad_rows.place)


def _is_number_field(name: str) -> bool:
    return name in BY_NAME and BY_NAME[name].kind == "number"
