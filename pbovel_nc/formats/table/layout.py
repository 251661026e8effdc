"""Finds the parts of a text table: its header, its label line, its rows and its footer."""

import re
import statistics
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ...fields import Array
from ...text.cells import DEGREES, SEXAGESIMAL, is_number
from ...text.column_names import parse_columns, variable_for
from ...text.document import Text
from ...text.parsed import Note
from ...text.read_options import ReadOptions
from ...text.row_parser import NO_VALUE
from ...text.tokenizer import Split
from . import rows
from .assignment import Assignment, assign_columns, missing_fields
from .label_line import LabelLine, RowShape, find_label_line, names_fields
from .labels import IDS, parse_label

_COMMENT_MARKS = b"#*%!>"
_RULE_MARKS = list(b"-=_+|:`\x1a")
_RULE = re.compile(r"[-=_+|:`,;\s\x1a]*")
_LOST_VALUE = re.compile(r"#[A-Z/0]+[!?]?")  # a spreadsheet's #N/A or #DIV/0!
# A last line like this is a note, and not the start of a row that was cut short.
_CLOSING_NOTE = re.compile(r"[ :]|^(?:END|EOF)$", re.IGNORECASE)
_SAMPLE_LINES = 100
_MOST_HEADER_LINES = 1000
_MOST_FOOTER_LINES = 100
_SAMPLE_ROWS = 1000


@dataclass
class Layout:
    """A table's rows as cells, and the text around them."""

    text: Text
    split: Split
    delimiter: str
    header: list[Note]
    """The lines above the rows that belong to this table."""
    notes: list[Note]
    """The comments among the rows, and the lines below them."""
    label_line: LabelLine | None = None
    format_labels: dict[str, str] = field(default_factory=dict)
    """What the table's format calls its columns, in the form of the user's `columns`."""
    column_units: list[str] = field(default_factory=list)
    """The units of each column, if the format lists them apart from the labels."""

    @property
    def labels(self) -> list[str]:
        """The label of each column. There are none if they cannot be matched to the columns."""
        if self.label_line and self.label_line.is_aligned:
            return self.label_line.labels
        return []

    def sample(self) -> Split:
        """Return some rows from all over the table, which are enough to judge its columns."""
        step = len(self.split.counts) // _SAMPLE_ROWS + 1
        return self.split.take(np.arange(0, len(self.split.counts), step))

    def assign_labels(self) -> Assignment:
        """Give each label its meaning, with the help of the user's `columns`."""
        sample = self.sample()
        counters = [place for place in range(len(self.labels)) if _holds_integers(sample, place)]
        renames = renames_of(self.text.options)
        chosen = chosen_fields(self.text.options)
        defaults = {label: name for label, name in self.format_labels.items() if name not in chosen}
        # `find_rename` takes the first key that matches, so the user's must come first, and win.
        return assign_columns(self.labels, renames | defaults | renames, counters)


def renames_of(options: ReadOptions) -> dict[str, str]:
    """Return the names that the user's `columns` gives to labels, if it has that form."""
    columns = parse_columns(options.columns) if options.columns else {}
    return columns if isinstance(columns, dict) else {}


def chosen_fields(options: ReadOptions) -> set[str]:
    """Return the fields that the user's `columns` names, in either of its forms."""
    columns = parse_columns(options.columns) if options.columns else []
    names = columns.values() if isinstance(columns, dict) else columns
    return {variable_for(name) for name in names}


def layout_of(text: Text) -> Layout:
    """Return the layout of a text that holds one table. All recognisers share it."""
    if "layout" not in text.cache:
        text.cache["layout"] = find_layout(text)
    layout: Layout = text.cache["layout"]
    return layout


def find_layout(text: Text, first: int = 0, stop: int | None = None, delimiter: str = "") -> Layout:
    """Find the table between two line indices. The delimiter is detected unless it is given."""
    stop = stop or len(text.lines)
    indices, notes = text.split_comments(first, _COMMENT_MARKS)
    indices = _drop_rules(text, indices[indices < stop])
    sample = _sample_lines(text, indices)
    is_detected = not delimiter
    delimiter = delimiter or rows.choose_delimiter(sample)

    pattern = _RowPattern(sample, delimiter)
    first_row = _find_first_row(text, indices, pattern)
    first_row = _include_broken_row(text, indices, first_row, pattern)
    indices = indices[first_row:]
    indices = indices[: _find_end_of_rows(text, indices, pattern)]
    start, end = (int(indices[0]), int(indices[-1]) + 1) if len(indices) else (stop, stop)
    header = [(index + 1, text.lines.text_of(index)) for index in range(first, start)]
    notes = [(number, line) for number, line in notes if start < number <= end]
    footer = [(index + 1, text.lines.text_of(index)) for index in range(end, stop)]
    notes += [(number, line) for number, line in footer if not _RULE.fullmatch(line)]

    split = rows.split_rows(text.lines, indices, delimiter)
    if delimiter == "\t" and is_detected:
        header_lines = [line for _, line in header]
        if not rows.tabs_separate_cells(split, _sample_lines(text, indices), header_lines):
            delimiter = " "
            split = rows.split_rows(text.lines, indices, delimiter)
    layout = Layout(text, split, delimiter, header, notes)
    if len(split.counts):
        _add_labels(layout)
    return layout


class _RowPattern:
    """What most rows look like, by which a row is told from the prose around the table."""

    def __init__(self, sample: list[str], delimiter: str) -> None:
        self.delimiter = delimiter
        places = [found for found in map(self.number_places, sample) if len(found) >= 3]
        self.count = statistics.median_low(map(len, places)) if places else 3
        """How many numbers a row has."""
        commonest = Counter(tuple(found[:2]) for found in places).most_common(1)
        self.first_places = set(commonest[0][0]) if commonest else {0, 1}
        """The places of a row's first two numbers, which are usually its position."""

    def number_places(self, line: str) -> list[int]:
        """Return the places of the cells that hold a number, or that stand for a lost one."""
        cells = rows.split_cells(rows.PLUS_MINUS.sub(self.delimiter, line), self.delimiter)
        if _numbers_the_columns([cell for cell in cells if cell]):
            return []
        return [place for place, cell in enumerate(cells) if _stands_for_number(cell)]

    def is_typical(self, line: str) -> bool:
        places = self.number_places(line)
        return len(places) >= max(3, self.count - 1) and self.first_places.issubset(places)

    def could_be_row(self, line: str) -> bool:
        """Tell whether a line may be a row.

        The test is generous, so that a damaged row is refused and not passed over as prose.
        """
        places = self.number_places(line)
        if self.first_places.issubset(places):
            return True
        if self.delimiter != " " and len(places) >= 2:
            # It may be a row without a position.
            cells = rows.split_cells(line, self.delimiter) + [""] * max(self.first_places)
            if not any(cells[place] for place in self.first_places.difference(places)):
                return True
        # A damaged row may have lost its delimiters, so any separator counts here.
        words = [word for word in re.split(r"[\s,;]+", line) if word]
        are_rows_joined = len(words) > 2 * self.count
        numbers = sum(map(is_number, words)) if places or are_rows_joined else 0
        decimals = len(re.findall(r"[0-9]\.[0-9]", line))
        is_mostly_numbers = 2 * numbers > len(words) and numbers >= max(3, min(5, self.count - 1))
        return is_mostly_numbers or decimals >= 5


def _numbers_the_columns(cells: list[str]) -> bool:
    """Tell whether a line only counts the columns, from 0 or from 1."""
    if len(cells) < 3 or cells[0] not in ("0", "1"):
        return False
    return cells == [str(int(cells[0]) + place) for place in range(len(cells))]


def _stands_for_number(cell: str) -> bool:
    if is_number(cell) or (cell and cell.lower() in NO_VALUE):
        return True
    return any(pattern.fullmatch(cell) for pattern in (_LOST_VALUE, DEGREES, SEXAGESIMAL))


def _sample_lines(text: Text, indices: Array) -> list[str]:
    step = len(indices) // _SAMPLE_LINES + 1
    return [text.lines.text_of(index) for index in indices[::step].tolist()]


def _drop_rules(text: Text, indices: Array) -> Array:
    """Leave out the lines that only draw a rule, such as a row of dashes."""
    data = np.frombuffer(text.lines.data, np.uint8)
    candidates = indices[np.isin(text.initials[indices], _RULE_MARKS)]
    # Most of these are rows that start with a negative number.
    second_bytes = data.take(text.lines.starts[candidates] + 1, mode="clip")
    candidates = candidates[(second_bytes < ord("0")) | (second_bytes > ord("9"))]
    rules = [index for index in candidates.tolist() if _RULE.fullmatch(text.lines.text_of(index))]
    return indices[~np.isin(indices, rules)] if rules else indices


def _find_first_row(text: Text, indices: Array, pattern: _RowPattern) -> int:
    """Return the place of the first row among the data lines."""
    head = indices[:_MOST_HEADER_LINES].tolist()
    lines = [text.lines.text_of(index) for index in head]
    typical = next((place for place, line in enumerate(lines) if pattern.is_typical(line)), None)
    # Above the first typical row there may be damaged rows, or numbers that are part of the header.
    candidates = lines if typical is None else lines[: typical + 1]
    places = [place for place, line in enumerate(candidates) if pattern.could_be_row(line)]
    if not places:
        return len(indices)
    # A Fortran program's input may start with the number of rows, and a few settings.
    row_count = len(indices) - places[-1]
    states_count = lines[places[0]].split()[0] == str(row_count)
    if len(places) == 2 and states_count:
        return places[1]

    # Lines of numbers above the label line, such as an Euler pole, are part of the header.
    above = range(head[places[0]], head[places[-1]])[-_SAMPLE_LINES:]
    for index in reversed(above):
        if names_fields(text.lines.text_of(index), renames_of(text.options)):
            return next(place for place in places if head[place] > index)
    return places[0]


def _include_broken_row(text: Text, indices: Array, place: int, pattern: _RowPattern) -> int:
    """Step back one line if a line break has split the first row, in quotes or by damage."""
    if not 0 < place < len(indices):
        return place
    index = int(indices[place - 1])
    line, next_line = text.lines.text_of(index), text.lines.text_of(indices[place])
    if line.count('"') % 2 and next_line.count('"') % 2:
        return place - 1
    cells = rows.split_cells(line, pattern.delimiter)
    only_counts = cells == [str(len(indices) - place)] or _numbers_the_columns(cells)
    if index == 0 or only_counts or not all(map(is_number, cells)):
        return place
    is_below_labels = names_fields(text.lines.text_of(index - 1), renames_of(text.options))
    return place - 1 if is_below_labels else place


def _find_end_of_rows(text: Text, indices: Array, pattern: _RowPattern) -> int:
    """Return the place after the last row. A description may stand below it."""
    end = len(indices)
    while end > max(len(indices) - _MOST_FOOTER_LINES, 1):
        line = text.lines.text_of(indices[end - 1])
        cells = [cell for cell in rows.split_cells(line, pattern.delimiter) if cell]
        follows_row = pattern.could_be_row(text.lines.text_of(indices[end - 1] - 1))
        # A row that was cut short may be as little as the start of a name.
        is_cut_row = follows_row and len(cells) == 1 and not _CLOSING_NOTE.search(cells[0])
        starts_like_row = min(pattern.first_places) in pattern.number_places(line)
        has_few_words = len(cells) <= max(pattern.first_places) + 1
        if pattern.could_be_row(line) or is_cut_row or (starts_like_row and has_few_words):
            break
        end -= 1
    return end


def _add_labels(layout: Layout) -> None:
    """Find the label line. If the rows are ragged, try to split them by position first."""
    sigma_places = rows.split_plus_minus(layout.split, layout.delimiter)
    if not sigma_places and _use_lined_up_columns(layout):
        return
    layout.label_line = _find_labels(layout, layout.split, len(sigma_places))
    _label_plus_minus_columns(layout, sigma_places)
    _drop_empty_first_columns(layout)
    _label_row_names(layout)
    if layout.label_line and _puts_id_on_decimals(layout):
        layout.label_line = replace(layout.label_line, is_aligned=False)


def _use_lined_up_columns(layout: Layout) -> bool:
    """Split ragged rows by position, if that gives each label a column. Tell whether it does."""
    counts, lines = layout.split.counts, layout.text.lines
    is_ragged = layout.delimiter == " " and counts.min() < counts.max()
    lacks_last_line_end = lines.starts[-1] == lines.stops[-1]
    may_be_cut = lacks_last_line_end and (counts[-1] < counts[:-1]).all()
    if not is_ragged or may_be_cut or not layout.header:
        return False
    lined_up = rows.split_by_position(layout.split)
    if lined_up is None:
        return False
    label_line = _find_labels(layout, lined_up)
    if label_line is None or len(label_line.labels) != lined_up.counts[0]:
        return False
    variables = assign_columns(label_line.labels, renames_of(layout.text.options)).variables
    # Every row must have a position and a rate. Otherwise it is damaged, and only looks lined up.
    filled = [name for place, name in enumerate(variables) if lined_up.column(place).lengths.all()]
    if missing_fields(filled):
        return False
    layout.split, layout.label_line = lined_up, label_line
    return True


def _find_labels(layout: Layout, split: Split, plus_minus_count: int = 0) -> LabelLine | None:
    widths = {rows.usual_width(split), rows.filled_width(split), int(split.counts.max())}
    widths |= {width - plus_minus_count for width in widths}
    shape = RowShape(layout.delimiter, frozenset(widths), has_plus_minus=plus_minus_count > 0)
    return find_label_line(layout.header, shape, renames_of(layout.text.options))


def _label_plus_minus_columns(layout: Layout, sigma_places: list[int]) -> None:
    """Give a label to each sigma that shares that of its value, as 1.2 ± 0.3 below `Ve` does."""
    labels = layout.labels
    for place in sigma_places:
        has_own_label = place < len(labels) and parse_label(labels[place]).names_a_sigma
        if place <= len(labels) and not has_own_label:
            labels.insert(place, "±")


def _drop_empty_first_columns(layout: Layout) -> None:
    """A sheet's table may start in its second column, and Markdown starts each row with a bar."""
    split = layout.split
    while split.counts.min() > 1 and not rows.has_cells(split, 0):
        if layout.labels and not layout.labels[0]:
            del layout.labels[0]
        elif len(layout.labels) >= rows.filled_width(split):
            return
        split.firsts, split.counts = split.firsts + 1, split.counts - 1


def _label_row_names(layout: Layout) -> None:
    """R writes the name or the number of each row in a first column that has no label."""
    labels = layout.labels
    if not labels or len(labels) != rows.usual_width(layout.split) - 1:
        return
    sample = layout.sample()
    first_column = sample.column(0)
    meanings = [parse_label(label).meaning for label in labels]
    is_rising = (np.diff(first_column.numbers().values) > 0).all()
    if _holds_integers(sample, 0) and is_rising:
        second_holds_text = not rows.holds_numbers(sample.column(1))
        if meanings[0] not in IDS or second_holds_text:
            labels.insert(0, "row")
    elif not rows.holds_numbers(first_column) and meanings[0] not in ("", *IDS):
        labels.insert(0, "name" if set(meanings).isdisjoint(IDS) else "row")


def _puts_id_on_decimals(layout: Layout) -> bool:
    """Tell whether the label of the IDs is misplaced, as it is if another label was left out."""
    places = [place for place, text in enumerate(layout.labels) if parse_label(text).meaning in IDS]
    if len(places) != 1:
        return False
    sample = layout.sample()
    numbers = sample.column(places[0]).numbers()
    last_column = sample.column(rows.usual_width(sample) - 1)
    are_fractions = bool((numbers.is_plain & numbers.has_point).all())
    return are_fractions and not rows.holds_numbers(last_column)


def _holds_integers(split: Split, place: int) -> bool:
    numbers = split.column(place).numbers()
    return bool((numbers.is_plain & ~numbers.has_point & ~numbers.has_comma).all())
